"""The ICE paper's experiment, in simulation: its real tracks and orbits, with synthetic measurements.

Writes docs/paper-experiment.md. The degradation was set by L2's errors alone, to match the paper's.
"""

import argparse
import dataclasses
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pages import DOCS, markdown
from recordings import data_folder
from scipy import ndimage

from ice_ros.arrays import Floats
from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import REJECTED
from ice_ros.evaluation.accuracy import Accuracy
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.formats.files.track import Track, read_truth
from ice_ros.formats.inputs import read_navigation
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation import Scenario, Streets, Tracking, simulate_records

DAY = GpsTime.from_calendar(2018, 12, 21, 12)
RATE_HZ = 10
DRIVES = (1, 2, 3)
ESTIMATORS = ("l2", "dcs", "mm", "ice")
# The paper varies these three tracking parameters: here a wide correlator with fast loops, and a narrow, slower one.
QUALITIES = {
    "low": Tracking(code_bandwidth_hz=2.0, correlator_spacing_chips=1.0, carrier_bandwidth_hz=50.0),
    "high": Tracking(code_bandwidth_hz=1.0, correlator_spacing_chips=0.1, carrier_bandwidth_hz=25.0),
}
TOWN = Streets(built_share=0.5, median_height_m=8.0, far_echo_share=0.1)
TIE = 0.15  # the paper's own medians on clean data lie up to 12 % apart
SELDOM = 0.1  # of the adaptations that clustering every residual would take
PAPER_MEDIANS_M = {
    "low": ((2.57, 0.64, 1.63, 0.56), (2.48, 2.08, 1.94, 0.93), (4.41, 2.82, 3.62, 1.48)),
    "high": ((0.37, 0.36, 0.35, 0.35), (0.82, 0.81, 0.84, 0.83), (0.96, 0.95, 1.00, 0.89)),
}


@dataclass(frozen=True)
class Run:
    accuracy: Accuracy
    adaptations: int
    residuals: int
    rejected: int


Results = dict[tuple[str, int], dict[str, Run]]  # by quality and drive, then by estimator


def smooth_track(rtk: Track) -> Floats:
    """Gaps are bridged and the RTK solution's jumps smoothed, since a simulated antenna would really make them."""
    times_s = np.arange(0, rtk.times_s[-1] - rtk.times_s[0], 1 / RATE_HZ)
    axes = [np.interp(times_s, rtk.times_s - rtk.times_s[0], axis) for axis in rtk.positions_ecef_m.T]
    axes = [ndimage.median_filter(axis, 2 * RATE_HZ + 1, mode="nearest") for axis in axes]
    return np.column_stack([times_s, *(ndimage.gaussian_filter1d(axis, RATE_HZ, mode="nearest") for axis in axes)])


def run_drive(folder: Path, quality: str, drive: int, longest_s: float) -> dict[str, Run]:
    rtk = read_truth(folder / f"drive_{drive}.xyz.gz", DAY)
    track = smooth_track(rtk)
    scenario = Scenario(
        duration_s=min(track[-1, 0], longest_s),
        rate_hz=RATE_HZ,
        seed=drive,
        start=GpsTime.normalised(0, round(rtk.times_s[0])),
        systems="G",
        tracking=QUALITIES[quality],
        streets=TOWN,
        track=track,
        navigation=read_navigation([folder / "brdc.18n.gz"]),
    )
    epochs = list(simulate_records(scenario))
    truth_rows = np.array([(point.time.seconds, *point.position_ecef_m) for _, point in epochs])
    truth = Track("truth", truth_rows[:, 0], truth_rows[:, 1:], np.full((len(epochs), 3), np.nan))
    runs = {}
    for estimator in ESTIMATORS:
        summary, residuals, rejected = RunSummary(estimator, truth), 0, 0
        with Localizer(Settings.from_preset("paper", {"estimator": estimator})) as localizer:
            for solution in localizer.run(record for records, _ in epochs for record in records):
                summary.add(solution)
                residuals += len(solution.residuals.component)
                rejected += int((solution.residuals.component == REJECTED).sum())
            summary.finish()
            runs[estimator] = Run(summary.accuracy(), localizer.health.adaptations, residuals, rejected)
        median_m = runs[estimator].accuracy.median_m
        print(f"{quality} quality, drive {drive}, {estimator}: median {median_m:.2f} m", file=sys.stderr, flush=True)
    return runs


def naive_adaptations(run: Run) -> int:
    return run.residuals // Settings.from_preset("paper").outlier_threshold


def against_best_baseline(runs: dict[str, Run]) -> float:
    return runs["ice"].accuracy.median_m / min(run.accuracy.median_m for name, run in runs.items() if name != "ice")


def claims(results: Results) -> list[list[str]]:
    low, high = ([against_best_baseline(results[quality, drive]) for drive in DRIVES] for quality in QUALITIES)
    clean = [results["high", drive]["ice"] for drive in DRIVES]
    judged = [
        (
            "ICE is best on degraded data",
            "Low quality: ICE's median over the best baseline's is below 1",
            [(f"{ratio:.2f}", ratio < 1) for ratio in low],
        ),
        (
            "ICE ties on clean data",
            f"High quality: that ratio is within {TIE:g} of 1",
            [(f"{ratio:.2f}", abs(ratio - 1) <= TIE) for ratio in high],
        ),
        (
            "ICE adapts seldom",
            f"High quality: at most {SELDOM:g} of the adaptations needed without the z-test",
            [
                (f"{r.adaptations} of {naive_adaptations(r)}", r.adaptations <= SELDOM * naive_adaptations(r))
                for r in clean
            ],
        ),
    ]
    rows = [["Claim", "Test", *(f"Drive {drive}" for drive in DRIVES), "Verdict"]]
    for claim, test, drives in judged:
        held = sum(holds for _, holds in drives)
        verdict = {0: "Does not hold", len(drives): "Holds"}.get(held, f"Holds on {held} of {len(drives)}")
        rows.append([claim, test, *(figure for figure, _ in drives), f"**{verdict}**"])
    return rows


def degradation(results: Results) -> str:
    """How hard the low-quality data are, beside the paper's: the first claim is tested only as far as they are hard."""
    low, high = ([results[quality, drive]["l2"].accuracy.median_m for drive in DRIVES] for quality in QUALITIES)
    ours, theirs = np.divide(low, high), np.divide(PAPER_MEDIANS_M["low"], PAPER_MEDIANS_M["high"])[:, 0]
    sentence = (
        f"Low-quality tracking multiplies L2's median error by {ours.min():.1f} to {ours.max():.1f} here, "
        f"and by {theirs.min():.1f} to {theirs.max():.1f} in the paper."
    )
    milder = " The simulated degradation is milder than the real one, so this is a weak test of the first claim."
    return sentence + milder * bool(ours.max() < theirs.min())


def error_rows(results: Results, quality: str) -> list[list[str]]:
    rows = [["Drive", "Estimator", "Mean", "Median", "Std. dev.", "95 %", "Max", "Available", "The paper's median"]]
    for drive, medians_m in zip(DRIVES, PAPER_MEDIANS_M[quality], strict=True):
        for (name, run), paper_m in zip(results[quality, drive].items(), medians_m, strict=True):
            got = run.accuracy
            errors = (f"{value:.2f}" for value in (got.mean_m, got.median_m, got.std_m, got.p95_m, got.max_m))
            rows.append([str(drive), name.upper(), *errors, f"{got.available:.1%}", f"{paper_m:.2f}"])
    return rows


def adaptation_rows(results: Results) -> list[list[str]]:
    rows = [["Quality", "Drive", "Epochs", "Residuals", "Rejected", "Adaptations", "Without the z-test"]]
    for (quality, drive), runs in results.items():
        ice = runs["ice"]
        counts = (ice.accuracy.epochs, ice.residuals, ice.rejected, ice.adaptations, naive_adaptations(ice))
        rows.append([quality, str(drive), *(f"{count:,}" for count in counts)])
    return rows


def page(results: Results) -> str:
    receivers = [["Quality", "Code loop (Hz)", "Early-late spacing (chips)", "Carrier loop (Hz)"]]
    receivers += [[name, *(f"{value:g}" for value in dataclasses.astuple(loops))] for name, loops in QUALITIES.items()]
    return f"""# The paper's experiment, in simulation

**Every measurement here is simulated.** Watson, Gross, Taylor and Leishman, "Robust Incremental State Estimation
through Covariance Adaptation" (IEEE RA-L 5(2), 2020), tracked three drives twice in a software receiver, at low and
at high quality. We do not have those observations, so their tables cannot be reproduced. This page keeps their RTK
tracks (West Virginia University) and the GPS orbits of that day, 2018-12-21, and simulates the receiver.
[accuracy.md](accuracy.md) has real drives.

`python benchmarks/paper_experiment.py` writes this page, verdicts included. It reads the folder `wvu_truth_only` in
`$ICE_ROS_DATA`.

## Do the claims hold?

{markdown(claims(results))}

{degradation(results)}

## Horizontal error with low-quality tracking

In metres. The last column is from the paper's real observations: compare its order, not its size.

{markdown(error_rows(results, "low"))}

## Horizontal error with high-quality tracking

{markdown(error_rows(results, "high"))}

## ICE's adaptations

The last column counts the adaptations that clustering every residual, not only the rejected ones, would take.

{markdown(adaptation_rows(results))}

## Method

GPS L1 at {RATE_HZ} Hz, under `--preset paper`, with the same measurements for all four estimators. The tracks are
smoothed over about a second, to take out the RTK solution's jumps. The two qualities differ only in the three
tracking parameters that the paper names. The values are ours, and the noise follows from them by the usual formulas
for a code loop and a Costas loop.

{markdown(receivers)}

The surroundings are an invented town, with buildings on {TOWN.built_share:.0%} of the lots. Their median height is
{TOWN.median_height_m:g} m above the antenna. Each signal also has a distant echo for {TOWN.far_echo_share:.0%} of the
time, which delays its code in proportion to the correlator's spacing. [commands.md](commands.md#simulate) says what
else the simulator models. That share and the narrow spacing were chosen so that L2's errors are of the paper's size,
without running the other three estimators.

## Limits

- Each drive has one seed, so a difference of a few per cent between estimators means little.
- The authors pin the first and last positions to a known point. Nothing is pinned here, and every estimate is causal.
- A real receiver's low-quality tracking may fail in ways that these formulas do not describe.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=DOCS / "paper-experiment.md")
    parser.add_argument("--seconds", type=float, default=np.inf, help="only the start of each drive, for a trial")
    parser.add_argument("--jobs", type=int, default=1, help="how many drives to run at once")
    arguments = parser.parse_args()
    folder = data_folder("wvu_truth_only")
    os.nice(10)
    with ProcessPoolExecutor(arguments.jobs) as workers:
        cases = [(quality, drive) for quality in QUALITIES for drive in DRIVES]
        futures = {case: workers.submit(run_drive, folder, *case, arguments.seconds) for case in cases}
        results = {case: future.result() for case, future in futures.items()}
    arguments.output.write_text(page(results))
    print(markdown(claims(results)))


if __name__ == "__main__":
    main()
