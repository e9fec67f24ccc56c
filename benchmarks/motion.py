"""Heading, dead reckoning and cost with wheels and an IMU, on real drives. docs/motion.md has the figures.

Usage: python benchmarks/motion.py [drive ...]
"""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from recordings import Recording, data_folder

from ice_ros import Localizer, Settings, Solution, Status, open_inputs
from ice_ros.arrays import Floats
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.motion import MotionSample
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import WEEK_S

OUTAGE_S, FIRST_OUTAGES_S, OUTAGES_EVERY_S = 60.0, (90.0, 160.0), 140.0
LEAST_DISTANCE_M = 100.0  # before the heading is judged, and within an outage for its share to count
CHI2_95 = 5.991
TSUKISHIMA = "tokyo_tsukishima_2020", "rover.obs.gz base.nav.gz"
DRIVES = {
    name: Recording(name, folder, f"{gnss} {motion}")
    for name, folder, gnss, motion in (
        ("berlin_wheels", "berlin_potsdamer_2016", "ublox.m8t.obs.gz brdc*", "odometry.csv.gz"),
        ("tst_lidar", "hk_tst_2021", "*GEJ.obs.gz hk*", "odometry.csv.gz"),
        ("mk_lidar", "hk_mongkok_2021", "*GEJ.obs.gz hk*", "odometry.csv.gz"),
        ("tsukishima_wheels", *TSUKISHIMA, "odometry.csv.gz"),
        ("tsukishima_imu", *TSUKISHIMA, "imu.csv.gz"),
        ("tsukishima_both", *TSUKISHIMA, "odometry.csv.gz imu.csv.gz"),
        ("boulder_handheld", "boulder_walk_2025", "rover.ubx.gz", "imu.csv.gz"),
    )
}


@dataclass(frozen=True)
class Truth:
    times_s: Floats
    positions_m: Floats
    headings: Floats | None  # rows of GPS seconds and unwrapped degrees

    @classmethod
    def of(cls, recording: Recording) -> "Truth":
        folder, headings = data_folder(recording.folder), None
        table = np.loadtxt(folder / "truth.csv.gz", delimiter=",", skiprows=1)
        if (folder / "heading.csv.gz").exists():
            week, tow_s, degrees = np.loadtxt(folder / "heading.csv.gz", delimiter=",", skiprows=1).T[:3]
            headings = np.column_stack([week * WEEK_S + tow_s, np.unwrap(degrees, period=360)])
        return cls(table[:, 0] * WEEK_S + table[:, 1], table[:, 2:5], headings)

    def covers(self, solution: Solution) -> bool:
        after = int(np.searchsorted(self.times_s, solution.time.seconds))
        return 0 < after < len(self.times_s) and self.times_s[after] - self.times_s[after - 1] < 1.1

    def error_m(self, solution: Solution) -> Floats:
        true_m = np.array([np.interp(solution.time.seconds, self.times_s, axis) for axis in self.positions_m.T])
        return enu_rotation(*ecef_to_geodetic(true_m)[:2])[:2] @ (solution.position_ecef_m - true_m)

    def holds(self, solution: Solution) -> bool:
        error_m = self.error_m(solution)
        return bool(error_m @ np.linalg.solve(solution.covariance_enu_m2[:2, :2], error_m) < CHI2_95)

    def driven_m(self, times_s: Floats) -> Floats:
        steps_m = np.linalg.norm(np.diff(self.positions_m, axis=0), axis=1)
        return np.asarray(np.interp(times_s, self.times_s, np.append(0, np.cumsum(steps_m))))


def solve(records: Sequence[Record], truth: Truth, platform: str = "car") -> tuple[list[Solution], float]:
    """The positions that the truth covers, and the processor's milliseconds for each epoch."""
    started = time.process_time()
    with Localizer(Settings(platform=platform)) as localizer:
        solutions = [one for one in localizer.run(records) if one.status != Status.NONE]
    return list(filter(truth.covers, solutions)), 1e3 * (time.process_time() - started) / len(solutions)


def spread(values: Sequence[float] | Floats) -> str:
    return "{:.2f} / {:.2f}".format(*np.percentile(values, [50, 95], method="nearest"))


def position(records: Sequence[Record], truth: Truth, platform: str = "car") -> str:
    solutions, cost_ms = solve(records, truth, platform)
    errors_m = [float(np.hypot(*truth.error_m(one))) for one in solutions]
    return f"{spread(errors_m)} m, {cost_ms:.1f} ms an epoch{heading(solutions, truth)}"


def heading(solutions: list[Solution], truth: Truth) -> str:
    """An unknown heading counts as a half turn."""
    times_s, said_deg = np.array([(one.time.seconds, one.heading_deg) for one in solutions]).T
    if truth.headings is None or np.isnan(said_deg).all():
        return ""
    errors_deg = np.nan_to_num(abs((said_deg - np.interp(times_s, *truth.headings.T) + 180) % 360 - 180), nan=180)
    driven_m = truth.driven_m(times_s)
    return f", heading {spread(errors_deg[driven_m - driven_m[0] > LEAST_DISTANCE_M])}°"


def outage_ends(records: Sequence[Record], truth: Truth) -> Iterator[tuple[Solution, float]]:
    """The last position of each outage, and the distance driven in it. No epoch comes at all."""
    for first_s in FIRST_OUTAGES_S:
        starts_s = np.arange(truth.times_s[0] + first_s, truth.times_s[-1] - OUTAGE_S, OUTAGES_EVERY_S)
        cut = [one for one in records if not (isinstance(one, Epoch) and _is_out(one.time.seconds, starts_s))]
        solutions, _ = solve(cut, truth)
        for start_s in starts_s:
            if late := [one for one in solutions if OUTAGE_S - 3 < one.time.seconds - start_s < OUTAGE_S]:
                yield late[-1], float(np.ptp(truth.driven_m(np.array([start_s, late[-1].time.seconds]))))


def _is_out(time_s: float, starts_s: Floats) -> bool:
    return bool(((starts_s <= time_s) & (time_s < starts_s + OUTAGE_S)).any())


def outages(records: Sequence[Record], truth: Truth) -> str:
    ends = list(outage_ends(records, truth))
    shares = [100 * float(np.hypot(*truth.error_m(end))) / far_m for end, far_m in ends if far_m > LEAST_DISTANCE_M]
    held = sum(truth.holds(end) for end, _ in ends)
    return f"{spread(shares)} % of the distance in {len(shares)}; the ellipse holds in {held} of {len(ends)}"


def main(names: Sequence[str]) -> None:
    print("Each pair is the median and the 95th percentile.")
    for name in names or DRIVES:
        records, truth = list(open_inputs(DRIVES[name].files()).records()), Truth.of(DRIVES[name])
        print(f"{name}\n  GNSS alone   {position([r for r in records if not isinstance(r, MotionSample)], truth)}")
        print(f"  with motion  {position(records, truth)}")
        if truth.times_s[-1] - truth.times_s[0] > FIRST_OUTAGES_S[0] + OUTAGE_S:
            print(f"  outages      {outages(records, truth)}", flush=True)
        else:
            print(f"  free         {position(records, truth, 'free')}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
