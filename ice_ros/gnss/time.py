"""GPS time. Everything inside the project runs on it; UTC appears only at the edges."""

import bisect
import functools
import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

WEEK_S = 604_800
DAY_S = 86_400
BEIDOU_BEHIND_GPS_S = 14
BEIDOU_WEEK_OFFSET = 1356
GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_GPS_EPOCH_UNIX_S = 315_964_800

# The first of each month in which GPS - UTC grew by a second.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_UTC_S = [(datetime(year, month, 1, tzinfo=UTC) - GPS_EPOCH).total_seconds() for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [start + count for count, start in enumerate(_LEAPS_UTC_S, 1)]


@functools.lru_cache(maxsize=8)
def _week_and_day(year: int, month: int, day: int) -> tuple[int, int]:
    return divmod((datetime(year, month, day, tzinfo=UTC) - GPS_EPOCH).days, 7)


@dataclass(frozen=True, order=True, slots=True)
class GpsTime:
    """A full week number (no rollover) and the time of that week."""

    week: int
    tow_s: float

    @classmethod
    def normalised(cls, week: int, tow_s: float) -> "GpsTime":
        """Carry a time of week outside [0, 604800) into the week."""
        weeks = math.floor(tow_s / WEEK_S)
        return cls(week + weeks, tow_s - weeks * WEEK_S)

    @classmethod
    def from_calendar(
        cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
    ) -> "GpsTime":
        """From a date and time that are already on the GPS scale."""
        week, weekday = _week_and_day(year, month, day)
        return cls.normalised(week, float(weekday * DAY_S + hour * 3600 + minute * 60) + second)

    @classmethod
    def from_utc(cls, utc: datetime, leap_s: int | None = None) -> "GpsTime":
        """From UTC (a naive datetime counts as UTC). `leap_s` overrides the built-in table."""
        since = (utc if utc.tzinfo else utc.replace(tzinfo=UTC)) - GPS_EPOCH
        if leap_s is None:
            leap_s = bisect.bisect_right(_LEAPS_UTC_S, since.total_seconds())
        week, weekday = divmod(since.days, 7)
        return cls.normalised(week, weekday * DAY_S + since.seconds + leap_s + since.microseconds * 1e-6)

    @property
    def seconds(self) -> float:
        """Since the GPS epoch, to about 0.2 µs: subtract two GpsTimes for anything finer."""
        return self.week * WEEK_S + self.tow_s

    @property
    def leap_s(self) -> int:
        """GPS - UTC at this time, from the built-in table."""
        return bisect.bisect_right(_LEAPS_GPS_S, self.seconds)

    def __sub__(self, other: "GpsTime") -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    def shifted(self, seconds: float) -> "GpsTime":
        return GpsTime.normalised(self.week, self.tow_s + seconds)

    def nearest_with_tow(self, tow_s: float) -> "GpsTime":
        """The time within half a week of this one that has the given time of week."""
        return GpsTime.normalised(self.week + round((self.tow_s - tow_s) / WEEK_S), tow_s)

    def to_utc(self, leap_s: int | None = None) -> datetime:
        return GPS_EPOCH + timedelta(weeks=self.week, seconds=self.tow_s - (self.leap_s if leap_s is None else leap_s))

    def to_unix_ns(self, leap_s: int | None = None) -> int:
        whole_s = _GPS_EPOCH_UNIX_S + self.week * WEEK_S - (self.leap_s if leap_s is None else leap_s)
        return whole_s * 10**9 + round(self.tow_s * 1e9)
