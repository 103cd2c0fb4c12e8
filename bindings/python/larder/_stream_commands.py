"""The typed commands for streams."""

from collections.abc import Callable
from typing import Any

from ._errors import Error
from ._values import (NO_LIMIT, Duration, Pairs, PendingEntry, StreamEntry, Value, flattened, milliseconds, paired,
                      seconds_or_none)


def _entries_in(reply: list[Any]) -> list[StreamEntry]:
    return [StreamEntry(entry_id.decode(), paired(fields or [])) for entry_id, fields in reply]


def _read_options(count: int, timeout: Duration | None) -> list[Value]:
    if count < 0:
        raise Error("ERR the count is negative")
    return [b"COUNT", count] if timeout is None else [b"COUNT", count, b"BLOCK", milliseconds(timeout)]


class StreamCommands:
    """A count of 0 means no limit."""

    _call: Callable[..., Any]

    def xadd(self, key: Value, fields: Pairs[Value], id: str = "*") -> str:
        """Returns the entry's id."""
        return self._call(b"XADD", key, id, *flattened(fields)).decode()

    def xlen(self, key: Value) -> int:
        return self._call(b"XLEN", key)

    def xrange(self, key: Value, start: str = "-", end: str = "+", count: int = 0) -> list[StreamEntry]:
        return _entries_in(self._call(b"XRANGE", key, start, end, b"COUNT", count or NO_LIMIT))

    def xrevrange(self, key: Value, end: str = "+", start: str = "-", count: int = 0) -> list[StreamEntry]:
        return _entries_in(self._call(b"XREVRANGE", key, end, start, b"COUNT", count or NO_LIMIT))

    def xdel(self, key: Value, *ids: str) -> int:
        return self._call(b"XDEL", key, *ids)

    def xtrim(self, key: Value, max_length: int) -> int:
        return self._call(b"XTRIM", key, b"MAXLEN", max_length)

    def xread(self, key: Value, after_id: str, count: int = 0, timeout: Duration | None = None) -> list[StreamEntry]:
        """Given a timeout, it waits for an entry, as blpop() does for an item."""
        reply = self._call(b"XREAD", *_read_options(count, timeout), b"STREAMS", key, after_id)
        return _entries_in(reply[0][1] if reply else [])

    def xreadgroup(self, key: Value, group: Value, consumer: Value, count: int = 0,
                   timeout: Duration | None = None) -> list[StreamEntry]:
        options = _read_options(count, timeout)
        reply = self._call(b"XREADGROUP", b"GROUP", group, consumer, *options, b"STREAMS", key, b">")
        return _entries_in(reply[0][1] if reply else [])

    def xgroup_create(self, key: Value, group: Value, after_id: str = "$") -> bool:
        """It makes the stream too, if need be. Returns False if the group exists."""
        try:
            self._call(b"XGROUP", b"CREATE", key, group, after_id, b"MKSTREAM")
        except Error as error:
            if not str(error).startswith("BUSYGROUP"):
                raise
            return False
        return True

    def xack(self, key: Value, group: Value, *ids: str) -> int:
        return self._call(b"XACK", key, group, *ids)

    def xpending(self, key: Value, group: Value, count: int = 0) -> list[PendingEntry]:
        reply = self._call(b"XPENDING", key, group, b"-", b"+", count or NO_LIMIT)
        return [PendingEntry(id.decode(), consumer, seconds_or_none(idle), n) for id, consumer, idle, n in reply]

    def xautoclaim(self, key: Value, group: Value, consumer: Value, min_idle: Duration, start: str = "0-0",
                   count: int = 100) -> tuple[str, list[StreamEntry]]:
        """Takes over entries that have been pending that long. It also returns the id to start from next."""
        reply = self._call(b"XAUTOCLAIM", key, group, consumer, milliseconds(min_idle), start,
                           b"COUNT", count or 2**56)
        return reply[0].decode(), _entries_in(reply[1])
