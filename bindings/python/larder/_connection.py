import codecs
import os
from typing import Any

from ._pool import Target
from ._socket import Socket

import redis

_NO_REPLY = object()
_CONSTANTS: dict[bytes, object] = {b"+OK\r\n": b"OK", b"$-1\r\n": None, b"_\r\n": None}


def _scalar_in(resp: bytes) -> object:
    """The value, if the RESP is just one of the most common replies."""
    first_line, _, rest = resp.partition(b"\r\n")
    if not rest:
        return int(first_line[1:]) if first_line[:1] == b":" else _CONSTANTS.get(resp, _NO_REPLY)
    return rest[:-2] if first_line == b"$%d" % (len(rest) - 2) else _NO_REPLY


class Connection(redis.UnixDomainSocketConnection):
    """redis-py's own, with a store in place of the socket."""

    _sock: Any

    def __init__(self, larder_target: Target, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._target = larder_target
        self._is_utf8 = codecs.lookup(self.encoder.encoding).name == "utf-8"
        self._may_hold_replies = True  # In the parser's buffer.
        self._reply = _NO_REPLY

    def _connect(self) -> Socket:
        self.pid = os.getpid()
        self._reply = _NO_REPLY
        return Socket(self._target.connect(), self.socket_timeout)

    def activate_maint_notifications_handling_if_enabled(self, *arguments: object, **options: object) -> None:
        """A store never moves to another host. Under RESP3, redis-py 7 would fail for want of one."""

    def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        # A pool does this for its own, but a single-connection client keeps one across a fork.
        if self.pid != os.getpid():
            self.disconnect()
        # In one piece, a pipeline's commands share their syncs.
        super().send_packed_command([command if isinstance(command, bytes) else b"".join(command)], check_health)

    def send_if_plain(self, words: tuple[object, ...]) -> bool:
        """A quicker send_command(). It does nothing if anything is unusual, or an earlier reply is unread."""
        socket = self._sock
        if socket is None or not self._is_utf8 or (self._may_hold_replies and self._holds_replies()):
            return False
        resp = socket.exchange(words)
        if resp is None:
            return False
        self._may_hold_replies = False
        self._reply = _scalar_in(resp)
        if self._reply is _NO_REPLY:
            socket.put_back(resp)
        return True

    def _holds_replies(self) -> bool:
        try:
            return self.can_read()
        except redis.ConnectionError:
            return True

    def can_read(self, timeout: float | None = 0) -> bool:
        self._may_hold_replies = True
        if super().can_read(0):
            return True
        socket = self._sock
        return timeout != 0 and socket is not None and socket.wait(timeout)

    def read_response(self, disable_decoding: bool = False, **options: Any) -> Any:
        reply, self._reply = self._reply, _NO_REPLY
        if reply is not _NO_REPLY:
            return reply if disable_decoding else self.encoder.decode(reply)
        self._may_hold_replies = True
        return super().read_response(disable_decoding, **options)
