from collections.abc import Sequence
from typing import final

from ice_ros.arrays import Floats, Strings

FIELD_WIDTH: int
VALUE_WIDTH: int

@final
class SatelliteFields:
    satellite: int
    def __init__(
        self, satellite: int, factors: Sequence[float], signals: Sequence[tuple[str, float, int, int, int, int]]
    ) -> None: ...

@final
class EpochTable:
    count: int
    def __init__(self, most: int) -> None: ...
    def add(self, layout: SatelliteFields, line: bytes) -> None: ...
    def columns(self) -> tuple[Strings, Floats]: ...
