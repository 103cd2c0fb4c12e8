import enum


class ErrorCode(enum.StrEnum):
    """Why a call failed. Each equals its name in lower case. Later releases may add codes."""

    WRONG_TYPE = "wrong_type"  # The key holds another type.
    BAD_ARGUMENT = "bad_argument"  # An unknown command, or a wrong argument or option.
    LOCKED = "locked"  # Another writer has the store.
    READ_ONLY = "read_only"  # A write to a store that was opened read-only.
    LIMIT = "limit"  # Past a documented limit, or out of memory.
    DISK_FULL = "disk_full"  # Writes work again once there is room.
    IO = "io"  # A system call failed, or there is no such store.
    DAMAGED = "damaged"  # A file failed its checks.
    UNSUPPORTED = "unsupported"  # A later release's file, or a Redis feature that Larder lacks.
    CLOSED = "closed"  # The store is closed or inherited by a fork, or the transaction has ended.
    CONFLICT = "conflict"  # A key under WATCH has changed, so the transaction did not begin.
    SCRIPT = "script"  # A script failed. The writes that it had made stay.


class Error(Exception):
    """A failed call, which has changed nothing, unless it ran a script or `outcome_unknown` is true.

    In that case the disk failed in the middle of the commit. Reopen the store to see whether it is there.
    """

    __module__ = "larder"

    def __init__(self, message: str, code: str = ErrorCode.BAD_ARGUMENT, outcome_unknown: bool = False) -> None:
        super().__init__(message)
        self.code = ErrorCode(code)
        self.outcome_unknown = outcome_unknown
