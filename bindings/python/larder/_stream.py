import asyncio
import math
from collections.abc import Iterable
from typing import cast

from . import _native
from ._workers import run_in_thread


class Stream:
    """What redis-py needs of an asyncio.StreamWriter, and its StreamReader.

    Commands run on a pool of threads. A blocked command or a subscriber holds no thread while it waits.
    """

    def __init__(self, handle: "_native.Connection") -> None:
        self._loop = asyncio.get_running_loop()
        self._handle: _native.Connection | None = handle
        self._doorbell = _native.descriptor(handle)
        self._input: list[bytes] = []
        self._is_flushed = asyncio.Event()
        self._is_busy = False
        self._is_due = False
        self._is_listening = False
        self._is_paused = False
        self._timer: asyncio.TimerHandle | None = None
        self._closing: asyncio.Future[None] | None = None
        self.reader = asyncio.StreamReader()
        # The reader then says when it has enough, so that unread messages count against the store's limit.
        self.reader.set_transport(cast(asyncio.Transport, self))

    def writelines(self, chunks: Iterable[bytes]) -> None:
        self._input.append(b"".join(chunks))
        self._is_flushed.clear()
        self._start()

    async def drain(self) -> None:
        if self._handle is None:
            raise ConnectionResetError("the connection has ended")
        await self._is_flushed.wait()

    def pause_reading(self) -> None:
        self._is_paused = True

    def resume_reading(self) -> None:
        self._is_paused = False
        self._start()

    def is_closing(self) -> bool:
        return self._handle is None

    def close(self) -> None:
        if self._handle is None:
            return
        _native.abandon(self._handle)
        # The last reference may close the store, so that too is left to the other thread.
        handles, self._handle = [self._handle], None
        if self._loop.is_closed():
            return
        self._stop_listening()
        self._is_flushed.set()
        self.reader.feed_eof()
        self._closing = run_in_thread(self._loop, lambda: _native.disconnect(handles.pop()))

    async def wait_closed(self) -> None:
        if self._closing is not None:
            await asyncio.shield(self._closing)

    def _stop_listening(self) -> None:
        if self._is_listening:
            self._loop.remove_reader(self._doorbell)
        self._is_listening = False
        if self._timer is not None:
            self._timer.cancel()

    def _on_news(self) -> None:
        self._stop_listening()
        self._is_due = True
        self._start()

    def _start(self) -> None:
        reads = not self._is_paused
        if self._handle is None or self._is_busy or not (self._input or (self._is_due and reads)):
            return
        data, self._input = b"".join(self._input), []
        self._is_busy = True
        self._is_due = not reads
        # The thread must not be left with the last reference, or closing could return before the store has closed.
        handles = [self._handle]
        job = run_in_thread(self._loop, lambda: _native.send_and_receive(handles.pop(), data, reads))
        job.add_done_callback(self._finish)

    def _finish(self, job: "asyncio.Future[tuple[bytes, float | None]]") -> None:
        self._is_busy = False
        failure = job.exception()
        if self._handle is None:
            return
        if failure is not None:
            self.reader.set_exception(ConnectionResetError(str(failure)))
            return self.close()
        replies, longest = job.result()
        self.reader.feed_data(replies)
        if longest is None:
            return self.close()
        if not self._input:
            self._is_flushed.set()
        self._listen(longest)
        self._start()

    def _listen(self, longest: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(longest, self._on_news) if longest < math.inf else None
        if not self._is_listening:
            self._loop.add_reader(self._doorbell, self._on_news)
        self._is_listening = True
