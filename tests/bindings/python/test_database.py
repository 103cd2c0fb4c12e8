"""The direct API."""
import contextlib
import dataclasses
import datetime
import enum
import inspect
import math
import os
import pickle
import re
import time

import pytest

import larder
from larder.testing import SimulatedDisk
from support import ROOT, code_of, in_thread, output_of, run_python, start_python, wait_until


@pytest.fixture(params=["database", "transaction"])
def either(request, db):
    if request.param == "database":
        yield db
    else:
        with db.transaction() as tx:
            yield tx


def test_it_has_each_method_and_option_of_the_cpp_api():
    commands = (ROOT / "include/larder/commands.h").read_text().split("class Commands {")[1].split("private:")[0]
    names = set(re.findall(r"^    [a-zA-Z].*? (\w+)\(", commands, re.MULTILINE)) - {"del", "view"}
    assert len(names) > 90
    assert {name for name in names if not hasattr(larder.Commands, name)} == set()

    limits, options = (ROOT / "include/larder/options.h").read_text().split("struct Options")
    member = re.compile(r"^    [a-zA-Z]\S+ (\w+)(?: =|{)", re.MULTILINE)
    assert set(member.findall(options)) | {"directory"} == set(inspect.signature(larder.open).parameters)
    defaults = {name: int(value) for name, value in re.findall(r"size_t (\w+) = (\d+)", limits)}
    assert defaults == dataclasses.asdict(larder.EncodingLimits())


def test_keys_and_strings(either):
    db = either
    assert db.set("a", "1") is True
    assert db.set("a", "2", only_if="missing") is False
    assert db.set("b", "2", only_if="exists") is False
    assert db.set("b", b"x\0\xff", 100, only_if="missing") is True
    assert 99 < db.ttl("b") <= 100
    assert (db.persist("b"), db.ttl("b")) == (True, None)
    assert db.mget("a", "b", "none") == [b"1", b"x\0\xff", None]
    assert (db.setnx("a", 2), db.append("a", 0)) == (False, 2)
    assert [db.incr("a"), db.incrby("a", -5), db.decr("a")] == [11, 6, 5]
    assert (db.setbit("bits", 9, True), db.getbit("bits", 9), db.bitcount("bits")) == (False, True, 1)
    assert db.expire("b", datetime.timedelta(minutes=5)) and 299 < db.ttl("b") <= 300
    assert db.expireat("b", time.time() + 50) and 49 < db.ttl("b") < 51
    assert db.expireat("b", datetime.datetime(2000, 1, 1)) and not db.exists("b")
    assert db.rename("a", "c") is None
    assert (db.type("c"), db.type("a")) == ("string", "none")
    db.mset({f"k{i}": i for i in range(2000)})
    assert sorted(db.scan("k*")) == sorted(b"k%d" % i for i in range(2000))
    assert (db.delete("c", "bits", "none"), db.dbsize()) == (2, 2000)


def test_hashes_and_lists(either):
    db = either
    assert db.hset("h", "name", "Ada") == db.hset("h", {"name": "Grace", "n": 1}) == db.hset("h", [("x", "")]) == 1
    assert (db.hincrby("h", "n", 2), db.hget("h", "name"), db.hdel("h", "x")) == (3, b"Grace", 1)
    assert db.hmget("h", "n", "x") == [b"3", None]
    assert db.hgetall("h") == dict(db.hscan("h")) == {b"name": b"Grace", b"n": b"3"}
    assert (db.hexists("h", "x"), db.hlen("h"), db.hgetall("none")) == (False, 2, {})
    db.hsetex("h", "token", "t", 60)
    assert 59 < db.httl("h", "token") <= 60
    assert (db.hpersist("h", "token"), db.httl("h", "token")) == (True, None)
    assert db.hexpire("h", "token", -1) and not db.hexists("h", "token")

    assert (db.rpush("l", "b", "c", "d"), db.lpush("l", "a"), db.llen("l"), db.lindex("l", -1)) == (3, 4, 4, b"d")
    assert (db.blpop("l"), db.brpop(["none", "l"], 1), db.blpop("none", 0.001)) == ((b"l", b"a"), (b"l", b"d"), None)
    assert (db.lmove("l", "m", "left", "right"), db.blmove("l", "m", "right", "left")) == (b"b", b"c")
    assert (db.lrange("m", 0, -1), db.lpop("m"), db.rpop("m"), db.rpop("m")) == ([b"c", b"b"], b"c", b"b", None)
    db.rpush("l", *range(2000))
    assert list(db.lscan("l")) == [b"%d" % i for i in range(2000)]
    db.ltrim("l", 0, 2)
    assert (db.lrem("l", 0, 1), db.lrange("l", 0, -1)) == (1, [b"0", b"2"])


def test_sets_and_sorted_sets(either):
    db = either
    assert (db.sadd("s", "a", "b", "c"), db.srem("s", "c"), db.sadd("t", "b")) == (3, 1, 1)
    assert db.smembers("s") == set(db.sscan("s")) == db.sunion("s", "t") == {b"a", b"b"}
    assert (db.sinter("s", "t"), db.sdiff("s", "t")) == ({b"b"}, {b"a"})
    assert (db.sismember("s", "a"), db.scard("s"), db.srandmember("t"), db.spop("t")) == (True, 2, b"b", b"b")

    assert (db.zadd("z", "ada", 0), db.zadd("z", {"bob": math.inf, "cy": -2, "ada": 0.1})) == (1, 2)
    assert (db.zincrby("z", "ada", 0.2), db.zscore("z", "ada"), db.zscore("z", "x")) == (0.1 + 0.2, 0.1 + 0.2, None)
    assert (db.zrank("z", "cy"), db.zrevrank("z", "cy"), db.zcard("z")) == (0, 2, 3)
    ranked = [(b"cy", -2), (b"ada", 0.1 + 0.2), (b"bob", math.inf)]
    assert db.zrange("z", 0, -1) == db.zrevrange("z", 0, -1)[::-1] == ranked
    assert db.zrangebyscore("z", -math.inf, 1) == ranked[:2]
    assert dict(db.zscan("z")) == dict(ranked)
    assert (db.zpopmin("z"), db.zpopmax("z"), db.zrem("z", "ada"), db.zpopmin("z")) == (ranked[0], ranked[2], 1, None)


def test_streams(either):
    db = either
    assert (db.xgroup_create("x", "g"), db.xgroup_create("x", "g")) == (True, False)
    assert db.xadd("x", [("f", 1), ("f", 2)], "1-1") == "1-1"
    entries = [larder.StreamEntry("1-1", [(b"f", b"1"), (b"f", b"2")]), (db.xadd("x", {"a": "b"}), [(b"a", b"b")])]
    assert db.xrange("x") == db.xrevrange("x")[::-1] == db.xread("x", "0") == entries
    assert db.xread("x", "$", timeout=0.001) == []
    assert db.xreadgroup("x", "g", "ada", 1) == entries[:1]
    (pending,) = db.xpending("x", "g")
    assert (pending.id, pending.consumer, pending.deliveries) == ("1-1", b"ada", 1) and pending.idle < 60
    assert db.xautoclaim("x", "g", "bob", 0) == ("0-0", entries[:1])
    assert (db.xack("x", "g", "1-1"), db.xdel("x", "1-1"), db.xtrim("x", 0), db.xlen("x")) == (1, 1, 1, 0)


def test_arrays_counts_and_places(either):
    db = either
    last = 2**64 - 2
    assert (db.arinsert("a", "x", "y"), db.arset("a", last, "z"), db.arget("a", last)) == (1, True, b"z")
    assert (db.ardel("a", 0), db.arlen("a"), db.arcount("a")) == (True, last + 1, 2)
    assert db.arscan("a", 0, last) == [(1, b"y"), (last, b"z")]
    assert db.arring("ring", 2, "a", "b", "c") == 0
    assert (db.pfadd("p", "a", "b"), db.pfmerge("q", "p"), db.pfcount("q")) == (True, None, 2)
    assert db.geoadd("g", "Palermo", (13.361389, 38.115556)) and db.geoadd("g", "Catania", (15.087269, 37.502669))
    assert db.geopos("g", "Palermo").latitude == pytest.approx(38.115556)
    assert (db.geodist("g", "Palermo", "Catania"), db.geodist("g", "a", "b")) == (166274.1516, None)
    assert db.geopos("g", "Rome") is None
    assert db.geosearch("g", (15, 37), 100_000) == [(b"Catania", pytest.approx(56441, 0.001))]


def test_any_command(db):
    assert db.command("HSET", "h", "f", 1.5) == 1
    assert (db.command("HGETALL", "h"), db.command("PING")) == ({b"f": b"1.5"}, "PONG")
    assert db.command("EVAL", "return {1, {'a', {}}, {map={[{}]=1}}}", 0) == [1, [b"a", []], [[], 1]]
    db.command("MULTI")
    assert code_of(db.get, "h") == "bad_argument"
    assert [db.command("INCR", "h"), db.command("INCR", "n")] == ["QUEUED", "QUEUED"]
    failure, count = db.command("EXEC")
    assert (failure.code, count) == ("wrong_type", 1)


def test_what_a_value_may_be(db):
    class Colour(enum.IntEnum):
        RED = 7

    class Scalar(bytes):
        pass

    for value, stored in [("é", "é".encode()), (bytearray(b"a"), b"a"), (memoryview(b"abcd")[::2], b"ac"),
                          (1.0, b"1.0"), (-2**70, b"-1180591620717411303424"),
                          (Colour.RED, b"7"), (Scalar(b"s"), b"s"), ("", b"")]:
        db.set("k", value)
        assert db.get("k") == stored
    for value in (None, True, ["a"], object()):
        with pytest.raises(TypeError, match=type(value).__name__):
            db.set("k", value)
    with pytest.raises(UnicodeEncodeError):
        db.set("k", "\ud800")
    for wrong in (lambda: db.mset(["ab", "cd"]), lambda: db.set("k", "v", True), lambda: db.expire("k", "5")):
        with pytest.raises(TypeError):
            wrong()
    with pytest.raises(ValueError):
        db.set("k", "v", only_if="absent")
    assert code_of(db.set, "k", "v", 0) == code_of(db.blpop, "l", -1) == code_of(db.command) == "bad_argument"
    assert db.get("k") == b""


def test_an_error_has_a_code_and_survives_pickling(db):
    db.set("k", "v")
    with pytest.raises(larder.Error, match="^WRONGTYPE") as caught:
        db.sadd("k", "m")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.code, copy.outcome_unknown) == (str(caught.value), larder.ErrorCode.WRONG_TYPE, False)
    with pytest.raises(TypeError, match="another process"):
        pickle.dumps(db)


def test_options(db):
    db.set("k", "v")
    assert code_of(larder.open, "data") == "locked"
    assert code_of(larder.open, "typo", create_if_missing=False) == "io" and not os.path.exists("typo")
    with larder.open(b"data", read_only=True) as view:
        db.set("k", "w")
        assert (view.get("k"), view.refresh(), view.get("k")) == (b"v", True, b"w")
        assert code_of(view.set, "k", "x") == "read_only"
    small = larder.open_in_memory(max_memory_bytes=1 << 20, databases=2,
                                  encodings=larder.EncodingLimits(set_max_intset_entries=1))
    small.sadd("s", 1, 2)
    assert small.command("OBJECT", "ENCODING", "s") == b"hashtable"
    assert (code_of(small.set, "k", bytes(2 << 20)), code_of(small.command, "SELECT", 2)) == ("limit", "bad_argument")
    for wrong, error in [({"sync": "never"}, ValueError), ({"databases": -1}, OverflowError), ({"typo": 1}, TypeError)]:
        with pytest.raises(error):
            larder.open("other", **wrong)
    for name in (":memory:", "redis://host"):
        for opener in (larder.open, larder.Redis):
            with pytest.raises(ValueError):
                opener(name)
    assert os.listdir() == ["data"]


def test_sync_writes_buffered_commits():
    with larder.open("buffered", sync="buffered") as writer:
        for _ in range(100):
            writer.incr("n")
        writer.sync()
        with larder.open("buffered", read_only=True) as reader:
            assert reader.get("n") == b"100"


def test_snapshots_backups_and_closing(db):
    db.set("k", "v", 100)
    db.snapshot()
    db.compact()
    db.backup("copy")
    figures = db.statistics()
    assert (figures.keys, figures.keys_with_expiry, figures.sequence, figures.write_error) == (1, 1, 1, "")
    assert figures.snapshot_bytes > 0 and abs(figures.snapshot_time - time.time()) < 60
    assert db.start_snapshot() and db.torn_tail() is None
    waiting = in_thread(db.blpop, "l")
    wait_until(lambda: db.statistics().blocked_commands == 1)
    db.close()
    assert waiting.exception(60).code == code_of(db.get, "k") == "closed"
    assert larder.open("copy").get("k") == larder.open("data").get("k") == b"v"


def test_a_transaction_is_one_commit_or_none(db):
    with db.transaction() as tx:
        tx.set("a", 1)
        assert code_of(tx.sadd, "a", "m") == "wrong_type"
        assert tx.incr("a") == 2
    assert code_of(tx.get, "a") == code_of(db.transaction().get, "a") == "closed"
    assert code_of(tx.__enter__) == "bad_argument"
    with pytest.raises(KeyError), contextlib.ExitStack() as stack:
        stack.enter_context(db.transaction()).delete("a")
        raise KeyError
    assert (db.get("a"), db.statistics().sequence) == (b"2", 1)


def test_a_transaction_follows_select_and_watch(db):
    db.command("SELECT", 3)
    db.command("WATCH", "k")
    in_thread(lambda: (db.command("SELECT", 3), db.set("k", "theirs"))).result(60)
    assert code_of(db.transaction().__enter__) == "conflict"
    with db.transaction() as tx:
        assert tx.get("k") == b"theirs"


def test_inside_a_transaction_the_store_refuses_rather_than_waits():
    one, two = larder.open("data", shared=True), larder.open("data", shared=True)
    with one.transaction() as tx:
        in_thread(tx.set, "k", "v").result(60)
        later = in_thread(one.get, "k")
        for work in (lambda: one.get("k"), one.close, one.transaction().__enter__, lambda: two.set("k", "w"),
                     two.transaction().__enter__, lambda: one.subscribe("c"), two.close, two.snapshot):
            assert code_of(work) == "bad_argument"
        assert two.get("k") is None
    assert (later.result(60), two.incr("n")) == (b"v", 1)


def test_a_writer_gets_its_turn_among_transactions_that_change_nothing():
    db = larder.open("data", shared=True, sync="no")
    other = start_python("""
        import larder, time
        db, turns, stop = larder.open("data", shared=True), 0, None
        print(flush=True)
        while not stop:
            with db.transaction() as tx:
                turns, stop = turns + 1, tx.get("stop")
                time.sleep(0.02)
        print(turns)
    """)
    other.stdout.readline()
    for _ in range(10):
        db.incr("n")
        time.sleep(0.005)
    db.set("stop", 1)
    assert int(output_of(other)) < 100


def test_transactions_keep_threads_and_processes_apart():
    source = """
        import larder, threading
        db = larder.open("data", shared=True, sync="no")
        def count():
            for _ in range(200):
                with db.transaction() as tx:
                    tx.set("n", int(tx.get("n") or 0) + 1)
                db.incr("n")
        threads = [threading.Thread(target=count) for _ in range(3)]
        [thread.start() for thread in threads]
    """
    for process in [start_python(source) for _ in range(2)]:
        output_of(process)
    assert larder.open("data").get("n") == b"2400"


def test_a_killed_process_keeps_its_commits_and_not_its_open_transaction():
    process = start_python("""
        import larder
        db = larder.open("data")
        db.set("k", "committed")
        with db.transaction() as tx:
            tx.set("k", "open")
            input("now\\n")
    """)
    assert process.stdout.readline() == "now\n"
    process.kill()
    process.communicate()
    assert larder.open("data").get("k") == b"committed"


def test_subscriptions(db):
    with db.subscribe("news") as subscription:
        subscription.psubscribe("n*")
        with db.transaction() as tx:
            tx.publish("news", "one")
            assert subscription.receive(0) is None
        assert next(iter(subscription)) == larder.Message(b"news", b"one", None)
        assert subscription.receive(60) == larder.Message(b"news", b"one", b"n*")
        subscription.unsubscribe("news")
        subscription.punsubscribe("n*")
        assert (db.publish("news", "two"), subscription.receive(0.06)) == (0, None)
        subscription.subscribe("more")
    assert (db.publish("more", "three"), code_of(subscription.receive)) == (0, "closed")


def test_it_needs_no_redis_py():
    assert "pip install redis" in run_python("""
        import sys
        sys.modules["redis"] = None
        import larder
        assert larder.open("data").incr("n") == 1
        try:
            larder.Redis
        except ModuleNotFoundError as error:
            print(error)
    """)


def survivors_of_a_power_loss(seed, sync):
    disk = SimulatedDisk(seed)
    db = disk.open("data", sync=sync)
    for i in range(20):
        with db.transaction() as tx:
            tx.rpush("l", b"%500d" % i)
    disk.power_loss()
    return disk.open("data").llen("l")


def test_a_simulated_power_loss_takes_only_what_was_not_synced():
    assert {survivors_of_a_power_loss(seed, "always") for seed in range(10)} == {20}
    unsynced = [survivors_of_a_power_loss(seed, "no") for seed in range(10)]
    assert min(unsynced) < 20
    assert unsynced == [survivors_of_a_power_loss(seed, "no") for seed in range(10)]


def test_a_simulated_disk_has_faults_and_a_clock():
    disk = SimulatedDisk(1)
    db = disk.open("data")
    db.set("k", "v", 10)
    start = disk.now()
    disk.advance(11)
    assert disk.now() == pytest.approx(start + 11, abs=0.001)
    while disk.step():
        pass
    assert db.statistics().expired_keys == 1
    db.set("kept", "v")
    disk.fail_call(1, "kill")
    assert not disk.has_failed()
    assert code_of(db.set, "lost", "v") == "io" and disk.has_failed()
    again = disk.open("data")
    disk.kill()
    assert code_of(again.set, "lost", "v") == "io"
    disk.copy_out("data", "real")
    assert list(larder.open("real").scan()) == [b"kept"]
