"""From the stamps of a vehicle's other sensors, which are ROS time, to GNSS time."""

import statistics
from collections import deque
from datetime import UTC, datetime
from typing import Any

from ice_ros.gnss.time import GpsTime

_SECOND_NS = 10**9
_WINDOW_S = 10  # long enough to hold an epoch that came promptly, and too short for a crystal to drift a millisecond
_WEEK_NS = 604_800 * _SECOND_NS
_SET_CLOCK_NS = range(10**18, 7 * 10**18)  # from 2001: a simulated or unset clock starts in 1970


def stamp_ns_of(message: Any) -> int:
    """0 for a message with no header, or with an empty one."""
    if not hasattr(message, "header"):
        return 0
    return max(0, int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec))


def calendar_time(stamp_ns: int) -> GpsTime | None:
    """A stamp taken for UTC; None if its clock cannot have been set."""
    if int(stamp_ns) not in _SET_CLOCK_NS:
        return None
    seconds, nanoseconds = divmod(stamp_ns, _SECOND_NS)
    return GpsTime.from_utc(datetime.fromtimestamp(seconds, UTC)).shifted(nanoseconds / 1e9)


class SensorClock:
    """An epoch's stamp is its GNSS time, plus the offset between the clocks, plus a delay that is never negative.

    So the least difference of the last few seconds is the best estimate of the offset. What remains of the delay
    cannot be seen in stamps: `delay_s` gives it, where it is known.
    """

    def __init__(self, delay_s: float = 0.0) -> None:
        self._delay_ns = round(delay_s * 1e9)
        self._least: deque[tuple[int, int]] = deque(maxlen=_WINDOW_S)  # for each second of ROS time
        self._offset_ns: int | None = None

    def observe(self, stamp_ns: int, time: GpsTime) -> None:
        """An epoch or a fix of this time came with this stamp."""
        second = stamp_ns // _SECOND_NS
        difference_ns = stamp_ns - (time.week * _WEEK_NS + round(time.tow_s * 1e9))
        if self._least and not -1 <= second - self._least[-1][0] <= _WINDOW_S:  # a bag went back, or a long silence
            self._least.clear()
        if self._least and second <= self._least[-1][0]:
            second, before_ns = self._least.pop()
            difference_ns = min(difference_ns, before_ns)
        self._least.append((second, difference_ns))
        # The majority outvotes a wild epoch, and takes up a step of the computer's clock within half the window.
        usual_ns = statistics.median_high(each for _, each in self._least)
        self._offset_ns = min(each for _, each in self._least if each > usual_ns - _SECOND_NS // 2) - self._delay_ns

    def gnss_time(self, stamp_ns: int) -> GpsTime | None:
        """None until an epoch has come."""
        if self._offset_ns is None:
            return None
        week, tow_ns = divmod(stamp_ns - self._offset_ns, _WEEK_NS)
        return GpsTime(week, tow_ns / 1e9)

    def stamp_ns(self, time: GpsTime) -> int | None:
        return None if self._offset_ns is None else time.week * _WEEK_NS + round(time.tow_s * 1e9) + self._offset_ns
