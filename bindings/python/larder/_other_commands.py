"""The typed commands for arrays, HyperLogLogs and places."""

from collections.abc import Callable
from typing import Any

from ._values import NO_LIMIT, Coordinates, Value


class OtherCommands:
    _call: Callable[..., Any]

    # Arrays.

    def arset(self, key: Value, index: int, value: Value) -> bool:
        """Returns whether the place was empty."""
        return bool(self._call(b"ARSET", key, index, value))

    def arinsert(self, key: Value, *values: Value) -> int:
        """Returns the last index used."""
        return int(self._call(b"ARINSERT", key, *values))

    def arring(self, key: Value, size: int, *values: Value) -> int:
        return int(self._call(b"ARRING", key, size, *values))

    def arget(self, key: Value, index: int) -> bytes | None:
        return self._call(b"ARGET", key, index)

    def ardel(self, key: Value, index: int) -> bool:
        return bool(self._call(b"ARDEL", key, index))

    def arlen(self, key: Value) -> int:
        return int(self._call(b"ARLEN", key))

    def arcount(self, key: Value) -> int:
        return self._call(b"ARCOUNT", key)

    def arscan(self, key: Value, start: int, end: int) -> list[tuple[int, bytes]]:
        return [(int(index), value) for index, value in self._call(b"ARSCAN", key, start, end)]

    # HyperLogLogs.

    def pfadd(self, key: Value, *elements: Value) -> bool:
        """Returns whether the estimate may have changed."""
        return bool(self._call(b"PFADD", key, *elements))

    def pfcount(self, *keys: Value) -> int:
        return self._call(b"PFCOUNT", *keys)

    def pfmerge(self, key: Value, *sources: Value) -> None:
        self._call(b"PFMERGE", key, *sources)

    # Places, which are a longitude and a latitude in degrees. Distances are in metres.

    def geoadd(self, key: Value, member: Value, place: tuple[float, float]) -> bool:
        longitude, latitude = place
        return bool(self._call(b"GEOADD", key, longitude, latitude, member))

    def geopos(self, key: Value, member: Value) -> Coordinates | None:
        place, = self._call(b"GEOPOS", key, member)
        return place and Coordinates(*map(float, place))

    def geodist(self, key: Value, a: Value, b: Value) -> float | None:
        distance = self._call(b"GEODIST", key, a, b)
        return None if distance is None else float(distance)

    def geosearch(self, key: Value, centre: tuple[float, float], radius: float,
                  count: int = 0) -> list[tuple[bytes, float]]:
        """The members with their distances, nearest first."""
        reply = self._call(b"GEOSEARCH", key, b"FROMLONLAT", *centre, b"BYRADIUS", radius, b"M",
                           b"COUNT", count or NO_LIMIT, b"WITHDIST")
        return [(member, float(distance)) for member, distance in reply]
