"""The direct signal: range, satellite clock and atmosphere. Each differs a little from what a localizer can model."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.gnss.atmosphere import klobuchar_delay_m, troposphere_delay_m, troposphere_mapping
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS, ecef_to_geodetic, enu_rotation
from ice_ros.gnss.orbits import group_delay_s, satellite_state
from ice_ros.gnss.signals import L1_HZ, SPEED_OF_LIGHT_MPS, System, system_of
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation.constellation import Constellation

SIGNALS = {System.GPS: "1C", System.GALILEO: "1C", System.BEIDOU: "2I"}
_TRAVEL_S = 0.08
_STEP_S = 0.01
_BROADCAST_ERROR_M = 0.4  # RMS of orbit and clock, along the line of sight
_BROADCAST_ERROR_PERIOD_S = 6 * 3600


@dataclass(frozen=True)
class DirectSignal:
    """By (epoch, satellite), without the receiver's clock."""

    code_m: Floats
    phase_m: Floats
    rate_mps: Floats
    elevation_rad: Floats
    direction_enu: Floats


class Propagation:
    def __init__(self, constellation: Constellation, start: GpsTime, rng: np.random.Generator) -> None:
        self._constellation, self._start = constellation, start
        self.satellites = len(constellation.orbits)
        self._ionosphere_scale = rng.uniform(0.75, 1.25)
        self._ionosphere_tilt_rad = rng.uniform(0, math.tau)
        self._wet_excess_m = rng.normal(0, 0.08)
        system_bias_m = np.append(0, rng.uniform(-15, 15, len(System)))
        self._broadcast_error_rad = rng.uniform(0, math.tau, len(constellation.orbits))
        systems = [system_of(orbit.satellite) for orbit in constellation.orbits]
        delays_s = [group_delay_s(orbit, SIGNALS[system_of(orbit.satellite)]) for orbit in constellation.orbits]
        self._code_delay_m = SPEED_OF_LIGHT_MPS * np.array(delays_s) + system_bias_m[systems]

    def direct(
        self, columns: Ints, frequency_hz: Floats, times_s: Floats, position_m: Floats, velocity_mps: Floats
    ) -> DirectSignal:
        """The signal at all but the last of these times."""
        offsets_s = np.concatenate([times_s - _TRAVEL_S, times_s - _TRAVEL_S + _STEP_S])
        orbit_m, clock_s = np.empty((len(offsets_s), len(columns), 3)), np.empty((len(offsets_s), len(columns)))
        for at, index in enumerate(columns.tolist()):
            orbit_m[:, at], clock_s[:, at] = satellite_state(self._constellation.orbits[index], self._start, offsets_s)
        (orbit_m, orbit_later_m), (clock_s, clock_later_s) = np.split(orbit_m, 2), np.split(clock_s, 2)
        orbit_mps = (orbit_later_m - orbit_m) / _STEP_S
        sight_m = _line_of_sight_m(orbit_m, orbit_mps, position_m)
        later_m = _line_of_sight_m(orbit_later_m, orbit_mps, position_m + velocity_mps * _STEP_S)
        distance_m = np.linalg.norm(sight_m, axis=2)
        range_m = distance_m - SPEED_OF_LIGHT_MPS * clock_s
        rate_mps = (np.linalg.norm(later_m, axis=2) - SPEED_OF_LIGHT_MPS * clock_later_s - range_m) / _STEP_S

        unit = sight_m / distance_m[..., None]
        share = ((times_s - times_s[0]) / (times_s[-1] - times_s[0]))[:, None]
        ends = [ecef_to_geodetic(position_m[row]) for row in (0, -1)]
        first, last = (unit @ enu_rotation(*place[:2]).T for place in ends)
        direction = first + share[..., None] * (last - first)
        before = self._slow_delays_m(columns, frequency_hz, times_s[0], ends[0], direction[0])
        after = self._slow_delays_m(columns, frequency_hz, times_s[-1], ends[1], direction[-1])
        code_m, phase_m = range_m + before[:, None] + share * (after - before)[:, None]
        rate_mps += (after - before)[1] / (times_s[-1] - times_s[0])
        return DirectSignal(code_m[:-1], phase_m[:-1], rate_mps[:-1], np.arcsin(direction[:-1, :, 2]), direction[:-1])

    def _slow_delays_m(
        self, columns: Ints, frequency_hz: Floats, now_s: float, place: tuple[float, float, float], direction: Floats
    ) -> Floats:
        """Of the code, and of the phase."""
        lat, lon, height_m = place
        azimuth, elevation = np.arctan2(direction[:, 0], direction[:, 1]), np.arcsin(direction[:, 2])
        model_m = klobuchar_delay_m(
            self._constellation.klobuchar, self._start.tow_s + now_s, lat, lon, azimuth, elevation
        )
        tilt = 0.08 * np.cos(elevation) * np.sin(azimuth + self._ionosphere_tilt_rad + now_s / 2_000)
        ionosphere_m = model_m * (self._ionosphere_scale + tilt) * (L1_HZ / frequency_hz) ** 2
        wet_m = (self._wet_excess_m + 0.03 * math.sin(now_s / 3_000)) * troposphere_mapping(elevation)
        angle = self._broadcast_error_rad[columns] + math.tau * now_s / _BROADCAST_ERROR_PERIOD_S
        common_m = troposphere_delay_m(lat, height_m, elevation) + wet_m + _BROADCAST_ERROR_M * 2**0.5 * np.sin(angle)
        return np.array([common_m + ionosphere_m + self._code_delay_m[columns], common_m - ionosphere_m])


def _line_of_sight_m(orbit_m: Floats, orbit_mps: Floats, antenna_m: Floats) -> Floats:
    """To where the satellite was as it sent, in the Earth's frame of the arrival. `orbit_m` is from 80 ms before."""
    sight_m = orbit_m - antenna_m[:, None]
    for _ in range(2):
        travel_s = np.linalg.norm(sight_m, axis=2) / SPEED_OF_LIGHT_MPS
        x, y, z = np.moveaxis(orbit_m + orbit_mps * (_TRAVEL_S - travel_s)[..., None], 2, 0)
        turn = EARTH_RATE_RADPS * travel_s
        sight_m = np.stack([x + turn * (y - turn * x / 2), y - turn * (x + turn * y / 2), z], 2) - antenna_m[:, None]
    return sight_m
