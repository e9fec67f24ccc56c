"""Signs that a receiver's fixes are worse than it says. One that reflections mislead claims metres all the same."""

import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.gnss.epoch import ReceiverFix

VELOCITY_SIGMA_MPS = 0.3
_ERROR_LASTS_S = 60.0  # about as long as a reflection
_DISTRICT_LASTS_S = 300.0  # and a receiver that was misled once soon will be again
_LONGEST_STEP_S = 2.5  # over a longer one, the velocities at its ends do not tell the way
_REFLECTED = 40.0 / 3.0  # a reflection's length, over a direct signal's error
_LEAST_WATCH_S = 10.0
_RTK_FIXED = 4


class Doubts:
    def __init__(self) -> None:
        self.strayed_m2 = 0.0  # how far the positions have moved in ways that the velocities did not
        self._last: tuple[ReceiverFix, Floats] | None = None
        self._strayed_m = np.zeros(2)
        self._usual_m2 = self._changes = self._watched_s = 0.0

    @property
    def scale(self) -> float:
        """Of the stated error. Satellites that come and go are passing behind walls, which reflect the others."""
        return 1 + _REFLECTED * min(self._changes / max(self._watched_s, _LEAST_WATCH_S), 1.0)

    def note(self, fix: ReceiverFix, position_m: Floats, to_enu: Floats) -> None:
        last, self._last = self._last, (fix, position_m)
        if last is None:
            return
        before, interval_s = last[0], fix.time - last[0].time
        kept = math.exp(-interval_s / _ERROR_LASTS_S)
        self._watched_s = kept * self._watched_s + min(interval_s, 1.0)
        self._changes = kept * self._changes + (0 != before.satellites != fix.satellites != 0)
        step_m = to_enu[:2] @ (position_m - last[1]) - (_velocity_mps(before) + _velocity_mps(fix)) / 2 * interval_s
        self._strayed_m *= kept
        if interval_s < _LONGEST_STEP_S and np.isfinite(step_m).all():
            self._strayed_m += step_m
        if fix.quality == _RTK_FIXED:  # then the velocities are the ones at fault
            self._strayed_m[:] = self._usual_m2 = 0.0
        now_m2 = max(float(self._strayed_m @ self._strayed_m) - VELOCITY_SIGMA_MPS**2 * _ERROR_LASTS_S, 0.0)
        self._usual_m2 = now_m2 + math.exp(-interval_s / _DISTRICT_LASTS_S) * (self._usual_m2 - now_m2)
        self.strayed_m2 = now_m2 / 2 + self._usual_m2


def _velocity_mps(fix: ReceiverFix) -> Floats:
    velocity_mps = np.array([fix.velocity_east_mps, fix.velocity_north_mps])
    return np.where(np.isfinite(velocity_mps), velocity_mps, np.nan)
