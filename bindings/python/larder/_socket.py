import errno
import functools
import math
import os
import select
import time

import redis

from . import _native
from ._errors import Error

# poll() takes no more than a C int of milliseconds.
_LONGEST_POLL = 3600.0


@functools.cache
def _silent_descriptor() -> int:
    """Of a pipe that stays open and empty."""
    return os.pipe()[0]


class Socket:
    """What redis-py needs of a socket. Sending runs the commands, on the caller's thread."""

    def __init__(self, handle: "_native.Connection", timeout: float | None) -> None:
        self._handle = handle
        self._timeout = timeout
        self._unread: bytes | memoryview | None = None

    def settimeout(self, timeout: float | None) -> None:
        self._timeout = timeout

    def gettimeout(self) -> float | None:
        return self._timeout

    def sendall(self, data: bytes) -> None:
        try:
            _native.send(self._handle, data)
        except Error as error:
            raise redis.ConnectionError(str(error)) from error

    def exchange(self, words: tuple[object, ...]) -> bytes | None:
        """As _native.exchange(). The caller must use the bytes, or put them back."""
        try:
            return _native.exchange(self._handle, *words) if self._unread is None else None
        except Error as error:
            raise redis.ConnectionError(str(error)) from error

    def put_back(self, data: bytes) -> None:
        self._unread = data or None

    def recv(self, size: int) -> bytes:
        if not self.wait(self._timeout):
            raise TimeoutError("timed out") if self._timeout else BlockingIOError(errno.EAGAIN, "no reply is ready")
        data, self._unread = self._unread or b"", None
        if len(data) > size:
            data, self._unread = data[:size], memoryview(data)[size:]
        return bytes(data)

    def recv_into(self, buffer: bytearray) -> int:
        data = self.recv(len(buffer))
        buffer[:len(data)] = data
        return len(data)

    # From version 8 on, redis-py asks pending(), as of a TLS socket, and then polls fileno().
    def pending(self) -> bool:
        return self.wait(0)

    def fileno(self) -> int:
        return _silent_descriptor()

    def shutdown(self, how: int) -> None:
        pass

    def close(self) -> None:
        _native.disconnect(self._handle)

    def wait(self, timeout: float | None) -> bool:
        """Whether there is something to read within that time. It waits in poll(), which a signal interrupts."""
        deadline = None
        while self._unread is None:
            try:
                result = _native.receive(self._handle)
            except Error as error:
                raise redis.ConnectionError(str(error)) from error
            if isinstance(result, bytes):
                self._unread = result
                break
            deadline = deadline or (math.inf if timeout is None else time.monotonic() + timeout)
            if (left := deadline - time.monotonic()) <= 0:
                return False
            doorbell = select.poll()
            doorbell.register(_native.descriptor(self._handle), select.POLLIN)
            doorbell.poll(math.ceil(1000 * max(0.0, min(left, result, _LONGEST_POLL))))
        return True
