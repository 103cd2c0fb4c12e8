"""larder.read()."""
import json
import math
import os
import signal
import subprocess
from pathlib import Path

import pytest
import redis

import larder
from support import ROOT, code_of


def values_in(path, **choice):
    return {key.key: key.value for key in larder.read(path, **choice)}


def test_each_type_of_a_store(db):
    db.set(b"\xff", b"\0\xfe", 100)
    db.rpush("list", "é", b"\xff")
    db.sadd("set", 1, 2)
    db.hset("hash", {"a": 1})
    db.hsetex("hash", b"\xff", 2, 100)
    db.zadd("zset", {"a": 0.1, "b": -math.inf, "c": 3})
    db.arset("array", 2**64 - 2, "last")
    db.xadd("stream", [("f", 1), ("f", b"\xff")], "1-1")
    db.xgroup_create("stream", b"\xff", "0")
    db.xreadgroup("stream", b"\xff", "ada")
    keys = {key.key: key for key in larder.read(Path("data"))}
    stream = keys.pop(b"stream").value
    assert {name: key.value for name, key in keys.items()} == {
        b"\xff": b"\0\xfe", b"list": ["é".encode(), b"\xff"], b"set": {b"1", b"2"},
        b"hash": {b"a": b"1", b"\xff": b"2"}, b"zset": {b"a": 0.1, b"b": -math.inf, b"c": 3},
        b"array": {2**64 - 2: b"last"}}
    assert keys[b"\xff"].expires_at_ms == db.command("PEXPIRETIME", b"\xff")
    assert keys[b"hash"].field_expires_at_ms == {b"\xff": db.command("HPEXPIRETIME", "hash", "FIELDS", 1, b"\xff")[0]}
    assert keys[b"set"] == larder.Key(0, b"set", "set", "intset", None, {b"1", b"2"}, None)
    assert stream["entries"] == db.xrange("stream")
    (group,) = stream["groups"]
    assert (group["name"], group["consumers"][0]["name"], group["pending"][0]["consumer"]) == (b"\xff", b"ada", b"ada")


def test_what_is_no_key_is_a_warning(db):
    db.command("FUNCTION", "LOAD", "#!lua name=counters\nredis.register_function('f', function() end)")
    with pytest.warns(UserWarning, match="counters"):
        assert values_in("data") == {}


def test_the_files_of_a_real_redis(redis_socket):
    server = redis.Redis(unix_socket_path=redis_socket)
    server.mset({"user:1": "ada", "-x": "other"})
    redis.Redis(unix_socket_path=redis_socket, db=2).rpush("user:2", "a")
    server.save()
    subprocess.run("tar czf ./-backup.tar.gz dump.rdb", shell=True, check=True)
    for path in ("dump.rdb", "appendonlydir", "-backup.tar.gz"):
        assert values_in(path) == {b"user:1": b"ada", b"-x": b"other", b"user:2": [b"a"]}
    assert values_in("dump.rdb", pattern="user:*", db=0) == {b"user:1": b"ada"}
    assert values_in("dump.rdb", pattern="-x") == {b"-x": b"other"}
    assert values_in("dump.rdb", type="list") == {b"user:2": [b"a"]}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_released_stores_and_the_public_files():
    public = sorted(Path(os.environ.get("LARDER_REDIS_FILES", "none")).glob("**/*.rdb"))
    assert {key.type for path in public for key in outcome_of(path)} >= ({"module", "stream"} if public else set())
    for release in (ROOT / "tests/released/1.0", ROOT / "tests/released/1.1"):
        expected = [json.loads(line) for line in (release / "dump.jsonl").read_bytes().splitlines()]
        assert sorted(key.type for key in larder.read(release / "store")) == sorted(key["type"] for key in expected)


def outcome_of(path):
    """Some of the public files are damaged, or from a later version."""
    try:
        yield from larder.read(path)
    except larder.Error as error:
        assert error.code in ("damaged", "unsupported")


def test_damage_is_an_error_and_gives_no_part_of_a_key(redis_socket):
    server = redis.Redis(unix_socket_path=redis_socket)
    server.rpush("l", *(os.urandom(100) for _ in range(50_000)))
    server.save()
    os.truncate("dump.rdb", os.path.getsize("dump.rdb") // 2)
    assert code_of(next, larder.read("dump.rdb")) == "damaged"
    usual = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert code_of(list, larder.read("dump.rdb")) == "damaged"
    finally:
        signal.signal(signal.SIGCHLD, usual)
    assert code_of(list, larder.read("typo")) == "io"


def test_a_file_that_is_cut_short_while_it_is_read(redis_socket):
    server = redis.Redis(unix_socket_path=redis_socket)
    server.mset({i: os.urandom(1000) for i in range(30_000)})
    server.save()
    keys = larder.read("dump.rdb")
    next(keys)
    os.truncate("dump.rdb", 0)
    with pytest.raises(larder.Error):
        list(keys)


def test_stopping_early_leaves_no_process(db):
    db.mset({i: bytes(1000) for i in range(5000)})
    children = Path(f"/proc/self/task/{os.getpid()}/children")
    before = children.read_text()
    keys = larder.read("data")
    next(keys)
    assert children.read_text() != before
    del keys
    assert children.read_text() == before
