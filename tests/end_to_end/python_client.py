"""Uses a server as a program written for Redis would. Arguments: its socket and its password."""
import sys
import threading

import redis


def connect():
    return redis.Redis(unix_socket_path=sys.argv[1], password=sys.argv[2], db=3, client_name="app")


def expect_error(kind, action):
    try:
        action()
    except kind:
        return
    raise AssertionError(f"no {kind.__name__}")


client = connect()
assert client.ping()
assert client.client_getname() == "app"
assert [row["db"] for row in client.client_list() if row["name"] == "app"] == ["3"]
assert client.set("bytes", b"\x00\xff", ex=100) and client.get("bytes") == b"\x00\xff"
assert client.hset("user", mapping={"name": "Ada", "born": 1815}) == 2
assert client.hgetall("user") == {b"name": b"Ada", b"born": b"1815"}
assert client.zadd("board", {"ada": 1.5, "bob": float("inf")}) == 2
assert client.zrange("board", 0, -1, withscores=True) == [(b"ada", 1.5), (b"bob", float("inf"))]
assert sorted(client.scan_iter(count=1)) == [b"board", b"bytes", b"user"]
assert client.info()["db3"] == {"keys": 3, "expires": 1}
assert client.command()["get"]["arity"] == 2
assert client.config_set("appendfsync", "everysec")
assert client.config_get("appendfsync") == {"appendfsync": "everysec"}
expect_error(redis.ResponseError, lambda: client.incr("user"))
expect_error(redis.AuthenticationError, redis.Redis(unix_socket_path=sys.argv[1]).ping)

assert client.pipeline().incr("n").incr("n").execute() == [1, 2]
unchecked = client.pipeline(transaction=False)
for number in range(20000):
    unchecked.sadd("many", number)
assert sum(unchecked.execute()) == 20000

watching = client.pipeline()
watching.watch("n")
connect().incr("n")
watching.multi()
expect_error(redis.WatchError, watching.incr("n").execute)

threading.Timer(0.05, lambda: connect().rpush("jobs", "resize")).start()
assert client.blpop(["jobs"], timeout=30) == (b"jobs", b"resize")
assert client.save()
print("done")
