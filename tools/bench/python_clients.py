"""Times one contender's sets and gets from Python, for python.cpp.

Arguments: the contender, its directory or socket, the sync mode, and the number of keys. It prints both rates, in
thousands a second.
"""

import random
import sqlite3
import sys
import time
from collections.abc import Callable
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


def open_contender(name: str, place: str, sync: Any) -> Any:
    if name == "sqlite3":
        return Sqlite(place, sync)
    if name == "diskcache":
        import diskcache
        return diskcache.Cache(place, eviction_policy="none", cull_limit=0, sqlite_cache_size=250_000,
                               sqlite_synchronous=2 if sync == "always" else 0)
    if name == "redis-py":
        import redis
        # Without a pool, it is faster.
        return redis.Redis(unix_socket_path=place, single_connection_client=True)
    import larder
    return larder.Redis(place, sync=sync) if name == "larder.Redis" else larder.open(place, sync=sync)


def rate_of(count: int, work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return count / (time.perf_counter() - start) / 1000


def main(name: str, place: str, sync: str, count: str) -> None:
    chance = random.Random(1)
    pairs = [(f"key:{index:012}", chance.randbytes(100)) for index in range(int(count))]
    store = open_contender(name, place, sync)
    store.set("first", b"")

    def set_all() -> None:
        for key, value in pairs:
            store.set(key, value)

    def get_all() -> None:
        for key, value in pairs:
            if store.get(key) != value:
                raise SystemExit(f"{name} gave a wrong value")

    for work in (set_all, get_all):
        chance.shuffle(pairs)
        print(rate_of(len(pairs), work))


if __name__ == "__main__":
    main(*sys.argv[1:])
