"""A base station's bytes in, BaseEpochs and orbits out: behind `--base`, bags and the node's `rtcm` topic."""

import datetime
import math
from collections.abc import Callable

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.formats.receivers.framing import Frame
from ice_ros.formats.receivers.stations import Stations, Verdict
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime


class BaseDecoder(StreamDecoder):
    """Never gives an Epoch or a ReceiverFix. RTCM states no week, so `clock` should give the vehicle's time."""

    def __init__(self, date: datetime.date | None = None, clock: Callable[[], GpsTime | None] | None = None) -> None:
        self._senders = _Senders()
        super().__init__(date, clock, self._senders)

    def decode(self, frame: Frame) -> list[Record]:
        return self._as_the_bases(super().decode(frame))

    def finish(self) -> list[Record]:
        return self._as_the_bases(super().finish())

    def _as_the_bases(self, records: list[Record]) -> list[Record]:
        station, antenna_m = self._senders.current()
        return [
            BaseEpoch(record, antenna_m, station) if isinstance(record, Epoch) else record
            for record in records
            if not isinstance(record, ReceiverFix)
        ]


class _Senders(Stations):
    """Here there is no vehicle to tell from a base, so every station's measurements are let through at once."""

    def __init__(self) -> None:
        super().__init__()
        self._antennas_m: dict[int, Floats] = {}  # station ids have 12 bits
        self._latest = 0

    def current(self) -> tuple[int, Floats | None]:
        return self._latest, self._antennas_m.get(self._latest)

    def announce(self, number: int, position_m: tuple[float, float, float], *, is_virtual: bool) -> None:
        if math.hypot(*position_m):  # zeros, until a survey-in ends
            self._antennas_m[number] = np.array(position_m)
            if self.vehicle_sends_rawx or self._latest not in self:  # such epochs name no station
                self._latest = number

    def measure(self, number: int, system: int | None, time_ms: int) -> None:
        super().measure(number, system, time_ms)
        self._latest = number

    def judge(self, number: int, *, final: bool = False) -> Verdict:
        return Verdict.BASE if self.vehicle_sends_rawx else Verdict.VEHICLE  # RAWX beside MSM: one copy is enough

    def problems(self) -> list[str]:
        return []
