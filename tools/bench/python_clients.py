"""Times one contender's sets and gets from Python, for python.cpp.

Arguments: the contender, its directory or socket, the sync mode, and the number of keys. It prints both rates, in
thousands a second.
"""

import asyncio
import os
import random
import sqlite3
import sys
import time
from typing import Any


class Sqlite:
    """As fast as the module goes: one cursor, a write-ahead log, and no locking between statements."""

    def __init__(self, directory: str, sync: str) -> None:
        self._cursor = sqlite3.connect(f"{directory}/data", isolation_level=None).cursor()
        for pragma in ("locking_mode=exclusive", "journal_mode=wal", "cache_size=-1000000",
                       "synchronous=" + ("full" if sync == "always" else "off")):
            self._cursor.execute("pragma " + pragma)
        self._cursor.execute("create table kv (key text primary key, value blob) without rowid")

    def set(self, key: str, value: bytes) -> None:
        self._cursor.execute("insert or replace into kv values (?, ?)", (key, value))

    def get(self, key: str) -> bytes:
        return self._cursor.execute("select value from kv where key = ?", (key,)).fetchone()[0]


class BareFile:
    """The least that a synced write can cost: it overwrites part of a file that is on disk already."""

    def __init__(self, directory: str) -> None:
        self._file = os.open(f"{directory}/data", os.O_RDWR | os.O_CREAT)
        self._values: dict[str, bytes] = {}
        self.get = self._values.get
        for _ in range(1000):
            os.write(self._file, bytes(4096))
        os.fsync(self._file)

    def set(self, key: str, value: bytes) -> None:
        os.pwrite(self._file, value, 100 * len(self._values))
        os.fdatasync(self._file)
        self._values[key] = value


def open_contender(name: str, place: str, sync: Any) -> Any:
    if name == "sqlite3":
        return Sqlite(place, sync)
    if name == "floor":
        return BareFile(place)
    if name == "diskcache":
        import diskcache
        return diskcache.Cache(place, eviction_policy="none", cull_limit=0, sqlite_cache_size=250_000,
                               sqlite_synchronous=2 if sync == "always" else 0)
    if name in ("redis.Redis", "redis.asyncio.Redis"):
        import redis.asyncio
        # Without a pool, it is faster.
        client_class = redis.Redis if name == "redis.Redis" else redis.asyncio.Redis
        return client_class(unix_socket_path=place, single_connection_client=True)
    import larder.asyncio
    openers: dict[str, Any] = {"larder.open": larder.open, "larder.Redis": larder.Redis,
                               "larder.asyncio.Redis": larder.asyncio.Redis}
    return openers[name](place, sync=sync)


def shuffled_pairs(count: int, seed: int) -> list[tuple[str, bytes]]:
    """They are made in the order of their use, so that Python's own cache misses stay out of the figures."""
    return [(f"key:{index:012}", b"%010d" % index * 10) for index in random.Random(seed).sample(range(count), count)]


def time_calls(store: Any, to_set: list[tuple[str, bytes]], to_get: list[tuple[str, bytes]]) -> list[float]:
    store.set("first", b"")
    start = time.perf_counter()
    for key, value in to_set:
        store.set(key, value)
    middle = time.perf_counter()
    for key, value in to_get:
        if store.get(key) != value:
            raise SystemExit("a value was wrong")
    return [middle - start, time.perf_counter() - middle]


async def time_awaits(store: Any, to_set: list[tuple[str, bytes]], to_get: list[tuple[str, bytes]]) -> list[float]:
    async with store:
        await store.set("first", b"")
        start = time.perf_counter()
        for key, value in to_set:
            await store.set(key, value)
        middle = time.perf_counter()
        for key, value in to_get:
            if await store.get(key) != value:
                raise SystemExit("a value was wrong")
        return [middle - start, time.perf_counter() - middle]


def main(name: str, place: str, sync: str, count: str) -> None:
    work = open_contender(name, place, sync), shuffled_pairs(int(count), 1), shuffled_pairs(int(count), 2)
    for seconds in asyncio.run(time_awaits(*work)) if "asyncio" in name else time_calls(*work):
        print(int(count) / seconds / 1000)


if __name__ == "__main__":
    main(*sys.argv[1:])
