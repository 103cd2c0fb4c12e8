import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, overload

from . import _native
from ._errors import Error, ErrorCode
from ._values import Duration, Value, milliseconds, seconds

# Between two waits, Python runs its signal handlers.
_LONGEST_WAIT = 0.05


@dataclass(frozen=True)
class Message:
    channel: bytes
    payload: bytes
    pattern: bytes | None  # The pattern that it came by, if any.


class Subscription:
    """Hears what is published, from Database.subscribe() until close(). Looping over it waits for each message.

    If more than 32 MiB of messages go unread, it is cut off, and raises ErrorCode.LIMIT.
    """

    def __init__(self, handle: "_native.Subscription") -> None:
        self._open_handle: _native.Subscription | None = handle

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Message]:
        while True:
            yield self.receive()

    @property
    def _handle(self) -> "_native.Subscription":
        if (handle := self._open_handle) is None:
            raise Error("the subscription is closed", ErrorCode.CLOSED)
        return handle

    def subscribe(self, *channels: Value) -> None:
        _native.subscribe(self._handle, *channels)

    def psubscribe(self, *patterns: Value) -> None:
        _native.psubscribe(self._handle, *patterns)

    def unsubscribe(self, *channels: Value) -> None:
        _native.unsubscribe(self._handle, *channels)

    def punsubscribe(self, *patterns: Value) -> None:
        _native.punsubscribe(self._handle, *patterns)

    @overload
    def receive(self, timeout: None = None) -> Message:
        ...

    @overload
    def receive(self, timeout: Duration) -> Message | None:
        ...

    def receive(self, timeout: Duration | None = None) -> Message | None:
        """Waits for the next message. Returns None if none comes within the timeout, which may be 0."""
        deadline = math.inf if timeout is None else time.monotonic() + seconds(timeout)
        while True:
            left = max(0.0, deadline - time.monotonic())
            if parts := _native.receive_message(self._handle, milliseconds(min(left, _LONGEST_WAIT))):
                return Message(*parts)
            if left <= _LONGEST_WAIT:
                return None

    def close(self) -> None:
        self._open_handle = None
