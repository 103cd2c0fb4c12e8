"""The typed commands. Each builds a command's words, and takes its reply apart."""

import builtins
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, Literal, overload

from ._other_commands import OtherCommands
from ._stream_commands import StreamCommands
from ._values import (Duration, Pairs, Value, flattened, milliseconds, one_or_many, paired, pairs_in, seconds,
                      seconds_or_none)

ListEnd = Literal["left", "right"]

_PAGE_SIZE = 512
_CONDITIONS = {None: (), "missing": (b"NX",), "exists": (b"XX",)}


class Commands(StreamCommands, OtherCommands):
    """What a Database and a Transaction both have. Each method is the Redis command of that name, and is atomic.

    Arguments may be text, bytes or numbers. Stored data comes back as bytes. Times are seconds or timedeltas.
    """

    def command(self, *words: Value) -> Any:
        """Any command, such as command("ZRANGE", "board", 0, -1). A status such as OK comes back as a str."""
        return self._call(*words)

    def _scan(self, pattern: Value, *words: Value) -> Iterator[list[bytes]]:
        cursor = None
        while cursor != b"0":
            cursor, page = self._call(*words, cursor or b"0", b"MATCH", pattern, b"COUNT", _PAGE_SIZE)
            yield page

    # Keys.

    def delete(self, *keys: Value) -> int:
        return self._call(b"DEL", *keys)

    def exists(self, key: Value) -> bool:
        return bool(self._call(b"EXISTS", key))

    def type(self, key: Value) -> str:
        """Such as "string" or "zset", or "none" if the key is missing."""
        return self._call(b"TYPE", key)

    def rename(self, key: Value, new_key: Value) -> None:
        self._call(b"RENAME", key, new_key)

    def expire(self, key: Value, ttl: Duration) -> bool:
        return bool(self._call(b"PEXPIRE", key, milliseconds(ttl)))

    def expireat(self, key: Value, time: datetime | float) -> bool:
        """A number counts seconds since 1970."""
        moment = time.timestamp() if isinstance(time, datetime) else time
        return bool(self._call(b"PEXPIREAT", key, milliseconds(moment)))

    def persist(self, key: Value) -> bool:
        return bool(self._call(b"PERSIST", key))

    def ttl(self, key: Value) -> float | None:
        """None if the key is missing or never expires."""
        return seconds_or_none(self._call(b"PTTL", key))

    def dbsize(self) -> int:
        return self._call(b"DBSIZE")

    def scan(self, pattern: Value = "*") -> Iterator[bytes]:
        """It fetches a page at a time. A key that is there throughout comes up exactly once."""
        return (key for page in self._scan(pattern, b"SCAN") for key in page)

    # Strings.

    def get(self, key: Value) -> bytes | None:
        return self._call(b"GET", key)

    def mget(self, *keys: Value) -> list[bytes | None]:
        return self._call(b"MGET", *keys)

    def set(self, key: Value, value: Value, ttl: Duration | None = None, *,
            only_if: Literal["missing", "exists", None] = None) -> bool:
        """Returns whether the value was stored."""
        if ttl is None and only_if is None:
            return self._call(b"SET", key, value) is not None
        if only_if not in _CONDITIONS:
            raise ValueError("only_if must be 'missing' or 'exists'")
        expiry = () if ttl is None else (b"PX", milliseconds(ttl))
        return self._call(b"SET", key, value, *_CONDITIONS[only_if], *expiry) is not None

    def mset(self, keys_and_values: Pairs[Value]) -> None:
        self._call(b"MSET", *flattened(keys_and_values))

    def setnx(self, key: Value, value: Value) -> bool:
        return bool(self._call(b"SETNX", key, value))

    def append(self, key: Value, value: Value) -> int:
        return self._call(b"APPEND", key, value)

    def incr(self, key: Value) -> int:
        return self._call(b"INCR", key)

    def decr(self, key: Value) -> int:
        return self._call(b"DECR", key)

    def incrby(self, key: Value, amount: int) -> int:
        return self._call(b"INCRBY", key, amount)

    def getbit(self, key: Value, offset: int) -> bool:
        return bool(self._call(b"GETBIT", key, offset))

    def setbit(self, key: Value, offset: int, value: bool) -> bool:
        """Returns the old bit."""
        return bool(self._call(b"SETBIT", key, offset, int(value)))

    def bitcount(self, key: Value) -> int:
        return self._call(b"BITCOUNT", key)

    # Hashes.

    @overload
    def hset(self, key: Value, field: Value, value: Value, /) -> int:
        ...

    @overload
    def hset(self, key: Value, fields: Pairs[Value], /) -> int:
        ...

    def hset(self, key: Value, /, *fields: Any) -> int:
        """Returns how many fields are new."""
        return self._call(b"HSET", key, *(flattened(fields[0]) if len(fields) == 1 else fields))

    def hget(self, key: Value, field: Value) -> bytes | None:
        return self._call(b"HGET", key, field)

    def hmget(self, key: Value, *fields: Value) -> list[bytes | None]:
        return self._call(b"HMGET", key, *fields)

    def hdel(self, key: Value, *fields: Value) -> int:
        return self._call(b"HDEL", key, *fields)

    def hexists(self, key: Value, field: Value) -> bool:
        return bool(self._call(b"HEXISTS", key, field))

    def hincrby(self, key: Value, field: Value, amount: int) -> int:
        return self._call(b"HINCRBY", key, field, amount)

    def hlen(self, key: Value) -> int:
        return self._call(b"HLEN", key)

    def hgetall(self, key: Value) -> dict[bytes, bytes]:
        return self._call(b"HGETALL", key)

    def hscan(self, key: Value, pattern: Value = "*") -> Iterator[tuple[bytes, bytes]]:
        return (pair for page in self._scan(pattern, b"HSCAN", key) for pair in paired(page))

    def hsetex(self, key: Value, field: Value, value: Value, ttl: Duration) -> None:
        """A field with its own expiry. hset() takes that off, and the hash goes with its last field."""
        self._call(b"HSETEX", key, b"PX", milliseconds(ttl), b"FIELDS", 1, field, value)

    def hexpire(self, key: Value, field: Value, ttl: Duration) -> bool:
        return self._call(b"HPEXPIRE", key, max(milliseconds(ttl), 0), b"FIELDS", 1, field)[0] > 0

    def hpersist(self, key: Value, field: Value) -> bool:
        return self._call(b"HPERSIST", key, b"FIELDS", 1, field)[0] > 0

    def httl(self, key: Value, field: Value) -> float | None:
        return seconds_or_none(self._call(b"HPTTL", key, b"FIELDS", 1, field)[0])

    # Lists. An index counts from 0, or back from -1. A range includes both ends.

    def lpush(self, key: Value, *items: Value) -> int:
        return self._call(b"LPUSH", key, *items)

    def rpush(self, key: Value, *items: Value) -> int:
        return self._call(b"RPUSH", key, *items)

    def lpop(self, key: Value) -> bytes | None:
        return self._call(b"LPOP", key)

    def rpop(self, key: Value) -> bytes | None:
        return self._call(b"RPOP", key)

    def blpop(self, keys: Value | Iterable[Value], timeout: Duration = 0) -> tuple[bytes, bytes] | None:
        """Waits for an item, and returns its key and the item. 0 means for ever. In a transaction it never waits."""
        reply = self._call(b"BLPOP", *one_or_many(keys), seconds(timeout))
        return (reply[0], reply[1]) if reply else None

    def brpop(self, keys: Value | Iterable[Value], timeout: Duration = 0) -> tuple[bytes, bytes] | None:
        reply = self._call(b"BRPOP", *one_or_many(keys), seconds(timeout))
        return (reply[0], reply[1]) if reply else None

    def lmove(self, source: Value, destination: Value, from_end: ListEnd, to_end: ListEnd) -> bytes | None:
        return self._call(b"LMOVE", source, destination, from_end, to_end)

    def blmove(self, source: Value, destination: Value, from_end: ListEnd, to_end: ListEnd,
               timeout: Duration = 0) -> bytes | None:
        return self._call(b"BLMOVE", source, destination, from_end, to_end, seconds(timeout))

    def lindex(self, key: Value, index: int) -> bytes | None:
        return self._call(b"LINDEX", key, index)

    def llen(self, key: Value) -> int:
        return self._call(b"LLEN", key)

    def lrange(self, key: Value, start: int, stop: int) -> list[bytes]:
        return self._call(b"LRANGE", key, start, stop)

    def lrem(self, key: Value, count: int, item: Value) -> int:
        return self._call(b"LREM", key, count, item)

    def ltrim(self, key: Value, start: int, stop: int) -> None:
        self._call(b"LTRIM", key, start, stop)

    def lscan(self, key: Value) -> Iterator[bytes]:
        """The items in order, by index. Inserting or removing earlier items makes it repeat or skip some."""
        start = 0
        # Finding a page takes longer the further in it is, so pages grow.
        while page := self.lrange(key, start, start + _PAGE_SIZE + start // 256):
            yield from page
            start += len(page)

    # Sets.

    def sadd(self, key: Value, *members: Value) -> int:
        return self._call(b"SADD", key, *members)

    def srem(self, key: Value, *members: Value) -> int:
        return self._call(b"SREM", key, *members)

    def sismember(self, key: Value, member: Value) -> bool:
        return bool(self._call(b"SISMEMBER", key, member))

    def scard(self, key: Value) -> int:
        return self._call(b"SCARD", key)

    def smembers(self, key: Value) -> builtins.set[bytes]:
        return set(self._call(b"SMEMBERS", key))

    def spop(self, key: Value) -> bytes | None:
        return self._call(b"SPOP", key)

    def srandmember(self, key: Value) -> bytes | None:
        return self._call(b"SRANDMEMBER", key)

    def sinter(self, *keys: Value) -> builtins.set[bytes]:
        return set(self._call(b"SINTER", *keys))

    def sunion(self, *keys: Value) -> builtins.set[bytes]:
        return set(self._call(b"SUNION", *keys))

    def sdiff(self, *keys: Value) -> builtins.set[bytes]:
        return set(self._call(b"SDIFF", *keys))

    def sscan(self, key: Value, pattern: Value = "*") -> Iterator[bytes]:
        return (member for page in self._scan(pattern, b"SSCAN", key) for member in page)

    # Sorted sets.

    @overload
    def zadd(self, key: Value, member: Value, score: float, /) -> int:
        ...

    @overload
    def zadd(self, key: Value, members: Pairs[float], /) -> int:
        ...

    def zadd(self, key: Value, members: Any, score: float | None = None, /) -> int:
        """Returns how many members are new."""
        pairs = pairs_in(members) if score is None else [(members, score)]
        return self._call(b"ZADD", key, *(word for member, its_score in pairs for word in (its_score, member)))

    def zincrby(self, key: Value, member: Value, amount: float) -> float:
        return self._call(b"ZINCRBY", key, amount, member)

    def zrem(self, key: Value, *members: Value) -> int:
        return self._call(b"ZREM", key, *members)

    def zscore(self, key: Value, member: Value) -> float | None:
        return self._call(b"ZSCORE", key, member)

    def zrank(self, key: Value, member: Value) -> int | None:
        return self._call(b"ZRANK", key, member)

    def zrevrank(self, key: Value, member: Value) -> int | None:
        return self._call(b"ZREVRANK", key, member)

    def zcard(self, key: Value) -> int:
        return self._call(b"ZCARD", key)

    def zrange(self, key: Value, start: int, stop: int) -> list[tuple[bytes, float]]:
        return paired(self._call(b"ZRANGE", key, start, stop, b"WITHSCORES"))

    def zrevrange(self, key: Value, start: int, stop: int) -> list[tuple[bytes, float]]:
        return paired(self._call(b"ZREVRANGE", key, start, stop, b"WITHSCORES"))

    def zrangebyscore(self, key: Value, min: float, max: float) -> list[tuple[bytes, float]]:
        return paired(self._call(b"ZRANGEBYSCORE", key, min, max, b"WITHSCORES"))

    def zpopmin(self, key: Value) -> tuple[bytes, float] | None:
        return next(iter(paired(self._call(b"ZPOPMIN", key))), None)

    def zpopmax(self, key: Value) -> tuple[bytes, float] | None:
        return next(iter(paired(self._call(b"ZPOPMAX", key))), None)

    def zscan(self, key: Value, pattern: Value = "*") -> Iterator[tuple[bytes, float]]:
        return ((member, float(score)) for page in self._scan(pattern, b"ZSCAN", key) for member, score in paired(page))

    # Messages.

    def publish(self, channel: Value, message: Value) -> int:
        """Returns how many subscriptions to this Database it will reach. A transaction sends it only if it commits."""
        return self._call(b"PUBLISH", channel, message)
