"""Which epochs to believe: receivers repeat them, bags loop, and a corrupt time can be years out."""

from collections.abc import Callable
from enum import Enum, auto

from ice_ros.gnss.time import WEEK_S, GpsTime

_MIN_INTERVAL_S = 1e-3
_LATE_S = 5.0  # an epoch up to this far behind is late; further behind, time may have started again
_MAX_LATE_EPOCHS = 50  # a short bag in a loop is never far behind
_FOLLOWS_S = 60.0
_GAP_FACTOR = 2.5
_MAX_WEEK = 10_000
_GRACE_S = 1.0  # by which an epoch may take longer than the one before
_WILD_S = 5.0


class Verdict(Enum):
    ACCEPT = auto()
    DROP = auto()
    RESTART = auto()  # accept it, as the first epoch of a new run


class Timeline:
    def __init__(self) -> None:
        self.time: GpsTime | None = None
        self.interval_s = 0.0
        self._stray: GpsTime | None = None
        self._late_epochs = 0
        self._received: GpsTime | None = None  # as `time`, but never a stand-in
        self._period_s, self._grace_s = 1.0, _GRACE_S
        self._now: GpsTime | None = None  # by the last sample

    def stand_in(self, now: GpsTime) -> GpsTime | None:
        """The time of an epoch that is overdue at `now`, and that is then taken as having come empty."""
        self._now, overdue_s = now, now - self.time - self._grace_s if self.time else 0.0
        if self.time is None or not self._period_s <= overdue_s < _WILD_S:
            return None
        self.interval_s = overdue_s // self._period_s * self._period_s
        self.time = GpsTime.normalised(self.time.week, self.time.tow_s + self.interval_s)
        return self.time

    def judge(self, time: GpsTime, is_credible: Callable[[float], bool]) -> tuple[Verdict, str]:
        """The verdict, and why unless it is ACCEPT. After a gap, `is_credible` is asked about it, in seconds."""
        if not (0 <= time.week < _MAX_WEEK and -1 < time.tow_s < WEEK_S + 1):
            return Verdict.DROP, "dropped an epoch with an impossible time"
        # Stand-ins wait for as long as the last epoch took, or they would shut out a slow receiver for good.
        took_s = self._now - time if self._now else 0.0
        self._grace_s = _GRACE_S + (took_s if 0 < took_s < _FOLLOWS_S else 0.0)
        ahead_s = time - self.time if self.time else 0.0
        confirmed = self._stray is not None and _MIN_INTERVAL_S < time - self._stray < _FOLLOWS_S
        if self.time is None:
            return self._accept(time, 0.0)
        if ahead_s < _MIN_INTERVAL_S and self._received and time - self._received > _MIN_INTERVAL_S:
            return Verdict.DROP, "dropped an epoch that came after wheels or an IMU had stood in for it"
        if ahead_s < _MIN_INTERVAL_S:
            self._stray = time
            self._late_epochs += ahead_s < -_MIN_INTERVAL_S
            if confirmed and (ahead_s < -_LATE_S or self._late_epochs > _MAX_LATE_EPOCHS):
                self._accept(time, 0.0)
                return Verdict.RESTART, f"time went back by {-ahead_s:.1f} s: started again"
            return Verdict.DROP, "dropped a repeated or late epoch"
        confirmed = confirmed and self._stray is not None and self._stray > self.time
        if ahead_s > _GAP_FACTOR * self.interval_s and not confirmed and not is_credible(ahead_s):
            self._stray = time
            return Verdict.DROP, f"dropped an epoch {ahead_s:.1f} s ahead, whose measurements do not fit that time"
        return self._accept(time, ahead_s)

    def _accept(self, time: GpsTime, interval_s: float) -> tuple[Verdict, str]:
        if interval_s and self._received is self.time:
            self._period_s = min(max(round(interval_s, 2), 0.05), 1.0)
        self._received = self.time = time
        self.interval_s = interval_s
        self._stray, self._late_epochs = None, 0
        return Verdict.ACCEPT, ""
