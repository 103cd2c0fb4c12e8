"""The threads that run commands for asyncio.

The loop's own executor may be busy with the program's work. And any ThreadPoolExecutor stops taking work once the main
thread has returned, though a loop may still be running on another.
"""

import asyncio
import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

# Writers that wait for the disk together share a sync.
_MOST_THREADS = 32

_Result = TypeVar("_Result")


def _settle(future: asyncio.Future[Any], result: object, failure: Exception | None) -> None:
    if not future.cancelled():
        future.set_result(result) if failure is None else future.set_exception(failure)


class _Workers:
    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]]] = queue.SimpleQueue()
        self._lock = threading.RLock()
        self._thread_count = 0
        self._job_count = 0

    def submit(self, work: Callable[[], Any], future: asyncio.Future[Any]) -> None:
        with self._lock:
            if self._thread_count <= self._job_count and self._thread_count < _MOST_THREADS:
                threading.Thread(target=self._serve, name="larder", daemon=True).start()
                self._thread_count += 1
            self._job_count += 1
        self._jobs.put((work, future))

    def _serve(self) -> None:
        while True:
            self._run(*self._jobs.get())

    def _run(self, work: Callable[[], Any], future: asyncio.Future[Any]) -> None:
        result, failure = None, None
        try:
            result = work()
        except Exception as error:
            failure = error
        with self._lock:
            self._job_count -= 1
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            future.get_loop().call_soon_threadsafe(_settle, future, result, failure)


@functools.cache
def _workers_of(pid: int) -> _Workers:
    return _Workers()


def run_in_thread(loop: asyncio.AbstractEventLoop, work: Callable[[], _Result]) -> asyncio.Future[_Result]:
    """The work is done even if the future is cancelled."""
    future = loop.create_future()
    try:
        _workers_of(os.getpid()).submit(work, future)
    except RuntimeError as error:  # No thread could be started.
        future.set_exception(error)
    return future
