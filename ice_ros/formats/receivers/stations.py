"""Tells a vehicle's own RTCM measurements from a base station's corrections, which use the same messages."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ice_ros.gnss.geodesy import ecef_to_geodetic, geodetic_to_ecef
from ice_ros.gnss.time import DAY_S, GpsTime

MAX_STATIONS = 8
# How long a new station is watched for signs of a base. Bases announce their position every 5 to 30 s.
_WATCH_ALONE_S, _WATCH_BESIDE_FIX_S, _WATCH_BESIDE_CORRECTED_FIX_S = 2, 15, 35
_SAME_ANTENNA_M, _SAME_ANTENNA_RTK_M = 10, 1
_FIX_AGE_S = 1.5


class Sighting(NamedTuple):
    """Where the vehicle's receiver says it is."""

    lat_deg: float
    lon_deg: float
    speed_mps: float
    quality: int  # GGA's indicator


class Verdict(Enum):
    UNDECIDED = auto()
    VEHICLE = auto()
    BASE = auto()


@dataclass(slots=True)
class _Station:
    first_time_ms: dict[int | None, int] = field(default_factory=dict)  # by system
    age_s: float = 0.0
    position_m: tuple[float, float, float] | None = None
    is_virtual: bool = False
    is_at_vehicle: bool | None = None
    has_company: bool = False
    was_accepted: bool = False


class Stations:
    def __init__(self) -> None:
        self.vehicle_sends_rawx = False
        self.vehicle_reports_fixes = False  # even if only to say that it has none
        self.last_fix_time: GpsTime | None = None
        self._stations: dict[int, _Station] = {}  # the one heard last comes last
        self._last_measuring: int | None = None
        self._sighting: Sighting | None = None

    def __contains__(self, number: int) -> bool:
        return number in self._stations

    def sight(self, sighting: Sighting) -> None:
        self._sighting = sighting
        for station in self._stations.values():
            if station.is_at_vehicle is None:
                self._locate(station)

    def announce(self, number: int, position_m: tuple[float, float, float], *, is_virtual: bool) -> None:
        """The station has stated its antenna's position, in message 1005 or 1006."""
        if math.hypot(*position_m) < 6e6:  # a receiver with no position yet sends zeros
            return
        station = self._station(number)
        if position_m != station.position_m:
            station.position_m, station.is_virtual, station.is_at_vehicle = position_m, is_virtual, None
        if station.is_at_vehicle is not False:  # a vehicle that drives back past its base has not become it
            self._locate(station)

    def measure(self, number: int, system: int | None, time_ms: int) -> None:
        station = self._station(number)
        if station.first_time_ms and self._last_measuring not in (None, number):
            station.has_company = True  # taking turns: unlike a change of id, this means two receivers
            if self._last_measuring in self._stations:
                self._stations[self._last_measuring].has_company = True
        self._last_measuring = number
        since_first_s = math.remainder((time_ms - station.first_time_ms.setdefault(system, time_ms)) / 1000, DAY_S)
        if since_first_s < -_WATCH_BESIDE_CORRECTED_FIX_S:  # the first time was wild, or a bag has looped
            station.first_time_ms[system] = time_ms
        station.age_s = max(station.age_s, since_first_s)

    def judge(self, number: int, *, final: bool = False) -> Verdict:
        """With `final`, no more evidence will come."""
        station = self._stations[number]
        if self._is_base(station):
            return Verdict.BASE
        if not station.was_accepted:
            if (
                self._has_rival(station)
                or self._awaits_fix(station)
                or (station.age_s < self._watch_s(station) and not final)
            ):
                return Verdict.UNDECIDED
            station.was_accepted = True
        return Verdict.VEHICLE

    def problems(self) -> list[str]:
        measuring = {number: station for number, station in sorted(self._stations.items()) if station.first_time_ms}
        bases = [number for number, station in measuring.items() if self._is_base(station)]
        rivals = [number for number, station in measuring.items() if number not in bases and self._has_rival(station)]
        found = []
        if bases:
            found.append(
                f"RTCM station {', '.join(map(str, bases))} is not the vehicle's receiver, so its measurements are "
                "ignored: leave a base station's corrections out or, if it is the vehicle, turn off RTCM 1005 and 1006"
            )
        if rivals:
            found.append(
                f"RTCM station {', '.join(map(str, rivals))} cannot be told from another in the same stream, so its "
                "measurements are not used: leave the base station's corrections out"
            )
        if any(self._awaits_fix(station) and not station.was_accepted for station in measuring.values()):
            found.append(
                "the RTCM measurements may be a base station's, and the receiver has no fix to compare its position "
                "with: give the antenna a view of the sky or, if they are the vehicle's, turn off RTCM 1005 and 1006"
            )
        found.extend(
            f"RTCM station {number} announces a fixed position, as a base station does: if these are corrections, "
            "the track is the base's, so give the vehicle's own receiver instead"
            for number, station in measuring.items()
            if station.was_accepted and station.position_m and number not in bases and not station.is_at_vehicle
        )
        return found

    def _station(self, number: int) -> _Station:
        self._stations[number] = self._stations.pop(number) if number in self._stations else _Station()
        if len(self._stations) > MAX_STATIONS:
            del self._stations[next(iter(self._stations))]
        return self._stations[number]

    def _locate(self, station: _Station) -> None:
        if not (station.position_m and self._sighting):
            return
        lat_deg, lon_deg, speed_mps, quality = self._sighting
        position_m = np.array(station.position_m)
        vehicle_m = geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), ecef_to_geodetic(position_m)[2])
        tolerance_m = (_SAME_ANTENNA_RTK_M if quality == 4 else _SAME_ANTENNA_M) + speed_mps * _FIX_AGE_S
        station.is_at_vehicle = math.dist(vehicle_m, position_m) <= tolerance_m

    def _is_base(self, station: _Station) -> bool:
        if self.vehicle_sends_rawx or station.is_at_vehicle is False:
            return True
        if station.is_virtual:  # a network puts these right beside the vehicle
            return station.has_company or self._sighting is not None
        return station.has_company and station.position_m is not None and not self._is_only_one_at_vehicle(station)

    def _is_only_one_at_vehicle(self, station: _Station) -> bool:
        others = (other for other in self._stations.values() if other is not station and other.has_company)
        return bool(station.is_at_vehicle) and all(other.is_at_vehicle is False for other in others)

    def _has_rival(self, station: _Station) -> bool:
        others = (other for other in self._stations.values() if other is not station and other.has_company)
        return station.has_company and not station.was_accepted and not all(map(self._is_base, others))

    def _awaits_fix(self, station: _Station) -> bool:
        """In a garage, corrections flow while the vehicle cannot say where it is."""
        return self.vehicle_reports_fixes and self._sighting is None and station.position_m is not None

    def _watch_s(self, station: _Station) -> float:
        if not self.vehicle_reports_fixes or station.is_at_vehicle:
            return _WATCH_ALONE_S
        is_uncorrected = self._sighting and self._sighting.quality not in (2, 4, 5)
        return _WATCH_BESIDE_FIX_S if is_uncorrected else _WATCH_BESIDE_CORRECTED_FIX_S
