"""Signs that a truth does not belong to a track, or is on another time scale."""

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.evaluation.accuracy import truth_at
from ice_ros.formats.files.track import Track
from ice_ros.gnss.time import GpsTime

_ANOTHER_PLACE_M = 50_000.0
_BETTER_FIT = 0.25
_SAMPLES = 2_000


def doubts(times_s: Floats, positions_ecef_m: Floats, truth: Track) -> list[str]:
    step = len(times_s) // _SAMPLES + 1
    times_s, positions_ecef_m = times_s[::step], positions_ecef_m[::step]

    def median_m(shift_s: float) -> float:
        distances_m = np.linalg.norm(truth_at(truth, times_s + shift_s) - positions_ecef_m, axis=1)
        known = distances_m[np.isfinite(distances_m)]
        return float(np.median(known)) if len(known) else np.nan

    if (as_given_m := median_m(0)) > _ANOTHER_PLACE_M:
        return [f"{truth.name} lies {as_given_m / 1000:,.0f} km from the track: check the file, and its columns' order"]
    leap_s = GpsTime.normalised(0, truth.times_s[0]).leap_s
    cures = {leap_s: "GPS time read as UTC: name the column gpst", -leap_s: "UTC read as GPS time: name the column utc"}
    return [
        f"{truth.name} fits far better when moved by {leap_s} s, so its times may be {cure}"
        for shift_s, cure in cures.items()
        if median_m(shift_s) < _BETTER_FIT * as_given_m
    ]
