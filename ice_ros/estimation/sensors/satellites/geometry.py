"""Measurements less everything that is known about them from a given place."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.state import Place
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.gnss.atmosphere import klobuchar_delay_m, troposphere_mapping, zenith_troposphere_m
from ice_ros.gnss.ephemeris import Klobuchar
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.gnss.sky import SATELLITE_SLOTS

_IONOSPHERE_KEPT_S = 2.0  # longer, and the steps show in the phase
_MIN_ELEVATION_RAD = 0.03  # the atmosphere models fail below it


@dataclass(frozen=True, eq=False, slots=True)
class Sightlines:
    """What is left in the last three is the receiver's clock, motion, biases and ambiguities, and noise."""

    direction_enu: Floats  # unit vectors towards the satellites
    azimuth_rad: Floats
    elevation_rad: Floats
    troposphere_mapping: Floats
    ionosphere_m: Floats  # on L1
    uncorrected: Floats  # the share of the atmosphere's and the orbit's errors that no base station takes out
    code_m: Floats
    phase_m: Floats
    rate_mps: Floats


def ranges(signals: Signals, position_m: Floats) -> tuple[Floats, Floats]:
    """Ranges with the Earth's rotation during the flight, less the satellites' clocks; and ECEF directions."""
    satellites = signals.states.position_m
    offsets = satellites - position_m
    distance_m = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    return distance_m + satellites @ _sagnac(position_m) - signals.states.clock_m, offsets / distance_m[:, None]


class Ionosphere:
    """Klobuchar's delays, kept for a moment: they change by millimetres, and cost as much as the orbits."""

    def __init__(self) -> None:
        self._delay_m = np.full(SATELLITE_SLOTS, np.nan)
        self._made_with: tuple[Klobuchar, float] | None = None

    def delay_m(
        self, model: Klobuchar, tow_s: float, place: Place, satellite: Ints, azimuth_rad: Floats, elevation_rad: Floats
    ) -> Floats:
        made_with = (model, tow_s // _IONOSPHERE_KEPT_S)
        if made_with != self._made_with:
            self._made_with, self._delay_m[:] = made_with, np.nan
        delay_m = self._delay_m[satellite]
        if math.isnan(delay_m.sum()):
            delay_m = klobuchar_delay_m(model, tow_s, place.lat_rad, place.lon_rad, azimuth_rad, elevation_rad)
            self._delay_m[satellite] = delay_m
        return delay_m


def sightlines(signals: Signals, place: Place, tow_s: float, model: Klobuchar, ionosphere: Ionosphere) -> Sightlines:
    range_m, direction = ranges(signals, place.ecef_m)
    direction_enu = direction @ place.to_enu.T
    east, north, up = direction_enu.T
    azimuth_rad, elevation_rad = np.arctan2(east, north), np.arctan2(up, np.hypot(east, north))
    above = np.maximum(elevation_rad, _MIN_ELEVATION_RAD)
    mapping = troposphere_mapping(above)
    range_m += zenith_troposphere_m(place.lat_rad, place.height_m) * mapping
    ionosphere_m = ionosphere.delay_m(model, tow_s, place, signals.satellite, azimuth_rad, above)
    delay_m = ionosphere_m * signals.ionosphere_factor
    rate_mps = np.einsum("ij,ij->i", signals.states.velocity_mps, direction + _sagnac(place.ecef_m))
    return Sightlines(
        direction_enu,
        azimuth_rad,
        elevation_rad,
        mapping,
        ionosphere_m,
        np.ones(len(signals)),
        signals.pseudorange_m - range_m - delay_m,
        signals.phase_m - range_m + delay_m,
        signals.range_rate_mps - rate_mps + signals.states.clock_rate_mps,
    )


def _sagnac(position_m: Floats) -> Floats:
    scale = EARTH_RATE_RADPS / SPEED_OF_LIGHT_MPS
    return np.array([scale * position_m[1], -scale * position_m[0], 0.0])
