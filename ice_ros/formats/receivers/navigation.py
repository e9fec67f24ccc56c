"""Turns broadcast fields into dated ephemerides, and gives each only once."""

import bisect
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.formats.receivers.bit_layout import Fields
from ice_ros.formats.receivers.calendar import CURRENT_ORBIT_S, VALID_WEEKS, Calendar, nearest_with_time_of_day
from ice_ros.formats.receivers.subframes.layouts import GALILEO_HEALTH_SHIFTS
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds, NavigationRecord
from ice_ros.gnss.signals import GLONASS_CHANNELS, System, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_WEEK_OFFSET, DAY_S, WEEK_S, GpsTime

GALILEO_WEEK_OFFSET = 1024
MOSCOW_AHEAD_OF_UTC_S = 3 * 3600
ORBIT_FIELDS = (
    "sqrt_a", "e", "i0", "omega0", "omega", "m0", "delta_n", "omega_dot", "i_dot",
    "cuc", "cus", "crc", "crs", "cic", "cis", "af0", "af1", "af2",
)  # fmt: skip
# Metres for each accuracy index; the last index, and Galileo's from 126, mean that there is no prediction.
URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 13)))
SISA_M = tuple(cm / 100 for cm in (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16)))
GLONASS_EPOCH = GpsTime.from_calendar(1996, 1, 1)  # day 1 of four-year cycle 1
GLONASS_CYCLE_DAYS = 1461
_NO_GROUP_DELAY_S = -(2.0**-24)
_MAX_WAITING = 256
_MAX_REMEMBERED = 1024
_TIME_WENT_BACK_S = 10


@dataclass(frozen=True, slots=True)
class Broadcast:
    """One consistent ephemeris in SI units, named as in subframes.layouts, with its times still as they were sent."""

    satellite: int
    fields: Fields
    fnav: bool = False
    relayed: bool = False  # from a receiver's store, and so perhaps days old
    cnav: bool = False
    toe: GpsTime | None = None  # where the receiver has dated it

    @property
    def key(self) -> tuple[int, bool, bool]:
        return self.satellite, self.fnav, self.cnav

    @property
    def is_plausible(self) -> bool:
        fields = self.fields
        if not math.isfinite(sum(fields.values())):
            return False
        if system_of(self.satellite) == System.GLONASS:
            radius_m = math.hypot(fields["x"], fields["y"], fields["z"])
            return 2e7 < radius_m < 3e7 and fields.get("tb", 0) <= DAY_S and fields["channel"] in GLONASS_CHANNELS
        times_s = (fields["toe"], fields["toc"], fields.get("sent_tow_s", 0))
        return 4000 < fields["sqrt_a"] < 7000 and min(times_s[:2]) >= 0 and max(times_s) < WEEK_S


Heard: TypeAlias = Broadcast | Klobuchar | LeapSeconds


def accuracy_index(accuracy_m: float, accuracies_m: Sequence[float] = URA_M) -> int:
    return bisect.bisect_left(accuracies_m, accuracy_m * 0.985)  # 2.8 is also written as 2.83


def _kepler_toe(broadcast: Broadcast) -> GpsTime:
    """For GPS and QZSS, in the first era."""
    fields, system = broadcast.fields, system_of(broadcast.satellite)
    week = int(fields["week"]) + {System.GALILEO: GALILEO_WEEK_OFFSET, System.BEIDOU: BEIDOU_WEEK_OFFSET}.get(system, 0)
    toe = GpsTime(week, fields.get("sent_tow_s", fields["toe"])).nearest_with_tow(float(fields["toe"]))
    return toe.shifted(BEIDOU_BEHIND_GPS_S) if system == System.BEIDOU else toe


def _mend_week(toe: GpsTime, near: GpsTime) -> GpsTime:
    """Where the week turns, RTCM may pair a reference time with the week on the other side."""
    mended = near.nearest_with_tow(toe.tow_s)
    at_the_turn = min(toe.tow_s, WEEK_S - toe.tow_s) <= CURRENT_ORBIT_S and abs(mended - near) <= DAY_S
    return mended if at_the_turn and abs(mended.week - toe.week) == 1 else toe


def _kepler(broadcast: Broadcast, toe: GpsTime) -> KeplerEphemeris:
    fields = broadcast.fields
    if system_of(broadcast.satellite) == System.GALILEO:
        health = sum(int(fields.get(name, 0)) << shift for name, shift in GALILEO_HEALTH_SHIFTS.items())
        accuracies_m = SISA_M
    else:
        health, accuracies_m = int(fields["health"]), URA_M
    return KeplerEphemeris(
        satellite=broadcast.satellite,
        toe=toe,
        toc=toe.nearest_with_tow(toe.tow_s + fields["toc"] - fields["toe"]),
        issue=int(fields["issue"]),
        health=health,
        accuracy_m=accuracies_m[int(fields["accuracy"])] if fields["accuracy"] < len(accuracies_m) else -1.0,
        tgd_s=0.0 if fields["tgd_s"] == _NO_GROUP_DELAY_S and accuracies_m is URA_M else fields["tgd_s"],
        tgd2_s=fields.get("tgd2_s", 0.0),
        fnav=broadcast.fnav,
        cnav=broadcast.cnav,
        a_dot=fields.get("a_dot", 0.0),
        delta_n_dot=fields.get("delta_n_dot", 0.0),
        **{name: fields[name] for name in ORBIT_FIELDS},
    )


def _glonass_day_time(fields: Fields, cycle: int) -> GpsTime:
    """The reference time by the message's own day number, short of the leap seconds."""
    days = (cycle - 1) * GLONASS_CYCLE_DAYS + fields["day"] - 1
    return GLONASS_EPOCH.shifted(days * DAY_S + fields["tb"] - MOSCOW_AHEAD_OF_UTC_S)


def _glonass_toe(broadcast: Broadcast, near: GpsTime, calendar: Calendar) -> GpsTime:
    fields = broadcast.fields
    if broadcast.relayed and fields["day"]:
        first = _glonass_day_time(fields, 1).shifted(calendar.week_shift * WEEK_S)
        cycle_s = GLONASS_CYCLE_DAYS * DAY_S
        near = first.shifted(round((near - first) / cycle_s) * cycle_s)
    return nearest_with_time_of_day(near, float(fields["tb"] - MOSCOW_AHEAD_OF_UTC_S + calendar.leap_s(near)))


def _glonass(broadcast: Broadcast, toe: GpsTime) -> GlonassEphemeris:
    fields = broadcast.fields
    return GlonassEphemeris(
        satellite=broadcast.satellite,
        toe=toe,
        channel=int(fields["channel"]),
        health=int(fields["unhealthy"] or fields["malfunction"]),
        position_m=(fields["x"], fields["y"], fields["z"]),
        velocity_mps=(fields["vx"], fields["vy"], fields["vz"]),
        acceleration_mps2=(fields["ax"], fields["ay"], fields["az"]),
        tau_s=fields["tau_s"],
        gamma=fields["gamma"],
    )


class Navigation:
    """Ephemerides wait here until the stream has a time, so that none is lost or given a false date."""

    def __init__(self, calendar: Calendar) -> None:
        self.glonass_channels: dict[int, int] = {}  # by satellite
        self._calendar = calendar
        self._waiting: dict[Hashable, Broadcast] = {}
        self._ready: list[NavigationRecord] = []
        self._given: dict[Hashable, NavigationRecord] = {}
        self._relayed: dict[Hashable, Broadcast] = {}  # the newest of each satellite
        self._previous_now: GpsTime | None = None
        self._week_shift = 0

    def add(self, heard: Heard) -> None:
        if isinstance(heard, Klobuchar):
            if any(heard.alpha) and math.isfinite(sum(heard.alpha + heard.beta)):
                self._give(heard, heard)  # its own key: satellites disagree for hours after each upload
        elif isinstance(heard, LeapSeconds):
            if 0 < heard.gps_minus_utc_s < 64:
                self._calendar.broadcast_leap_s = heard.gps_minus_utc_s
                self._give(LeapSeconds, heard)
        elif heard.is_plausible:
            fields, system = heard.fields, system_of(heard.satellite)
            if system == System.GLONASS:
                self.glonass_channels[heard.satellite] = int(fields["channel"])
            if heard.toe:
                self._give_ephemeris(heard, heard.toe)
                return
            if system != System.GLONASS:
                era_known = system in (System.GALILEO, System.BEIDOU)
                self._calendar.suggest(_kepler_toe(heard), era_known=era_known, may_be_a_week_out=heard.relayed)
            elif fields.get("cycle") and fields["day"]:
                self._calendar.suggest(_glonass_day_time(fields, int(fields["cycle"])))
            self._waiting[heard.key, fields.get("toe"), fields.get("tb")] = heard
            if heard.relayed:
                self._relayed[heard.key] = heard

    def take(self, *, final: bool = False) -> list[NavigationRecord]:
        """What is new since the last call."""
        now = self._calendar.now
        if now and self._previous_now and now - self._previous_now < -_TIME_WENT_BACK_S:
            self._given.clear()  # a bag has looped, and its reader may have dropped these since
        self._previous_now = now
        if self._week_shift != self._calendar.week_shift:  # those already given are now in the wrong week
            self._week_shift, self._waiting = self._calendar.week_shift, self._relayed | self._waiting
        if self._waiting and (now or final or len(self._waiting) > _MAX_WAITING):
            near = self._calendar.best_guess()
            for broadcast in self._waiting.values():
                if near:
                    self._date(broadcast, near)
            self._waiting.clear()
        ready, self._ready = self._ready, []
        return ready

    def _date(self, broadcast: Broadcast, near: GpsTime) -> None:
        system = system_of(broadcast.satellite)
        if system == System.GLONASS:
            toe = _glonass_toe(broadcast, near, self._calendar)
        else:
            toe = _kepler_toe(broadcast)
            if broadcast.relayed:
                toe = GpsTime(toe.week + self._calendar.week_shift, toe.tow_s)
            if system in (System.GPS, System.QZSS):
                toe = self._calendar.in_era(toe)
            toe = _mend_week(toe, near) if broadcast.relayed else toe
        self._give_ephemeris(broadcast, toe)

    def _give_ephemeris(self, broadcast: Broadcast, toe: GpsTime) -> None:
        if toe.week in VALID_WEEKS:
            make = _glonass if system_of(broadcast.satellite) == System.GLONASS else _kepler
            self._give((broadcast.key, toe), make(broadcast, toe))

    def _give(self, key: Hashable, record: NavigationRecord) -> None:
        if self._given.pop(key, None) != record:
            self._ready.append(record)
        self._given[key] = record
        if len(self._given) > _MAX_REMEMBERED:
            del self._given[next(iter(self._given))]
