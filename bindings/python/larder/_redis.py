import os
from typing import Any, NoReturn

from ._connection import Connection
from ._database import Database
from ._pool import asks_for_retries, check_pool, make_pool
from ._values import Path

import redis
import redis.retry


def _take_connection(pool: Any) -> Connection | None:
    with pool._lock:
        if not pool._available_connections:
            return None
        connection = pool._available_connections.pop()
        pool._in_use_connections.add(connection)
        return connection


def _return_connection(pool: Any, connection: Connection) -> None:
    with pool._lock:
        # The pool may have been reset meanwhile.
        if connection in pool._in_use_connections:
            pool._in_use_connections.remove(connection)
            pool._available_connections.append(connection)


class Redis(redis.Redis):
    """A redis.Redis whose commands run in this process, on the store in a directory.

    It takes redis-py's arguments, and the options of larder.open(). The store is shared, so any number of processes
    can use it at once. It opens at the first command. In place of a path, it also takes an open Database.
    """

    __module__ = "larder"

    def __init__(self, path: Path | Database | None = None, *, connection_pool: Any = None,
                 single_connection_client: bool = False, **arguments: Any) -> None:
        self._owns_pool = connection_pool is None
        is_plain = self._owns_pool and not single_connection_client and not asks_for_retries(arguments)
        pool = connection_pool or make_pool(path, arguments, redis.Redis, Connection, redis.retry.Retry)
        check_pool(pool, Connection)
        super().__init__(connection_pool=pool, single_connection_client=single_connection_client,
                         **({} if self._owns_pool else arguments))
        # Libraries swap a client's pool for another kind.
        self._plain_pool = pool if is_plain else None

    @classmethod
    def from_url(cls, url: str, **arguments: Any) -> NoReturn:
        raise TypeError("a store has no URL; give larder.Redis its path")

    def execute_command(self, *words: Any, **options: Any) -> Any:
        # redis-py's bookkeeping for a network takes longer than the command does. So the usual case borrows an idle
        # connection straight from the pool.
        pool: Any = self.connection_pool
        connection = _take_connection(pool) if pool is self._plain_pool and pool.pid == os.getpid() else None
        if connection is not None:
            try:
                if connection.send_if_plain(words):
                    return self.parse_response(connection, words[0], **options)
            except BaseException as error:
                if not isinstance(error, redis.ResponseError):
                    connection.disconnect()
                raise
            finally:
                _return_connection(pool, connection)
        return super().execute_command(*words, **options)

    def __del__(self) -> None:
        # A pipeline or a subscriber may still be using the pool.
        super().close()

    def close(self) -> None:
        """Ends its connections. The store closes too, unless another client in this process is using it."""
        super().close()
        if self._owns_pool:
            self.connection_pool.disconnect()
            self.connection_pool.connection_kwargs["larder_target"].release()
