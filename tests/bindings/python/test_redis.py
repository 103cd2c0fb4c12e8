"""larder.Redis."""
import multiprocessing
import os
import pickle
import threading
import time

import pytest
import redis

import larder
from larder.testing import SimulatedDisk
from support import in_thread, output_of, run_python, start_python, wait_until

PROTOCOLS = [{}] if redis.VERSION < (5,) else [{"protocol": 2}, {"protocol": 3}]


def outcome_of(work):
    try:
        return work()
    except (redis.RedisError, UnicodeError) as error:
        return type(error)


def converse(r):
    def in_pipeline(transaction):
        pipe = r.pipeline(transaction).set("p", 1).incr("p").lpush("p", "x").get("p")
        return [type(each) if isinstance(each, Exception) else each for each in pipe.execute(raise_on_error=False)]

    def with_changed_watch():
        with r.pipeline() as pipe:
            pipe.watch("k")
            r.set("k", "changed")
            pipe.multi()
            return pipe.get("k").execute()

    return [outcome_of(work) for work in [
        lambda: r.set("k", "é"), lambda: r.get("k"), lambda: r.set("k", 1, nx=True), lambda: r.get("none"),
        lambda: r.set("e", ""), lambda: r.get("e"), lambda: r.set("f", 0.1), lambda: r.incrbyfloat("f", 0.5),
        lambda: r.set("b", b"\xff\r\n$1\r\n"), lambda: r.get("b"), lambda: r.strlen("b"), lambda: r.decr("n", 2**62),
        lambda: r.set("m", memoryview(b"view")), lambda: r.get("m"), lambda: r.set("k", None), lambda: r.set("k", True),
        lambda: r.set("k", "\ud800"), lambda: r.set("big", "x" * 300_000), lambda: r.get("big"), lambda: r.incr("k"),
        lambda: r.hset("h", mapping={"a": 1, "b": 2}), lambda: r.hgetall("h"), lambda: r.type("h"), lambda: r.get("h"),
        lambda: r.zadd("z", {"a": 1.5, "b": 2}), lambda: r.zrange("z", 0, -1, withscores=True),
        lambda: r.zscore("z", "a"), lambda: r.sadd("s", 1, 2), lambda: r.smembers("s"), lambda: r.rpush("l", "a", "b"),
        lambda: r.blpop(["none", "l"], 1), lambda: r.blpop("none", 0.01), lambda: r.xadd("x", {"f": "v"}, "1-1"),
        lambda: r.xread({"x": "0"}), lambda: r.restore("copy", 0, r.dump("k")), lambda: r.get("copy"),
        lambda: sorted(r.scan_iter()), lambda: r.ping(), lambda: r.mget([]), lambda: r.client_setname("me"),
        lambda: r.client_getname(), lambda: r.config_get("databases"), lambda: r.execute_command("NONSENSE"),
        lambda: r.execute_command(b"CLIENT GETNAME"), lambda: r.evalsha("0" * 40, 0),
        lambda: r.register_script("return {KEYS[1], redis.call('GET', KEYS[1])}")(["k"]),
        lambda: in_pipeline(False), lambda: in_pipeline(True), with_changed_watch,
        lambda: r.pipeline().execute_command("NONSENSE").execute(),
        lambda: r.execute_command("SUBSCRIBE", "a", "b") if "protocol" not in r.get_connection_kwargs() else None,
        lambda: r.execute_command("DEBUG", "NONSENSE"), lambda: r.get("k")]]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("arguments", [{}, {"decode_responses": True, "db": 3}, {"single_connection_client": True},
                                       {"decode_responses": True, "encoding": "latin-1"}])
def test_it_answers_as_through_a_real_redis(redis_socket, protocol, arguments, monkeypatch):
    # redis-py 7 itself cannot speak RESP3 on a Unix socket.
    monkeypatch.setattr(redis.UnixDomainSocketConnection, "host", "localhost", raising=False)
    expected = converse(redis.Redis(unix_socket_path=redis_socket, **protocol, **arguments))
    monkeypatch.delattr(redis.UnixDomainSocketConnection, "host")
    assert converse(larder.Redis("data", **protocol, **arguments)) == expected


def test_it_is_a_redis_client_with_no_socket(r):
    assert isinstance(r, redis.Redis) and r.ping()
    assert run_python("""
        import larder, os
        r = larder.Redis("data")
        r.incr("n")
        print([fd for fd in os.scandir("/proc/self/fd") if "socket" in os.readlink(fd)], r.get("n"))
    """) == "[] b'1'\n"


def test_a_large_pipeline(r):
    pipe = r.pipeline(transaction=False)
    for i in range(3000):
        pipe.set(i, bytes([i % 256]) * 1000).get(i)
    assert pipe.execute()[1::2] == [bytes([i % 256]) * 1000 for i in range(3000)]


def test_a_lock_keeps_threads_apart():
    r = larder.Redis("data")

    def count():
        for _ in range(30):
            with r.lock("lock", timeout=60, sleep=0.001):
                r.set("n", int(r.get("n") or 0) + 1)

    for each in [in_thread(count) for _ in range(4)]:
        each.result(60)
    assert r.get("n") == b"120"


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_messages_come_from_other_processes(protocol):
    listener = larder.Redis("data", decode_responses=True, **protocol).pubsub(ignore_subscribe_messages=True)
    listener.subscribe("first")
    assert listener.get_message(timeout=0.01) is None
    assert listener.get_message(timeout=0.01) is None
    heard = in_thread(lambda: [message["data"] for _, message in zip(range(2), listener.listen())])
    listener.psubscribe("sec*")
    run_python("import larder; r = larder.Redis('data'); r.publish('second', 'a'); r.publish('first', 'b' * 100_000)")
    assert heard.result(60) == ["a", "b" * 100_000]


def test_a_handler_in_a_thread_hears_every_message(r):
    heard = []
    listener = r.pubsub()
    listener.subscribe(news=lambda message: heard.append(int(message["data"])))
    thread = listener.run_in_thread(sleep_time=0.05, daemon=True)
    assert [r.publish("news", i) for i in range(500)] == [1] * 500
    wait_until(lambda: len(heard) == 500)
    thread.stop()
    thread.join()
    assert heard == list(range(500))
    assert r.publish("news", 0) == 0


def test_a_subscriber_that_does_not_read_is_cut_off(r):
    listener = r.pubsub()
    listener.subscribe("news")
    for _ in range(40):
        r.publish("news", bytes(1 << 20))
    with pytest.raises(redis.ConnectionError):
        list(listener.listen())


def test_a_blocking_pop_is_served_by_a_thread_or_a_process(r):
    for push in (lambda: r.rpush("l", "x"), lambda: run_python("import larder; larder.Redis('data').rpush('l', 'x')")):
        popped = in_thread(r.blpop, "l")
        wait_until(lambda: r.info()["blocked_clients"] == 1)
        push()
        assert popped.result(60) == (b"l", b"x")


def test_a_pop_that_has_timed_out_takes_nothing():
    r = larder.Redis("data", socket_timeout=0.05)
    with pytest.raises(redis.TimeoutError):
        r.blpop("l")
    assert (r.rpush("l", "x"), r.llen("l")) == (1, 1)


def test_clients_in_one_process_can_act_on_each_other(r):
    other = larder.Redis("data", sync="no", client_name="other")
    popped = in_thread(other.blpop, "l")
    wait_until(lambda: r.info()["blocked_clients"] == 1)
    (other_id,) = [client["id"] for client in r.client_list() if client["name"] == "other"]
    assert r.client_unblock(int(other_id)) and popped.result(60) is None
    assert r.client_kill_filter(_id=other_id) == 1
    assert str(other.client_id()) != other_id
    with r.monitor() as monitor:
        other.get("watched")
        assert monitor.next_command()["command"] == "GET watched"
    start = time.monotonic()
    r.execute_command("CLIENT", "PAUSE", 100)
    assert other.ping() and time.monotonic() - start >= 0.1


@pytest.mark.parametrize("stack_size", [0, 1 << 18])
def test_a_slow_script_can_be_killed(r, stack_size):
    r.config_set("busy-reply-threshold", 10)
    threading.stack_size(stack_size)
    script = in_thread(r.eval, "redis.call('SET', 'k', 1) while true do end", 0)
    threading.stack_size(0)
    wait_until(lambda: outcome_of(r.dbsize) is redis.ResponseError)
    assert r.script_kill()
    assert "killed" in str(script.exception(60))
    assert r.get("k") is None


def test_shutdown_closes_the_store_until_the_next_command(r):
    r.set("k", "v")
    popped = in_thread(r.blpop, "l")
    wait_until(lambda: r.info()["blocked_clients"] == 1)
    r.shutdown()
    assert isinstance(popped.exception(60), redis.ConnectionError)
    larder.open("data").close()
    assert r.get("k") == b"v"


def count_up(r):
    for _ in range(100):
        r.incr("n")


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("arguments", [{}, {"single_connection_client": True}])
def test_a_client_goes_on_working_after_a_fork(arguments):
    r = larder.Redis("data", sync="no", **arguments)
    r.incr("n")
    children = [multiprocessing.get_context("fork").Process(target=count_up, args=(r,)) for _ in range(3)]
    for child in children:
        child.start()
    count_up(r)
    for child in children:
        child.join(60)
    assert ([child.exitcode for child in children], r.get("n")) == ([0] * 3, b"401")


def test_a_pools_arguments_make_another_client(r):
    r.set("k", "v")
    arguments = pickle.loads(pickle.dumps(r.connection_pool.connection_kwargs))
    os.chdir("/")
    pool = redis.BlockingConnectionPool(connection_class=r.connection_pool.connection_class, **arguments)
    for other in (larder.Redis(**arguments), larder.Redis(connection_pool=pool), redis.Redis(connection_pool=pool),
                  r.client()):
        assert other.get("k") == b"v"


def test_it_never_leads_to_a_server():
    for make in (larder.Redis, lambda: larder.Redis(host="localhost"), lambda: larder.Redis.from_url("redis://"),
                 lambda: larder.Redis(connection_pool=redis.ConnectionPool())):
        with pytest.raises(TypeError, match="path"):
            make()


def test_the_store_is_open_from_the_first_command_until_the_last_close():
    one, two = larder.Redis("data"), larder.Redis("./data")
    assert not os.path.exists("data")
    assert one.client_id() != two.client_id()
    one.close()
    with pytest.raises(larder.Error, match="open"):
        larder.open("data")
    two.close()
    with larder.open("data"), pytest.raises(redis.ConnectionError, match="data"):
        one.ping()
    assert one.ping()


def test_it_takes_the_stores_options(r):
    r.set("k", "v")
    with pytest.raises(redis.ReadOnlyError):
        larder.Redis("data", read_only=True).set("k", "w")
    with pytest.raises(redis.ConnectionError, match="does not exist"):
        larder.Redis("typo", create_if_missing=False).ping()


def test_it_takes_an_open_database():
    disk = SimulatedDisk(1)
    db = disk.open("data")
    r = larder.Redis(db)
    r.set("k", "v")
    with db.transaction() as tx, pytest.raises(redis.ConnectionError, match="inside a transaction"):
        assert tx.get("k") == b"v"
        r.get("k")
    r.close()
    assert r.get("k") == db.get("k")
    disk.power_loss()
    with pytest.raises(redis.RedisError):
        r.set("k", "lost")
    assert larder.Redis(disk.open("data")).get("k") == b"v"


def test_a_write_is_not_acknowledged_if_its_sync_fails():
    for call in range(1, 4):
        disk = SimulatedDisk(call)
        r = larder.Redis(disk.open("data"))
        r.set("k", 0)
        disk.fail_call(call, "power_loss")
        is_acknowledged = outcome_of(lambda: r.set("k", 1)) is True
        assert is_acknowledged != disk.has_failed()
        disk.fail_call(0, "kill")
        disk.power_loss()
        assert disk.open("data").get("k") == b"1" or not is_acknowledged


def test_reads_go_on_while_a_write_waits_for_another_process(r):
    r.set("k", "old")
    holder = start_python("""
        import larder
        with larder.open("data", shared=True).transaction() as tx:
            tx.set("k", "new")
            input("now\\n")
    """)
    assert holder.stdout.readline() == "now\n"
    write = in_thread(r.append, "k", "er")
    time.sleep(0.1)
    assert in_thread(r.get, "k").result(60) == b"old" and not write.done()
    holder.stdin.write("\n")
    output_of(holder)
    assert (write.result(60), r.get("k")) == (5, b"newer")
