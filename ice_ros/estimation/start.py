"""Which input to use, and where an estimate starts."""

from ice_ros.arrays import Floats
from ice_ros.estimation.sensors.receiver_fix import position_of
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.estimation.sensors.satellites.snapshot import first_position
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import GpsTime

_RAW_AWAITED_S = 2.5  # fixes alone for this long mean that the receiver has no raw output
_HINT_AFTER_S, _HINT_FRESH_S, _HINT_SATELLITES = 10.0, 2.0, 3


class Start:
    def __init__(self) -> None:
        self.has_raw = False
        self.first_fix: ReceiverFix | None = None
        self.last_fix: ReceiverFix | None = None
        self.waited_s = 0.0

    def only_fixes_come(self, fix: ReceiverFix) -> bool:
        """A receiver's fix is never used once its raw data has been seen."""
        self.first_fix = self.first_fix or fix
        return not self.has_raw and abs(fix.time - self.first_fix.time) > _RAW_AWAITED_S

    def position(self, time: GpsTime, interval_s: float, signals: Signals, with_orbits: int) -> Floats | None:
        """From the pseudoranges. Only where they have long been too few, start the search at the receiver's fix."""
        start_m, hint = first_position(signals), self.last_fix
        self.waited_s = self.waited_s + interval_s if with_orbits >= _HINT_SATELLITES else 0.0
        if start_m is None and self.waited_s > _HINT_AFTER_S and hint and abs(time - hint.time) < _HINT_FRESH_S:
            return position_of(hint)
        return start_m
