"""Redis's data types in your process, kept safe on disk.

    larder.Redis("data")    a redis.Redis with no server
    larder.open("data")     the direct API, which needs no redis-py
    larder.read("dump.rdb") the keys of a snapshot, a log or a backup
"""

import importlib
from typing import TYPE_CHECKING

from . import _native
from ._commands import Commands
from ._database import Database, Statistics, TornTail, Transaction, open_in_memory
from ._database import open as open  # noqa: F401
from ._errors import Error, ErrorCode
from ._options import EncodingLimits, SyncMode
from ._read import Key, read
from ._subscription import Message, Subscription
from ._values import Coordinates, Duration, PendingEntry, StreamEntry, Value

__version__ = _native.version

# Without `open`, which would hide the built-in one, and `Redis`, which needs redis-py.
__all__ = [
    "Commands", "Coordinates", "Database", "Duration", "EncodingLimits", "Error", "ErrorCode", "Key", "Message",
    "PendingEntry", "Statistics", "StreamEntry", "Subscription", "SyncMode", "TornTail", "Transaction", "Value",
    "open_in_memory", "read",
]

if TYPE_CHECKING:
    from . import asyncio as asyncio, testing as testing  # noqa: F401
    from ._redis import Redis as Redis  # noqa: F401
else:
    def __getattr__(name: str) -> object:
        if name == "Redis":
            return importlib.import_module("._redis", __name__).Redis
        if name in ("asyncio", "testing"):
            return importlib.import_module("." + name, __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
