"""Where every tracked satellite was when its signal left, for a whole epoch at once.

Evaluating the orbit equations at each epoch would cost more than the estimator. Each satellite's orbit and clock are
instead fitted with a polynomial over a few minutes, which is exact to well under a millimetre.
"""

import math
from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.gnss.ephemeris import Ephemeris, GlonassEphemeris, NavigationRecord
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.orbits import group_delay_s, satellite_state
from ice_ros.gnss.polynomials import at_transmission, uncovered
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, System, carrier_frequency_hz, system_of
from ice_ros.gnss.time import GpsTime

SATELLITE_SLOTS = 100 * len(System)
_HALF_SPAN_S = 120.0
_LEAD_S = 2.0  # the span starts this long before the epoch, to cover the signal's flight
_RETRY_S = 10.0
_POWERS = np.arange(6)
_NODES = np.cos(np.pi * (_POWERS[::-1] + 0.5) / len(_POWERS))  # Chebyshev's
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)
_DERIVATIVE = np.diag(_POWERS[1:] / _HALF_SPAN_S, 1)
_BANDS = "12345678"
_MODERN_BANDS = "15"  # whose delays CNAV and B-CNAV give


class SatelliteStates(NamedTuple):
    """One row for each signal, in the ECEF frame of the instant of transmission."""

    position_m: Floats
    velocity_mps: Floats
    clock_m: Floats  # the signal's group delay included
    clock_rate_mps: Floats
    issue: Ints  # changes whenever the ephemeris behind the row does, and the range may step


class Sky:
    def __init__(self) -> None:
        self.store = NavigationStore()
        self._origin: GpsTime | None = None
        self._ephemerides: dict[int, tuple[Ephemeris, Ephemeris | None]] = {}
        self._usable = np.zeros(SATELLITE_SLOTS, bool)
        self._issue = np.zeros(SATELLITE_SLOTS, int)
        self._from_s = np.full(SATELLITE_SLOTS, np.inf)
        self._until_s = np.full(SATELLITE_SLOTS, -np.inf)
        self._coefficients = np.zeros((SATELLITE_SLOTS, len(_POWERS), 8))  # x, y, z, clock, then their rates
        self._group_delay_m = np.zeros((SATELLITE_SLOTS, 10))
        self._frequency_hz = np.full((SATELLITE_SLOTS, 10), np.nan)

    def add(self, record: NavigationRecord) -> bool:
        """False where the record cannot be real, and was left out."""
        accepted = self.store.add(record)
        if accepted and isinstance(record, Ephemeris):
            self._until_s[record.satellite] = -np.inf
        return accepted

    def has_orbit(self, time: GpsTime, satellite: Ints) -> Bools:
        """Which satellites are healthy and have an orbit. Call it before `states` for the same time."""
        self._origin = self._origin or GpsTime(time.week, 0.0)
        now_s = time - self._origin
        for number in uncovered(satellite, self._from_s, self._until_s, now_s):
            self._refit(number, time, now_s)
        return self._usable[satellite]

    def frequency_hz(self, satellite: Ints, band: Ints) -> Floats:
        return self._frequency_hz[satellite, band]

    def states(self, time: GpsTime, satellite: Ints, band: Ints, pseudorange_m: Floats) -> SatelliteStates:
        assert self._origin is not None
        received_s = (time - self._origin) - (_HALF_SPAN_S - _LEAD_S)
        values = at_transmission(self._coefficients, self._from_s, received_s, _HALF_SPAN_S, satellite, pseudorange_m)
        clock_m = values[:, 3] - self._group_delay_m[satellite, band]
        return SatelliteStates(values[:, :3], values[:, 4:7], clock_m, values[:, 7], self._issue[satellite])

    def _refit(self, satellite: int, time: GpsTime, now_s: float) -> None:
        ephemeris = self.store.select(satellite, time)
        self._usable[satellite] = ephemeris is not None
        self._from_s[satellite] = now_s
        self._until_s[satellite] = now_s + (2 * _HALF_SPAN_S - _LEAD_S if ephemeris else _RETRY_S)
        if ephemeris is None:
            return
        positions, clocks = satellite_state(ephemeris, time, (_NODES + 1) * _HALF_SPAN_S - _LEAD_S)
        fitted = _FIT @ np.column_stack([positions, clocks * SPEED_OF_LIGHT_MPS])
        self._coefficients[satellite] = np.hstack([fitted, _DERIVATIVE @ fitted])
        modern = self.store.modern(satellite, time)
        if (ephemeris, modern) != self._ephemerides.get(satellite):
            self._adopt(ephemeris, modern)

    def _adopt(self, ephemeris: Ephemeris, modern: Ephemeris | None) -> None:
        satellite = ephemeris.satellite
        self._ephemerides[satellite] = (ephemeris, modern)
        channel = ephemeris.channel if isinstance(ephemeris, GlonassEphemeris) else None
        for band in _BANDS:
            frequency_hz = carrier_frequency_hz(system_of(satellite), band, channel)
            self._frequency_hz[satellite, int(band)] = frequency_hz
            if not math.isnan(frequency_hz):
                source = modern if modern and band in _MODERN_BANDS else ephemeris
                self._group_delay_m[satellite, int(band)] = SPEED_OF_LIGHT_MPS * group_delay_s(source, band)
        delays_m = self._group_delay_m[satellite].tolist()
        self._issue[satellite] = hash((ephemeris.toe.tow_s, getattr(ephemeris, "af0", 0.0), *delays_m)) % 2**31
