"""The vehicle as a rigid body on its route. Its origin follows the path, and it neither skids nor leans."""

from dataclasses import dataclass

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS
from ice_ros.gnss.motion import Vector
from ice_ros.simulation.route import Route

_EARTH_RATE_RADPS = np.array([0, 0, EARTH_RATE_RADPS])


@dataclass(frozen=True)
class Kinematics:
    """What perfect sensors at the origin would read, by sample, in the vehicle's axes."""

    speed_mps: Floats
    turn_radps: Floats  # against the ground
    angular_rate_radps: Floats  # against the stars
    specific_force_mps2: Floats


class Vehicle:
    def __init__(self, route: Route, antenna_m: Vector) -> None:
        self._route, self._antenna_m = route, np.array(antenna_m)

    def antenna_ecef_m(self, times_s: Floats) -> Floats:
        origin_m = self._route.position_ecef_m(times_s)
        return origin_m + self.axes(times_s) @ self._antenna_m if self._antenna_m.any() else origin_m

    def axes(self, times_s: Floats) -> Floats:
        """For each time, the matrix whose columns are forward, left and up in ECEF."""
        forward = _unit(self._route.forward_ecef(times_s))
        left = _unit(np.cross(_vertical(self._route.position_ecef_m(times_s))[0], forward))
        return np.stack([forward, left, np.cross(forward, left)], axis=2)

    def kinematics(self, times_s: Floats, interval_s: float) -> Kinematics:
        """Each value is a mean over the sampling interval, so that the samples add up to the route."""
        before_m, now_m, after_m = (self._route.position_ecef_m(times_s + side * interval_s) for side in (-1, 0, 1))
        earlier, axes, later = (self.axes(times_s + side * interval_s / 2) for side in (-1, 0, 1))
        velocity_mps = (after_m - before_m) / (2 * interval_s)
        up, gravity_mps2 = _vertical(now_m)
        force_mps2 = ((after_m - now_m) - (now_m - before_m)) / interval_s**2 + gravity_mps2[:, None] * up
        force_mps2 += 2 * np.cross(_EARTH_RATE_RADPS, velocity_mps)  # Coriolis
        turned = earlier.swapaxes(1, 2) @ later
        turn_radps = (turned - turned.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]] / (2 * interval_s)
        return Kinematics(
            speed_mps=(velocity_mps * axes[:, :, 0]).sum(axis=1),
            turn_radps=turn_radps,
            angular_rate_radps=turn_radps + _EARTH_RATE_RADPS @ axes,
            specific_force_mps2=np.einsum("ni,nij->nj", force_mps2, axes),
        )


def _vertical(positions_m: Floats) -> tuple[Floats, Floats]:
    """Up, and normal gravity by the international formula of 1980 with the free-air gradient."""
    lat, lon, height_m = (np.ravel(values) for values in pymap3d.ecef2geodetic(*positions_m.T, deg=False))
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return up, 9.780327 * (1 + 5.3024e-3 * np.sin(lat) ** 2 - 5.8e-6 * np.sin(2 * lat) ** 2) - 3.086e-6 * height_m


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
