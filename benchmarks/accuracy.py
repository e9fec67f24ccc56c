"""Fill in the tables of docs/accuracy.md from the real recordings."""

import functools
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pages import Rows, put, verdict
from recordings import RECORDINGS, rtklib_command

from ice_ros import Localizer, Settings, open_inputs
from ice_ros.arrays import Floats
from ice_ros.evaluation.accuracy import Accuracy
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.formats.files.track import Track, read_track, read_truth
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.records import Record

PAGE = "accuracy.md"
TEN = list(RECORDINGS)[:10]
CANYONS = TEN[:5]
LATER = [f"{name}+{share}" for name in CANYONS for share in (0.2, 0.45)]  # started this far into the truth
PLACES = {
    "Berlin": TEN[:1] + LATER[:2],
    "Tokyo": TEN[1:2] + LATER[2:4],
    "Hong Kong": TEN[2:7] + LATER[4:],
    "Open and suburban": TEN[7:],
}
BASELINES = {"l2": 0.5, "dcs": 0.9, "mm": 0.9}  # with the largest ratio of ICE's error to theirs that we aim for
TAKEN_OUT: dict[str, dict[str, object]] = {
    "Doppler": {"use_doppler": False},
    "Carrier phase": {"use_carrier_phase": False},
    "The second frequency": {"frequencies": 1},
    "Signal quality": {"weigh_by_quality": False},
    "Late reflections in the prior": {"expect_late_reflections": False},
    "Slow errors": {"estimate_slow_errors": False},
    "Multipath correlated in time": {"multipath_correlation_s": 0},
    "Choosing again in the epoch": {"choice_rounds": 0},
    "Choosing again in the window": {"window_signals": 0},
    "A z-test for each observable": {"reject_whole_signals": True},
    "Clustering sooner": {"outlier_threshold": 1000},
    "Refitting to inliers": {"refine_after": 0},
    "Forgetting": {"mixture_memory": 0},
}

Results = Mapping[str, Accuracy]  # by recording


@functools.cache
def truth_of(name: str) -> Track:
    return read_truth(RECORDINGS[name].files("truth.csv.gz")[0])


@functools.cache
def records_of(name: str) -> list[Record]:
    return list(open_inputs(RECORDINGS[name].files()).records())


def ours(run: str, settings: Settings) -> Accuracy:
    name, _, share = run.partition("+")
    summary, (first_s, last_s) = RunSummary(name, truth_of(name)), truth_of(name).times_s[[0, -1]]
    start_s = first_s + float(share) * (last_s - first_s) if share else 0.0
    records = (r for r in records_of(name) if not isinstance(r, Epoch) or start_s < r.time.seconds < last_s + 1)
    with Localizer(settings) as localizer:
        for solution in localizer.run(records):
            summary.add(solution)
    summary.finish()
    return summary.accuracy()


def theirs(name: str, solution: Path, epochs: int) -> str:
    truth = truth_of(name)
    got = RunSummary.of_track(name, read_track(solution), truth).accuracy()
    return f"{errors(got)} ({min(got.positions / epochs, 1):.0%})"


def rtklib(name: str, epochs: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "rtklib.pos"
        command = rtklib_command(RECORDINGS[name].unpacked_rinex(Path(folder)), output)
        subprocess.run(command, check=True, capture_output=True)
        solved = any(not line.startswith("%") for line in output.read_text().splitlines())
        return theirs(name, output, epochs) if solved else "no solution"


def errors(got: Accuracy) -> str:
    return f"{got.median_m:.1f} / {got.p95_m:.1f}"


def geometric_means(results: Results, names: Sequence[str]) -> Floats:
    means: Floats = np.exp(np.log([(results[name].median_m, results[name].p95_m) for name in names]).mean(axis=0))
    return means


def ratios(results: Results, reference: Results, names: Sequence[str]) -> Floats:
    return geometric_means(results, names) / geometric_means(reference, names)


def pair(values: Floats) -> str:
    return f"{values[0]:.2f} / {values[1]:.2f}"


def beside_others(ice: Results, paper: Results) -> Rows:
    rows = [["Recording", "ice_ros", "Max", "Inside", "RTKLIB", "Receiver's own fix", "`--preset paper`"]]
    for name, got in ice.items():
        recording = RECORDINGS[name]
        own = theirs(name, recording.files(recording.own_fix)[0], got.epochs) if recording.own_fix else ""
        ours_cells = [f"{errors(got)} ({got.available:.0%})", f"{got.max_m:.0f}", f"{got.inside_95:.0%}"]
        rows.append([name, *ours_cells, rtklib(name, got.epochs), own, errors(paper[name])])
    return rows


def estimator_rows(results: Mapping[str, Results]) -> Rows:
    ice = results["ice"]
    gains = {name: ratios(ice, results[name], CANYONS) for name in BASELINES}
    return [
        ["Recording", *map(str.upper, results)],
        *([name, *(errors(each[name]) for each in results.values())] for name in ice),
        ["The first five, geometric mean", *(pair(geometric_means(each, CANYONS)) for each in results.values())],
        ["ICE's ratio to it", "", *map(pair, gains.values())],
        ["Our aim", "", *(f"{aim}: {verdict(gains[name].max() <= aim)}" for name, aim in BASELINES.items())],
    ]


def worth_rows(without: Mapping[str, Results], ice: Results) -> Rows:
    rows = [["Taken out", "`--set`", *PLACES, "All", "Worst with one place left out"]]
    for addition, results in without.items():
        ((setting, value),) = TAKEN_OUT[addition].items()
        rests = ([name for name in results if name not in place] for place in PLACES.values())
        least = min(np.sqrt(ratios(results, ice, rest).prod()) for rest in rests)
        by_place = (pair(ratios(results, ice, names)) for names in (*PLACES.values(), list(results)))
        rows.append([addition, f"`{setting}={str(value).lower()}`", *by_place, f"{least:.2f}"])
    return rows


def main() -> None:
    with ProcessPoolExecutor() as workers:

        def run(settings: Settings, names: Sequence[str] = tuple(RECORDINGS)) -> Results:
            return dict(zip(names, workers.map(ours, names, [settings] * len(names)), strict=True))

        ice = run(Settings())
        put(PAGE, "recordings", beside_others(ice, run(Settings.from_preset("paper"))))
        inside = [ice[name].inside_95 for name in TEN]
        honesty = f"Over the first ten, Inside averages {np.mean(inside):.1%}, and its least is {min(inside):.0%}."
        put(PAGE, "inside", honesty)
        put(PAGE, "estimators", estimator_rows({"ice": ice} | {one: run(Settings(estimator=one)) for one in BASELINES}))
        without = {
            name: run(Settings.from_preset("default", values), TEN + LATER) for name, values in TAKEN_OUT.items()
        }
        put(PAGE, "additions", worth_rows(without, {**ice, **run(Settings(), LATER)}))


if __name__ == "__main__":
    main()
