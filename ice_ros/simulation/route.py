"""Where the vehicle is. Buildings stand on a flat map (east and north, in metres), beside a path measured in metres."""

import math
from typing import Protocol

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation

_ORIGIN_DEG_M = (45.0, 9.0, 160.0)
_METRES_PER_DEGREE = 111_132.0
_ACCELERATION_MPS2 = 1.5
_TURN_RADIUS_M = 14.0
_TURN_MPS = 5.0
_STREET_MPS = 11.0
_HIGHWAY_MPS = 28.0
_BLOCKS_PER_CITY = 7
_REVERSING_S = 3.0  # to gain speed at 1 m/s², and as long to lose it
_MOVING_MPS = 0.5


class Route(Protocol):
    def distance_m(self, times_s: Floats) -> Floats:
        """Along the path, at these times since the start."""

    def path_m(self, distances_m: Floats) -> Floats:
        """Points (n, 2) of the map."""

    def position_ecef_m(self, times_s: Floats) -> Floats: ...

    def forward_ecef(self, times_s: Floats) -> Floats:
        """Vectors of any length, the way that the vehicle faces."""

    def is_built_up(self, distance_m: float) -> bool: ...


class GridRoute:
    """A short open road, then cities and highways in turn, at about 19 m/s on the whole.

    In a city the car turns left and right by turns, so that its path never crosses itself, and waits at some corners.
    """

    def __init__(self, duration_s: float, rng: np.random.Generator, *, reversing: bool = False) -> None:
        self._time_s, self._distance_m, self._speed_mps, self._heading_rad = 0.0, 0.0, 0.0, math.radians(20)
        self._point_m = np.zeros(2)
        self._pieces: list[tuple[float, ...]] = []  # each has a constant acceleration and curvature
        self._city_edges_m: list[float] = []
        self._add(4.0)
        self._straight(480.0, 16.0, _STREET_MPS)
        turn = 1
        while self._time_s < duration_s + 600:
            self._city_edges_m.append(self._distance_m)
            for block in range(_BLOCKS_PER_CITY):
                length_m, wait_s = rng.uniform(170, 300), rng.uniform(8, 20)
                if block % 2:
                    self._straight(length_m - 30, _STREET_MPS, 0.0)
                    self._add(wait_s)
                    length_m = 30.0 + (self._reverse() if reversing else 0.0)
                self._straight(length_m, _STREET_MPS, _TURN_MPS)
                self._add(math.pi / 2 * _TURN_RADIUS_M / _TURN_MPS, curvature=turn / _TURN_RADIUS_M)
                turn = -turn
            self._city_edges_m.append(self._distance_m)
            self._straight(rng.uniform(9_000, 12_000), _HIGHWAY_MPS, _STREET_MPS)
        self._by_time = np.array(self._pieces).T
        self._by_distance = self._by_time[:, self._by_time[1] >= np.maximum.accumulate(self._by_time[1]) - 1e-9]

    def distance_m(self, times_s: Floats) -> Floats:
        start_s, distance_m, speed, acceleration = _piece(self._by_time, 0, times_s)[:4]
        since_s = times_s - start_s
        return np.asarray(distance_m + (speed + acceleration * since_s / 2) * since_s)

    def path_m(self, distances_m: Floats) -> Floats:
        _, start_m, _, _, east, north, heading, curvature = _piece(self._by_distance, 1, distances_m)
        return np.asarray(np.column_stack([east, north]) + _arc_m(heading, curvature, distances_m - start_m))

    def position_ecef_m(self, times_s: Floats) -> Floats:
        return self._point_ecef_m(self.distance_m(times_s))

    def forward_ecef(self, times_s: Floats) -> Floats:
        distances_m = self.distance_m(times_s)
        return self._point_ecef_m(distances_m + 0.05) - self._point_ecef_m(distances_m - 0.05)

    def is_built_up(self, distance_m: float) -> bool:
        return bool(np.searchsorted(self._city_edges_m, distance_m) % 2)

    def _point_ecef_m(self, distances_m: Floats) -> Floats:
        east, north = self.path_m(distances_m).T
        lat, lon, height = _ORIGIN_DEG_M
        reach_deg = 20  # a drive of days bends away from the pole
        lat = lat + reach_deg * np.tanh(north / _METRES_PER_DEGREE / reach_deg)
        lon = lon + east / (_METRES_PER_DEGREE * math.cos(math.radians(_ORIGIN_DEG_M[0])))
        hills_m = 4 * np.sin(distances_m / 400) + 60 * np.sin(distances_m / 9_000)
        return np.column_stack(pymap3d.geodetic2ecef(lat, lon, height + hills_m))

    def _reverse(self) -> float:
        """From rest to rest. Returns how far."""
        self._add(_REVERSING_S, -1.0)
        self._add(_REVERSING_S, 1.0)
        self._add(1.0)
        return _REVERSING_S**2

    def _straight(self, length_m: float, cruise_mps: float, end_mps: float) -> None:
        mean_square = (self._speed_mps**2 + end_mps**2) / 2
        top_mps = min(cruise_mps, math.sqrt(_ACCELERATION_MPS2 * length_m + mean_square))
        self._add((top_mps - self._speed_mps) / _ACCELERATION_MPS2, _ACCELERATION_MPS2)
        self._add((length_m - (top_mps**2 - mean_square) / _ACCELERATION_MPS2) / top_mps)
        self._add((top_mps - end_mps) / _ACCELERATION_MPS2, -_ACCELERATION_MPS2)
        self._speed_mps = end_mps

    def _add(self, duration_s: float, acceleration: float = 0.0, curvature: float = 0.0) -> None:
        if duration_s < 1e-9:
            return
        motion = (self._time_s, self._distance_m, self._speed_mps, acceleration)
        self._pieces.append((*motion, *self._point_m, self._heading_rad, curvature))
        length_m = (self._speed_mps + acceleration * duration_s / 2) * duration_s
        self._point_m = self._point_m + _arc_m(self._heading_rad, curvature, length_m)[0]
        self._heading_rad += curvature * length_m
        self._time_s += duration_s
        self._distance_m += length_m
        self._speed_mps += acceleration * duration_s


class GivenRoute:
    """A spline through a given track, built up all the way."""

    def __init__(self, track: Floats) -> None:
        from scipy.interpolate import CubicSpline

        self._times_s, positions_m = track[:, 0], track[:, 1:]
        self._spline = CubicSpline(self._times_s, positions_m)
        to_map = enu_rotation(*ecef_to_geodetic(positions_m[0])[:2])[:2]
        self._map_m = (positions_m - positions_m[0]) @ to_map.T
        self._distances_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(self._map_m, axis=0), axis=1)))
        velocity_mps = self._spline(self._times_s, 1)
        speed_mps = np.linalg.norm(velocity_mps, axis=1)
        moving = speed_mps > _MOVING_MPS  # at rest the vehicle faces as it did, or east if it never moves
        self._facing_s = self._times_s[moving] if moving.any() else np.zeros(1)
        self._facing = velocity_mps[moving] / speed_mps[moving, None] if moving.any() else to_map[:1]

    def distance_m(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, self._times_s, self._distances_m))

    def path_m(self, distances_m: Floats) -> Floats:
        return np.column_stack([np.interp(distances_m, self._distances_m, axis) for axis in self._map_m.T])

    def position_ecef_m(self, times_s: Floats) -> Floats:
        return np.asarray(self._spline(times_s))

    def forward_ecef(self, times_s: Floats) -> Floats:
        return np.column_stack([np.interp(times_s, self._facing_s, axis) for axis in self._facing.T])

    def is_built_up(self, distance_m: float) -> bool:
        return bool(0 <= distance_m <= self._distances_m[-1])


def _piece(table: Floats, key: int, values: Floats) -> Floats:
    return table[:, np.maximum(np.searchsorted(table[key], values, side="right") - 1, 0)]


def _arc_m(heading_rad: Floats | float, curvature: Floats | float, length_m: Floats | float) -> Floats:
    half_turn = np.multiply(curvature, length_m) / 2
    chord_m = length_m * np.sinc(half_turn / math.pi)
    return np.column_stack([chord_m * np.cos(heading_rad + half_turn), chord_m * np.sin(heading_rad + half_turn)])
