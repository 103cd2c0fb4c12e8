"""What larder.Redis and larder.asyncio.Redis share: a redis-py pool whose connections lead to a store."""

import dataclasses
import os
import threading
import weakref
from typing import Any

from . import _native
from ._database import Database, check_is_a_directory_name
from ._errors import Error
from ._options import Options
from ._values import Path

try:
    import redis
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("larder.Redis needs redis-py: pip install redis", name="redis") from error
import redis.backoff

_OPTION_NAMES = [field.name for field in dataclasses.fields(Options)]

# A process holds one copy of a store's data, however many clients it makes.
_open_stores: weakref.WeakValueDictionary[tuple[int, int, Options], Database] = weakref.WeakValueDictionary()
_opening = threading.RLock()


def _forget_stores() -> None:
    global _opening
    _opening = threading.RLock()
    _open_stores.clear()


os.register_at_fork(after_in_child=_forget_stores)


def _open_once(path: str, options: Options) -> Database:
    def identity() -> tuple[int, int, Options]:
        status = os.stat(path)
        return status.st_dev, status.st_ino, options

    with _opening:
        db = _open_stores.get(identity()) if os.path.isdir(path) else None
        if db is not None and _native.is_usable(db._handle):
            return db
        if db is not None:
            db.close()
        db = Database(_native.open(path, options))
        _open_stores[identity()] = db
        return db


class Target:
    """The store that a pool's connections lead to. One that is named by a path opens when it is first needed."""

    def __init__(self, store: Path | Database, options: Options) -> None:
        self.options = options
        self.db: Database | None = None
        self.path: str | None = None
        if isinstance(store, Database):
            self.db = store
            return
        if not store:
            raise ValueError("the store's path is empty")
        check_is_a_directory_name(store)
        # The program may change its directory before then.
        self.path = os.fsdecode(store) if os.path.isabs(store) else os.path.join(os.getcwd(), os.fsdecode(store))

    def __repr__(self) -> str:
        return repr(self.path or self.db)

    def __reduce__(self) -> tuple[Any, ...]:
        return Target, (self.path or self.db, self.options)

    def connect(self) -> "_native.Connection":
        try:
            db = self.db
            if db is None or (self.path is not None and not _native.is_usable(db._handle)):
                db = self.db = _open_once(str(self.path), self.options)
            return _native.connect(db._handle)
        except Error as error:
            raise redis.ConnectionError(str(error)) from error

    def release(self) -> None:
        """The store closes once nothing else in the process uses it."""
        if self.path is not None:
            self.db = None


def asks_for_retries(arguments: dict[str, Any]) -> bool:
    return any(arguments.get(name) for name in ("retry", "retry_on_timeout", "retry_on_error"))


def make_pool(store: Path | Database | None, arguments: dict[str, Any], client_class: Any, connection_class: type[Any],
              retry_class: Any) -> Any:
    """Lets redis-py make a pool from its own arguments, as for a Unix socket, and then redirects that."""
    options = {name: arguments.pop(name) for name in _OPTION_NAMES if name in arguments}
    # RQ, for one, makes a new client from a pool's arguments.
    target = arguments.pop("larder_target", None)
    if target is None:
        if store is None:
            raise TypeError("larder.Redis() needs the path of a store")
        if options and isinstance(store, Database):
            raise TypeError(f"the Database is open already, so it is too late for {', '.join(options)}")
        options.setdefault("shared", not options.get("read_only"))
        target = Target(store, Options(**options))
    # There is no network to recover, and a write that is sent again would be made twice.
    if not asks_for_retries(arguments):
        arguments["retry"] = retry_class(redis.backoff.NoBackoff(), 0)

    pool = client_class(**{**arguments, "unix_socket_path": target.path or "(open)"}).connection_pool
    pool.connection_class = connection_class
    pool.connection_kwargs["larder_target"] = target
    return pool


def check_pool(pool: Any, connection_class: type[Any]) -> None:
    if not issubclass(pool.connection_class, connection_class):
        raise TypeError("this pool leads to a server; give larder.Redis the path of a store")
