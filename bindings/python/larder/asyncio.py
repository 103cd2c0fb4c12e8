"""larder.Redis for asyncio. No call blocks the event loop."""

import asyncio
from typing import Any, NoReturn

from ._database import Database
from ._pool import Target, check_pool, make_pool
from ._stream import Stream
from ._values import Path
from ._workers import run_in_thread

import redis.asyncio
import redis.asyncio.retry

__all__ = ["Redis"]


class _Connection(redis.asyncio.UnixDomainSocketConnection):
    """redis-py's own, with a store in place of the socket."""

    _writer: Any

    def __init__(self, *, larder_target: Target, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._target = larder_target

    async def _connect(self) -> None:
        self._writer = Stream(await run_in_thread(asyncio.get_running_loop(), self._target.connect))
        self._reader = self._writer.reader


class Redis(redis.asyncio.Redis):
    """A redis.asyncio.Redis whose commands run in this process. It takes the arguments of larder.Redis."""

    def __init__(self, path: Path | Database | None = None, *, connection_pool: Any = None,
                 single_connection_client: bool = False, **arguments: Any) -> None:
        self._owns_pool = connection_pool is None
        pool = connection_pool or make_pool(path, arguments, redis.asyncio.Redis, _Connection,
                                            redis.asyncio.retry.Retry)
        check_pool(pool, _Connection)
        super().__init__(connection_pool=pool, single_connection_client=single_connection_client,
                         **({} if self._owns_pool else arguments))

    @classmethod
    def from_url(cls, url: str, *others: Any, **arguments: Any) -> NoReturn:
        raise TypeError("a store has no URL; give larder.asyncio.Redis its path")

    async def aclose(self, close_connection_pool: bool | None = None) -> None:
        """Ends its connections. The store closes too, unless another client in this process is using it."""
        closes_pool = self._owns_pool if close_connection_pool is None else close_connection_pool
        # Before version 5, redis-py has only close().
        await (super().aclose if hasattr(super(), "aclose") else super().close)(closes_pool)
        if closes_pool:
            target = self.connection_pool.connection_kwargs["larder_target"]
            await run_in_thread(asyncio.get_running_loop(), target.release)

    async def close(self, close_connection_pool: bool | None = None) -> None:
        await self.aclose(close_connection_pool)
