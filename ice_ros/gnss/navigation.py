"""The navigation data heard so far, and the choice of an ephemeris for a given time."""

import dataclasses
import math
import operator
from typing import NamedTuple

from ice_ros.gnss.ephemeris import (
    Ephemeris,
    GlonassEphemeris,
    KeplerEphemeris,
    Klobuchar,
    LeapSeconds,
    NavigationRecord,
)
from ice_ros.gnss.signals import System, system_of
from ice_ros.gnss.time import GpsTime


class _Timing(NamedTuple):
    """Relative to an ephemeris's toe."""

    used_before_s: float
    used_after_s: float
    on_air_before_s: float


# Within these spans, nine ranges in ten err by under 1.5 m (GLONASS: 2.5 m); an hour beyond, by 4 to 25 m.
_TIMINGS = {
    System.GPS: _Timing(7_500, 7_500, 7_200),
    System.QZSS: _Timing(7_500, 7_500, 3_600),
    System.GALILEO: _Timing(1_800, 10_800, 0),
    System.BEIDOU: _Timing(3_600, 7_200, 0),
    System.GLONASS: _Timing(1_900, 1_900, 900),
}
_SAME_SLOT_S = 60  # a new GPS upload replaces an ephemeris with one whose toe is 16 s earlier
_MAX_PER_SATELLITE = 2_000  # a week of Galileo's, from navigation files
_MAX_ACCURACY_M = 100.0
_ORBIT_RADIUS_M = (2.0e7, 5.0e7)
_numbers_of = operator.attrgetter(*(field.name for field in dataclasses.fields(KeplerEphemeris) if field.type is float))


class NavigationStore:
    """Bounded: past the limit, the ephemeris that was added first gives way."""

    def __init__(self) -> None:
        self.klobuchar: Klobuchar | None = None
        self.leap_s: int | None = None
        self._by_satellite: dict[int, dict[tuple[GpsTime, bool, bool], Ephemeris]] = {}

    def __len__(self) -> int:
        return sum(map(len, self._by_satellite.values()))

    def add(self, record: NavigationRecord) -> bool:
        """False where the record cannot be real, and was left out."""
        if not _is_plausible(record):
            return False
        if isinstance(record, Klobuchar):
            self.klobuchar = record
        elif isinstance(record, LeapSeconds):
            self.leap_s = record.gps_minus_utc_s
        else:
            known = self._by_satellite.setdefault(record.satellite, {})
            key = (record.toe, _is_fnav(record), _is_cnav(record))
            if known.get(key) != record:
                known[key] = record
            if len(known) > _MAX_PER_SATELLITE:
                del known[next(iter(known))]
        return True

    def select(self, satellite: int, time: GpsTime) -> Ephemeris | None:
        """The valid ephemeris nearest in time, unless it or the satellite's newest word declares it unfit."""
        chosen = self._choose(satellite, time)
        return chosen if chosen and _is_healthy(chosen) else None

    def modern(self, satellite: int, time: GpsTime) -> Ephemeris | None:
        """The valid CNAV or B-CNAV ephemeris nearest in time: only these have the newer signals' delays."""
        return min(filter(_is_cnav, self._valid(satellite, time)), key=lambda eph: abs(time - eph.toe), default=None)

    def records(self, time: GpsTime | None) -> list[NavigationRecord]:
        """What a restart at about `time` needs; without a time, each satellite's latest ephemeris."""
        found: list[NavigationRecord | None] = []
        for satellite, known in self._by_satellite.items():
            when = time or max(toe for toe, _, _ in known)
            found += dict.fromkeys((self._choose(satellite, when), self.modern(satellite, when)))
        leap = None if self.leap_s is None else LeapSeconds(self.leap_s)
        return [record for record in (*found, self.klobuchar, leap) if record]

    def span(self) -> tuple[GpsTime, GpsTime] | None:
        """The earliest and the latest toe."""
        times = [toe for known in self._by_satellite.values() for toe, _, _ in known]
        return (min(times), max(times)) if times else None

    def _valid(self, satellite: int, time: GpsTime) -> list[Ephemeris]:
        """In the order of their arrival."""
        if satellite not in self._by_satellite:
            return []
        before_s, after_s, _ = _TIMINGS[system_of(satellite)]
        return [eph for eph in self._by_satellite[satellite].values() if -before_s <= time - eph.toe <= after_s]

    def _choose(self, satellite: int, time: GpsTime) -> Ephemeris | None:
        valid = self._valid(satellite, time)
        valid = [eph for eph in valid if not _is_cnav(eph)] or valid  # only the older message has B1I's and L2's delay
        if not valid:
            return None
        lead_s = _TIMINGS[system_of(satellite)].on_air_before_s
        valid.sort(key=lambda eph: math.ceil(eph.toe.seconds / _SAME_SLOT_S))
        # A navigation file also holds what is yet to be said.
        said = [eph for eph in valid if eph.toe - time <= lead_s]
        if unfit := [at for at, eph in enumerate(said) if not _is_healthy(eph)]:
            if unfit[-1] == len(said) - 1:
                return said[-1]
            valid = valid[unfit[-1] + 1 :]  # what came before an outage, such as a manoeuvre, no longer holds
        return min(valid, key=lambda eph: (abs(time - eph.toe), _is_fnav(eph)))


def _is_fnav(eph: Ephemeris) -> bool:
    return isinstance(eph, KeplerEphemeris) and eph.fnav


def _is_cnav(eph: Ephemeris) -> bool:
    return isinstance(eph, KeplerEphemeris) and eph.cnav


def _is_healthy(eph: Ephemeris) -> bool:
    if isinstance(eph, GlonassEphemeris):
        return eph.health == 0
    # QZSS has a bit for each signal, and always flags some: the L6 bit, and one of L1C/A and L1C/B.
    health = eph.health & 0b100000 if system_of(eph.satellite) == System.QZSS else eph.health
    return health == 0 and 0 <= eph.accuracy_m <= _MAX_ACCURACY_M


def _is_plausible(record: NavigationRecord) -> bool:
    """Wide physical bounds, which keep the orbit equations defined. Subtler damage shows in the residuals."""
    if isinstance(record, LeapSeconds):
        return 0 <= record.gps_minus_utc_s < 60
    if isinstance(record, Klobuchar):
        bounded = all(abs(a) < 1e-5 for a in record.alpha) and all(abs(b) < 1e7 for b in record.beta)
        return bounded and any(record.alpha)
    if not 0 < record.satellite < 100 * len(System) or not 0 <= record.toe.week < 10_000:
        return False
    low, high = _ORBIT_RADIUS_M
    if isinstance(record, GlonassEphemeris):
        moves = 1e3 < math.hypot(*record.velocity_mps) < 5e3 and math.hypot(*record.acceleration_mps2) < 1e-3
        keeps_time = abs(record.tau_s) < 0.01 and abs(record.gamma) < 1e-8 and math.isfinite(record.toe.tow_s)
        return moves and keeps_time and low < math.hypot(*record.position_m) < high and -7 <= record.channel <= 13
    if not all(abs(number) < 1e5 for number in _numbers_of(record)) or not abs(record.toe - record.toc) < 86_400:
        return False
    slow = max(abs(record.delta_n), abs(record.omega_dot), abs(record.i_dot), abs(record.af1), abs(record.af2)) < 1e-5
    slow &= abs(record.a_dot) < 10 and abs(record.delta_n_dot) < 1e-9
    return slow and low < record.sqrt_a**2 < high and 0 <= record.e < 0.3 and abs(record.af0) < 0.1
