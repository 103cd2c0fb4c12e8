import os
import re
from dataclasses import dataclass
from types import MethodType
from typing import TYPE_CHECKING, Any, NoReturn, Self

from . import _native
from ._commands import Commands
from ._options import EncodingLimits, Options, SyncMode
from ._subscription import Subscription
from ._values import Path, Value


@dataclass(frozen=True)
class Statistics:
    """A store's figures at one moment. Later releases may add fields."""

    keys: int
    keys_with_expiry: int
    expired_keys: int
    memory_bytes: int
    blocked_commands: int
    sequence: int  # The last commit's number.
    snapshot_bytes: int
    log_bytes: int
    snapshot_time: float | None  # In seconds since 1970.
    snapshot_in_progress: bool
    snapshot_error: str  # These two are empty when all is well.
    write_error: str


@dataclass(frozen=True)
class TornTail:
    """The unfinished end of a log, left by a crash, that opening passed over."""

    file: str
    offset: int
    bytes: int


class Transaction(Commands):
    """What `with db.transaction()` gives. It lasts until the end of the block."""

    def __init__(self, handle: "_native.Transaction") -> None:
        self._handle = handle
        self._call = MethodType(_native.execute_within, handle)

    if TYPE_CHECKING:
        def __enter__(self) -> Self:
            ...

        def __exit__(self, *exception: object) -> None:
            ...
    else:
        __enter__, __exit__ = _native.block_methods()


class Database(Commands):
    """An open store, from larder.open(). Threads may share it, but the child of a fork must open its own."""

    def __init__(self, handle: "_native.Store") -> None:
        self._handle = handle
        self._call = MethodType(_native.execute_typed, handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Database cannot go to another process; open the store there, with shared=True")

    def command(self, *words: Value) -> Any:
        """Any command, such as command("ZRANGE", "board", 0, -1). A status such as OK comes back as a str.

        Each thread acts as its own Redis connection, so SELECT, MULTI and WATCH affect only the thread that sends them.
        """
        return _native.execute(self._handle, *words)

    def transaction(self) -> Transaction:
        """For a `with` block. It makes the block's changes one commit, or undoes them all if it raises.

        All other threads and writers wait meanwhile. The block must use the Transaction, and not this Database.
        If this thread has sent WATCH, a change to a watched key raises ErrorCode.CONFLICT, and the block does not run.
        """
        return Transaction(_native.new_transaction(self._handle))

    def subscribe(self, *channels: Value) -> Subscription:
        """Starts to hear what publish() sends to these channels."""
        subscription = Subscription(_native.new_subscription(self._handle))
        subscription.subscribe(*channels)
        return subscription

    def psubscribe(self, *patterns: Value) -> Subscription:
        subscription = Subscription(_native.new_subscription(self._handle))
        subscription.psubscribe(*patterns)
        return subscription

    def sync(self) -> None:
        """Returns once every commit so far is on disk, in any sync mode."""
        _native.sync(self._handle)

    def snapshot(self) -> None:
        """Writes all data to a new snapshot. Snapshots also start by themselves, so few programs need this."""
        _native.snapshot(self._handle)

    def start_snapshot(self) -> bool:
        """The same in the background. Returns False, and does nothing, if one is under way."""
        return _native.start_snapshot(self._handle)

    def compact(self) -> None:
        """Takes a snapshot, and deletes all the earlier generations."""
        _native.compact(self._handle)

    def backup(self, directory: Path) -> None:
        """Makes `directory`, which must be new or empty, a store with all data as of one moment."""
        _native.backup(self._handle, directory)

    def refresh(self) -> bool:
        """Brings a read-only Database up to date. Returns whether anything was new."""
        return _native.refresh(self._handle)

    def statistics(self) -> Statistics:
        return Statistics(*_native.statistics(self._handle))

    def torn_tail(self) -> TornTail | None:
        tail = _native.torn_tail(self._handle)
        return None if tail is None else TornTail(*tail)

    def close(self) -> None:
        """Puts every commit on disk, and releases the store. Commands that are waiting raise, as do later ones."""
        _native.close(self._handle)


def check_is_a_directory_name(directory: Path) -> None:
    """These would make a directory of that name, and an empty store in it."""
    name = os.fsdecode(directory)
    if name == ":memory:":
        raise ValueError("for a store with no files, call larder.open_in_memory()")
    if re.match(r"\w+://", name):
        raise ValueError("a store has no URL; give the path of its directory")


def open(directory: Path, *, sync: SyncMode = Options.sync, read_only: bool = Options.read_only,
         shared: bool = Options.shared, create_if_missing: bool = Options.create_if_missing,
         keep_generations: int | None = Options.keep_generations,
         snapshot_after_log_bytes: int = Options.snapshot_after_log_bytes,
         max_memory_bytes: int = Options.max_memory_bytes, databases: int | None = Options.databases,
         encodings: EncodingLimits = Options.encodings) -> Database:
    """Opens the store in `directory`, creating both if need be, and recovers from any crash.

    sync: "always" returns from a write once it is on disk. "everysec" and "no" are much faster, and lose nothing
        when only the process dies. In a power cut, they lose the last second, or whatever the system had not written.
        "buffered" is faster still. It loses about the last 10 ms in a kill, and the last second in a power cut.
    read_only: loads the store as it is now, and takes no lock, so it works beside a writer.
    shared: lets any number of processes read and write at once, if they all set this. Each holds all of the data.
    create_if_missing: if false, a missing store is an error.
    keep_generations: how many snapshots to keep, each with its logs. The store remembers it; a new one keeps 2.
    snapshot_after_log_bytes: when a snapshot starts by itself. 0 means never.
    max_memory_bytes: if not 0, refuses writes that would grow the data past about this size.
    databases: how many numbered databases there are. The store remembers it; a new one has 16.
    """
    check_is_a_directory_name(directory)
    return Database(_native.open(directory, Options(
        sync=sync, read_only=read_only, shared=shared, create_if_missing=create_if_missing,
        keep_generations=keep_generations, snapshot_after_log_bytes=snapshot_after_log_bytes,
        max_memory_bytes=max_memory_bytes, databases=databases, encodings=encodings)))


def open_in_memory(**options: Any) -> Database:
    """An empty store with no files. It takes the options of open()."""
    return Database(_native.open(None, Options(**options)))
