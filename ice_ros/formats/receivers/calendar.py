"""Works out the week and the day, which RTCM 3, NMEA and the satellites themselves give only in part."""

import datetime
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ice_ros.errors import InputError
from ice_ros.gnss.time import DAY_S, WEEK_S, GpsTime

ERA_WEEKS = 1024
EARLIEST_ASSUMED_WEEK = 1700  # August 2012, about when the first MSM were sent; this holds until March 2032
CURRENT_ORBIT_S = 4 * 3600  # receivers also repeat old ephemerides, which say nothing of today
_CLOCK_TOLERANCE_S = 14 * 3600  # a clock set to local time is still good for the week
_DATE_TOLERANCE_S = 26 * 3600  # from noon, and so likewise
_FIRST_UPLOAD_S = 2 * 3600  # an ephemeris goes on the air up to this long before its reference time
_VOTES_TO_OVERRULE = 3
_YEARS = range(1999, 2136)
VALID_WEEKS = range(ERA_WEEKS, 8 * ERA_WEEKS)  # about the same years


class _Hint(NamedTuple):
    time: GpsTime
    era_known: bool
    may_be_a_week_out: bool


def nearest_with_time_of_day(near: GpsTime, gps_time_of_day_s: float) -> GpsTime:
    return GpsTime.normalised(near.week, gps_time_of_day_s + DAY_S * round((near.tow_s - gps_time_of_day_s) / DAY_S))


def _nearest_era(time: GpsTime, near: GpsTime) -> GpsTime:
    return GpsTime(time.week + ERA_WEEKS * round((near.week - time.week) / ERA_WEEKS), time.tow_s)


class Calendar:
    """Trusts, in order: the receiver's own date, the user's date, the weeks of current ephemerides, a clock.

    A user's date on the wrong day of the week is plainly a mistake, and ranks with the clock.
    """

    def __init__(self, date: datetime.date | None, clock: Callable[[], GpsTime | None] | None) -> None:
        if date and date.year not in _YEARS:
            raise InputError(
                f"--date {date} is not between {_YEARS[0]} and {_YEARS[-1]}: give the day of the recording"
            )
        self.now: GpsTime | None = None  # the instant that was dated last
        self.broadcast_leap_s: int | None = None
        self.week_shift = 0  # what a higher authority adds to the weeks that an RTCM stream states
        self._date = date
        self._noon = GpsTime.from_calendar(date.year, date.month, date.day, 12) if date else None
        self._clock = clock
        self._clock_before: GpsTime | None = None
        self._hints: deque[_Hint] = deque(maxlen=64)
        self._decreed = False  # by the receiver's date or the user's
        self._hinted = False
        self._counts_in_weeks = False  # measurements carry only a time of week
        self._era_is_assumed = False
        self._dissent = 0
        self._overruled_date: GpsTime | None = None

    def leap_s(self, near: GpsTime) -> int:
        """GPS - UTC."""
        return near.leap_s if self.broadcast_leap_s is None else self.broadcast_leap_s

    def set(self, time: GpsTime) -> None:
        """The receiver has stated the whole date and time."""
        self._advance(time)
        self._decreed, self._era_is_assumed = True, False

    def set_utc(self, date: datetime.date, time_of_day_s: float) -> GpsTime | None:
        """As `set`. None for a date that no real fix can have, such as a receiver's default of 1980."""
        time = GpsTime.from_calendar(date.year, date.month, date.day, second=time_of_day_s)
        if self._noon and abs(_nearest_era(time, self._noon) - self._noon) < WEEK_S:
            time = _nearest_era(time, self._noon)  # an old receiver's dates are 1024 weeks behind
        if time.week not in VALID_WEEKS:
            return None
        self.set(time.shifted(self._leap_at_utc_s(time)))
        return self.now

    def suggest(self, time: GpsTime, *, era_known: bool = True, may_be_a_week_out: bool = False) -> None:
        """A message names this time, give or take whole eras unless `era_known`."""
        if era_known and time.week not in VALID_WEEKS:
            return
        self._hints.append(_Hint(time, era_known, may_be_a_week_out))
        if self.now and self._counts_in_weeks:
            self.date_time_of_week(self.now.tow_s)

    def in_era(self, time: GpsTime) -> GpsTime:
        """The likeliest of the times that lie a whole number of 1024-week eras from this one."""
        return self._in_era(time, self.now)[0]

    def best_guess(self) -> GpsTime | None:
        """A time within a day or so, for ephemerides that no measurement has come to date."""
        if self.now or not self._hints:
            return self.now or self._noon
        hint = self._hints[-1]
        return hint.time if hint.era_known else self.in_era(hint.time)

    def date_time_of_week(self, tow_s: float) -> GpsTime | None:
        """Dates a measurement, and moves on to it. None while the week is unknown."""
        self._counts_in_weeks = True
        near = self._expected()
        time = near.nearest_with_tow(tow_s) if near else None
        if time is None and self._noon:
            time = self._noon.nearest_with_tow(tow_s)
            self._decreed = abs(time - self._noon) <= _DATE_TOLERANCE_S
        if time is None and (clock := self._read_clock()):
            time = clock.nearest_with_tow(tow_s)
            if abs(time - clock) > _CLOCK_TOLERANCE_S:  # a replay, on a live clock
                time = None
        while self._hints:
            time = self._weigh(self._hints.popleft(), tow_s, time)
        if time:
            self._advance(time)
        return time

    def date_utc_time_of_day(self, time_of_day_s: float, *, stand_in: bool) -> GpsTime | None:
        """As above, for a UTC time of day. Only with `stand_in` may the user's date or the clock supply the day."""
        near = self._expected()
        near = near and near.shifted(-self.leap_s(near))
        if near is None and stand_in:
            near, self._decreed = self._noon or self._read_clock(), self._noon is not None
        if near is None:
            return None
        time = nearest_with_time_of_day(near, time_of_day_s)
        self._advance(time.shifted(self._leap_at_utc_s(time)))
        return self.now

    def problems(self) -> list[str]:
        found = []
        if self._era_is_assumed and self.now:
            found.append(
                f"the stream counts weeks modulo {ERA_WEEKS}, and was taken to be from {self.now.to_utc():%Y}: "
                "if it is not, give --date"
            )
        if self._overruled_date:
            found.append(
                f"the data are from {self._overruled_date.to_utc():%Y-%m-%d}, so --date {self._date} was ignored"
            )
        if self.week_shift and self.now:
            own = GpsTime(self.now.week - self.week_shift, self.now.tow_s)
            found.append(
                f"the RTCM messages date themselves {own.to_utc():%Y-%m-%d}, but were moved to "
                f"{self.now.to_utc():%Y-%m-%d} to follow --date or the receiver's date: check that date"
            )
        return found

    def _expected(self) -> GpsTime | None:
        """Where only the clock has dated the stream, it also tells how long a silence has lasted."""
        if self._decreed or self._hinted:
            return self.now
        before, self._clock_before = self._clock_before, self._read_clock()
        return self.now.shifted(self._clock_before - before) if self.now and before and self._clock_before else self.now

    def _leap_at_utc_s(self, utc: GpsTime) -> int:
        return self.leap_s(utc.shifted(utc.leap_s))

    def _read_clock(self) -> GpsTime | None:
        time = self._clock() if self._clock else None
        return time if time and time.week in VALID_WEEKS else None  # an unset clock starts in 1970

    def _advance(self, time: GpsTime) -> None:
        if self._noon and (self.now is None or abs(time - self.now) > WEEK_S / 2):
            self._overruled_date = time if abs(time - self._noon) > _DATE_TOLERANCE_S else None
        self.now = time

    def _weigh(self, hint: _Hint, tow_s: float, time: GpsTime | None) -> GpsTime | None:
        """The first sound hint settles the week. Only several in a row can change it later."""
        vote, assumed = hint.time.nearest_with_tow(tow_s), False
        if abs(vote - hint.time) > CURRENT_ORBIT_S:
            return time
        # Some receivers send the week of the reference time, others that of the broadcast. At the turn they differ.
        doubtful = hint.may_be_a_week_out and (vote.week != hint.time.week or hint.time.tow_s < _FIRST_UPLOAD_S - 60)
        if doubtful:
            if time:
                return time
            vote = GpsTime(hint.time.week, vote.tow_s)
        stated = time and GpsTime(time.week - self.week_shift, time.tow_s)
        if not hint.era_known:
            vote, assumed = self._in_era(vote, stated if self._hinted and not self._era_is_assumed else None)
        self._dissent = 0 if vote == stated else self._dissent + 1
        if self._hinted and self._dissent < _VOTES_TO_OVERRULE and (assumed or not self._era_is_assumed):
            return time
        self._hinted, self._dissent = not doubtful, 0
        if time and self._decreed:
            self.week_shift = (
                time.week - vote.week if hint.era_known else (time.week - vote.week + 512) % ERA_WEEKS - 512
            )
            return time
        self._era_is_assumed = assumed
        return vote

    def _in_era(self, time: GpsTime, near: GpsTime | None) -> tuple[GpsTime, bool]:
        """Also whether the era is only assumed."""
        if near := near or self._noon:
            return _nearest_era(time, near), False
        if (clock := self._read_clock()) and abs(_nearest_era(time, clock) - clock) < WEEK_S:
            return _nearest_era(time, clock), False
        week = EARLIEST_ASSUMED_WEEK + (time.week - EARLIEST_ASSUMED_WEEK) % ERA_WEEKS
        for candidate in (GpsTime(week + eras * ERA_WEEKS, time.tow_s) for eras in (0, 1, -1)):
            if candidate.leap_s == self.broadcast_leap_s:  # the leap seconds tell the eras apart
                return candidate, False
        return GpsTime(week, time.tow_s), True
