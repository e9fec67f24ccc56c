"""What the Localizer hands back."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture

REJECTED = -1
MOTION_AXES = ("forward speed (σ)", "sideways speed (σ)")


class Status(StrEnum):
    FIX = "fix"
    COAST = "coast"  # too few satellites hold the position: it rests on the past, or on wheels and an IMU
    NONE = "none"  # no position


class Mode(StrEnum):
    RAW = "raw"  # pseudorange, phase and Doppler
    FIX = "fix"  # the receiver's own positions and velocities


class Corrections(StrEnum):
    """What a base station gave to an epoch."""

    NONE = "none"
    CODE = "code"  # differenced pseudoranges
    FLOAT = "float"  # and differenced phases, whose ambiguities are estimated
    FIXED = "fixed"  # and those ambiguities are resolved to integers


@dataclass(frozen=True, eq=False, slots=True)
class Residuals:
    """One row for each signal that was tested. In fix mode there is one row, with satellite 0 and NaN angles."""

    axes: tuple[str, ...]  # what each dimension of the mixture is, with its unit; there are two or more
    satellite: Ints  # a satellite repeats when it has several frequencies
    azimuth_rad: Floats  # clockwise from north
    elevation_rad: Floats
    values: Floats  # (rows, axes), as the mixture sees them; NaN where an observable is missing
    component: Ints  # index into the mixture, or REJECTED

    @classmethod
    def empty(cls, axes: tuple[str, ...]) -> "Residuals":
        return cls(axes, np.empty(0, int), np.empty(0), np.empty(0), np.empty((0, len(axes))), np.empty(0, int))


def _unknown(*shape: int) -> Floats:
    return np.full(shape, np.nan)


@dataclass(frozen=True, eq=False, slots=True)
class Solution:
    """The antenna's state at one epoch. Its position and velocity are NaN when the status is NONE, and only then."""

    time: GpsTime
    status: Status
    mode: Mode
    mixture: Mixture  # a new object only when the model has changed
    residuals: Residuals
    position_ecef_m: Floats = field(default_factory=lambda: _unknown(3))
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    h_ell_m: float = math.nan
    covariance_enu_m2: Floats = field(default_factory=lambda: _unknown(3, 3))
    velocity_enu_mps: Floats = field(default_factory=lambda: _unknown(3))
    velocity_covariance_enu: Floats = field(default_factory=lambda: _unknown(3, 3))
    satellites_tracked: int = 0
    satellites_with_orbits: int = 0
    satellites_used: int = 0
    satellites_rejected: int = 0
    adaptations: int = 0  # since the start
    reason: str = ""  # in words, why the status is not FIX
    update_time_s: float = 0.0  # the only field that differs between two runs
    protection_m: float = math.nan  # the horizontal error is meant to be under this at 99.9 % of epochs
    heading_deg: float = math.nan  # of the vehicle's x axis, clockwise from north; NaN while unknown
    heading_sd_deg: float = math.nan
    roll_deg: float = math.nan  # about x and y, as in ROS; NaN without an IMU
    pitch_deg: float = math.nan
    motion_mixture: Mixture | None = None  # of the wheels' and the IMU's residuals, along MOTION_AXES
    corrections: Corrections = Corrections.NONE
    correction_age_s: float = math.nan
    baseline_m: float = math.nan
    ambiguity_ratio: float = math.nan  # the second best integers' misfit over the best's


@dataclass(frozen=True, slots=True)
class Health:
    """Counts since the start, for diagnostics and summaries."""

    epochs: int = 0
    dropped_epochs: int = 0  # repeated, late, or with a wild time
    resets: int = 0  # asked for, or after time went back or a long gap
    recoveries: int = 0  # restarts after the estimate was found to be lost
    solver_failures: int = 0  # the graph was rebuilt from the last good state
    clock_steps: int = 0
    slips: int = 0
    rejected_ephemerides: int = 0
    adaptations: int = 0
    failed_adaptations: int = 0
    adapting: bool = False  # the worker is clustering now
    waiting_outliers: int = 0
    outlier_share: float = 0.0  # of recent residuals
    last_event: str = ""  # the latest of the faults above, in words
    sensor_faults: tuple[str, ...] = ()  # in words, each of wheels, IMU and base that is set aside now, and why
