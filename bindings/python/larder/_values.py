"""The types of arguments and results, and how they become a command's words."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple, TypeAlias, TypeVar

# Text is stored as UTF-8, and a number as Python prints it.
Value: TypeAlias = str | bytes | bytearray | memoryview | int | float
# In seconds.
Duration: TypeAlias = float | timedelta
Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]

_Second = TypeVar("_Second", bound=Value)
# A mapping's keys are not covariant, so only Any takes both dict[str, ...] and dict[bytes, ...].
Pairs: TypeAlias = Mapping[Any, _Second] | Sequence[tuple[Value, _Second]]

NO_LIMIT = 2**63 - 1


class StreamEntry(NamedTuple):
    id: str
    fields: list[tuple[bytes, bytes]]  # Not a dict, since a field may repeat.


class PendingEntry(NamedTuple):
    """An entry that a group has delivered, and that has not been acknowledged."""

    id: str
    consumer: bytes
    idle: float | None  # In seconds. None if it has been given back.
    deliveries: int


class Coordinates(NamedTuple):
    longitude: float
    latitude: float


def seconds(time: Duration) -> float:
    if isinstance(time, timedelta):
        return time.total_seconds()
    if isinstance(time, bool) or not isinstance(time, (int, float, numbers.Real)):
        raise TypeError(f"expected seconds or a timedelta, not {type(time).__name__}")
    return time


def milliseconds(time: Duration) -> int:
    """Rounds away from zero, since a timeout of 0 would mean for ever."""
    exact = seconds(time) * 1000
    return round(exact) or (int(math.copysign(1, exact)) if exact else 0)


def seconds_or_none(time_ms: int) -> float | None:
    return None if time_ms < 0 else time_ms / 1000


def one_or_many(values: Value | Iterable[Value]) -> Iterable[Value]:
    return (values,) if isinstance(values, (str, bytes, bytearray, memoryview, int, float)) else values


def pairs_in(pairs: Pairs[_Second]) -> Iterable[tuple[Value, _Second]]:
    if isinstance(pairs, Mapping):
        return pairs.items()
    listed = list(pairs)
    # Text of two letters would pass for a pair.
    if any(isinstance(pair, (str, bytes)) for pair in listed):
        raise TypeError("expected a mapping, or pairs")
    return listed


def flattened(pairs: Pairs[Value]) -> list[Value]:
    return [word for first, second in pairs_in(pairs) for word in (first, second)]


def paired(flat: list[Any]) -> list[tuple[Any, Any]]:
    return list(zip(flat[::2], flat[1::2]))
