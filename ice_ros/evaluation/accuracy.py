"""Errors against a truth, and their statistics. No offset or lever arm is removed."""

import math
from dataclasses import dataclass

import numpy as np
import pymap3d

from ice_ros.arrays import Bools, Floats
from ice_ros.formats.files.track import Track

CHI2_95_2D = 5.991
WRONG_FIX_M = 0.3  # more than a wavelength: right integers cannot give this
_AT_A_SAMPLE_S = 0.02
_LONGEST_INTERVAL_S = 1.05


@dataclass(frozen=True, eq=False)
class Errors:
    """For each epoch. NaN where there is no truth or no position."""

    covered: Bools  # by the truth
    truth_ecef_m: Floats
    horizontal_m: Floats
    vertical_m: Floats
    inside: Floats  # 1 where the truth lies in the reported 95 % ellipse, else 0; NaN with no covariance
    east_m: Floats
    north_m: Floats


@dataclass(frozen=True)
class Accuracy:
    """Horizontal error unless named otherwise. NaN where it cannot be known."""

    epochs: int  # that the truth covers
    positions: int  # among them
    available: float
    mean_m: float
    median_m: float
    std_m: float
    p95_m: float
    max_m: float
    vertical_median_m: float
    vertical_p95_m: float
    inside_95: float
    rmse_m: float = math.nan
    east_rmse_m: float = math.nan
    north_rmse_m: float = math.nan
    up_rmse_m: float = math.nan
    protected: float = math.nan  # the share of errors within their protection radius
    wrongly_fixed: float = math.nan  # the share of fixed epochs that are over WRONG_FIX_M off

    @classmethod
    def of(cls, horizontal_m: Floats, vertical_m: Floats, inside: Floats, **others: float) -> "Accuracy":
        """From the errors of the epochs that the truth covers."""
        horizontal, vertical, known = (each[np.isfinite(each)] for each in (horizontal_m, abs(vertical_m), inside))
        available = len(horizontal) / len(horizontal_m) if len(horizontal_m) else math.nan
        mean, median, std, p95, worst = _statistics(horizontal)
        _, vertical_median, _, vertical_p95, _ = _statistics(vertical)
        return cls(
            len(horizontal_m), len(horizontal), available, mean, median, std, p95, worst,
            vertical_median, vertical_p95, _statistics(known)[0], rms(horizontal), up_rmse_m=rms(vertical), **others,
        )  # fmt: skip


def truth_at(truth: Track, times_s: Floats) -> Floats:
    """ECEF within 20 ms of a sample, or between two samples up to 1.05 s apart; else NaN. One row is a fixed point."""
    known_s = truth.times_s
    if len(known_s) == 1:
        return np.repeat(truth.positions_ecef_m, len(times_s), axis=0)
    after = np.searchsorted(known_s, times_s).clip(1, len(known_s) - 1)
    since_s, until_s = times_s - known_s[after - 1], known_s[after] - times_s
    interval_s = since_s + until_s
    covered = (since_s >= 0) & (until_s >= 0) & (interval_s <= _LONGEST_INTERVAL_S)
    covered |= np.minimum(abs(since_s), abs(until_s)) < _AT_A_SAMPLE_S
    share = (since_s / np.maximum(interval_s, 1e-9)).clip(0, 1)[:, None]
    start_m, end_m = truth.positions_ecef_m[after - 1], truth.positions_ecef_m[after]
    return np.where(covered[:, None], start_m + share * (end_m - start_m), np.nan)


def errors_of(track: Track, truth: Track) -> Errors:
    truth_m = truth_at(truth, track.times_s)
    covered = np.isfinite(truth_m[:, 0])
    lat_deg, lon_deg, _ = pymap3d.ecef2geodetic(*np.where(covered[:, None], truth_m, truth.positions_ecef_m[0]).T)
    east, north, up = pymap3d.ecef2enuv(*(track.positions_ecef_m - truth_m).T, lat_deg, lon_deg)
    ee, en, nn = track.covariances_m2.T
    scaled, determinant = nn * east**2 - 2 * en * east * north + ee * north**2, ee * nn - en**2
    inside = np.where(np.isfinite(scaled), (scaled >= 0) & (scaled < CHI2_95_2D * determinant), np.nan)
    up = up if track.has_height and truth.has_height else up * np.nan
    return Errors(covered, truth_m, np.hypot(east, north), up, inside, east, north)


def rms(values: Floats) -> float:
    return math.sqrt(np.mean(np.square(values, dtype=float))) if len(values) else math.nan


def _statistics(values: Floats) -> list[float]:
    if not len(values):
        return [math.nan] * 5
    values = values.astype(float)
    return [
        float(each)
        for each in (values.mean(), np.median(values), values.std(), np.percentile(values, 95), values.max())
    ]
