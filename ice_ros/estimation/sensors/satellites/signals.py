"""An epoch's signals as tables: as measured, as seen from a place, and as they are to be trusted."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.gnss.signals import System
from ice_ros.gnss.sky import SATELLITE_SLOTS, SatelliteStates

T = TypeVar("T")

BAND_SLOTS = 10
CORRECTED = len(System) * BAND_SLOTS  # added to the group of a signal that a base station corrects
GROUP_SLOTS = 2 * CORRECTED
IS_GLONASS = np.arange(GROUP_SLOTS) % CORRECTED // BAND_SLOTS == System.GLONASS  # by group
TRACK_SLOTS = SATELLITE_SLOTS * BAND_SLOTS
PSEUDORANGE_M = (1e6, 1e8)  # wide enough for a receiver clock that is tens of milliseconds off
MAX_PHASE_CYCLES = 1e11
CODE, PHASE, DOPPLER, WEAKNESS = range(4)  # the dimensions of a residual


@dataclass(frozen=True, eq=False)
class Signals:
    """One row for each satellite and band, sorted by satellite."""

    satellite: Ints
    track: Ints  # satellite and band as one number
    group: Ints  # system and band as one number: signals that share a delay in the receiver
    attribute: Ints  # RINEX's tracking letter
    wavelength_m: Floats
    ionosphere_factor: Floats  # (L1 / f)²
    pseudorange_m: Floats
    phase_m: Floats
    range_rate_mps: Floats
    cn0_dbhz: Floats
    lock_time_s: Floats
    lost_lock: Bools
    half_cycle_unknown: Bools
    states: SatelliteStates

    def __len__(self) -> int:
        return len(self.satellite)


class Sightlines(NamedTuple):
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


class Quality(NamedTuple):
    sigmas: Floats  # (signals, 3): the units in which the mixture sees code, phase and Doppler
    weakness: Floats  # about -2 for a clear signal, and 2 for one that is likely reflected
    novelty: Floats  # (signals, 4): the share of each dimension's error that the previous epoch did not have


def subset(table: T, rows: Bools | Ints) -> T:
    """Some rows of a table whose fields are arrays, or are such tables."""
    columns: Any = table if isinstance(table, tuple) else vars(table).values()
    return type(table)(*(c[rows] if isinstance(c, np.ndarray) else subset(c, rows) for c in columns))
