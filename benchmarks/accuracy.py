"""Fill in the tables of docs/accuracy.md from the real recordings. Name some tables to measure only those."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pages import Rows, put
from recordings import RECORDINGS, rtklib_command, solve_by_rtklib_ex

from ice_ros import Localizer, Settings, Status, open_inputs
from ice_ros.arrays import Floats
from ice_ros.evaluation.accuracy import CHI2_95_2D, Accuracy
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.formats.files.track import Track, read_track, read_truth
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.records import Record

PAGE = "accuracy.md"
OPEN = ["pixel5", "kamakura", "galway"]
PLACES = {
    "Berlin and Tokyo": ["berlin", "tokyo"],
    "Tsim Sha Tsui": [name for name in RECORDINGS if name.startswith("tst_")],
    "Mong Kok": [name for name in RECORDINGS if name.startswith("mk_")],
    "Open and suburban": OPEN,
}
ESTIMATORS: dict[str, dict[str, object]] = {
    "ICE": {},
    "MM": {"estimator": "mm"},
    "DCS": {"estimator": "dcs"},
    "L2": {"estimator": "l2"},
    "ICE from one Gaussian": {"prior": "single"},
    "That Gaussian, unadapted": {"prior": "single", "estimator": "mm"},
}
CHANGES: list[dict[str, object]] = [
    {"use_doppler": False},
    {"use_carrier_phase": False},
    {"weigh_by_quality": False},
    {"multipath_correlation_s": 0},
    {"choice_rounds": 0},
    {"window_signals": 0},
    {"refine_after": 0},
    {"outlier_threshold": 100_000},
    {"lag_epochs": 3},
]

Harm: TypeAlias = Callable[[Epoch, float, float], Epoch | None]  # given the seconds since the start, and their share


def _strongest(epoch: Epoch, satellites: int) -> Epoch:
    kept = list(dict.fromkeys(epoch.satellite[np.argsort(-epoch.cn0_dbhz)].tolist()))[:satellites]
    return replace(epoch, pseudorange_m=np.where(np.isin(epoch.satellite, kept), epoch.pseudorange_m, np.nan))


HARMS: dict[str, Harm] = {
    "None": lambda epoch, _, __: epoch,
    "Started 30 % later": lambda epoch, _, share: epoch if share > 0.3 else None,
    "Started 60 % later": lambda epoch, _, share: epoch if share > 0.6 else None,
    "Three satellites for 30 s in every 120": lambda epoch, s, _: _strongest(epoch, 3) if s % 120 > 90 else epoch,
    "No epochs for 30 s in every 120": lambda epoch, s, _: None if s % 120 > 90 else epoch,
}


@dataclass(frozen=True)
class Result:
    accuracy: Accuracy
    radius_m: float
    protection_m: float
    cpu_s: float


Results: TypeAlias = Mapping[str, Result]  # by recording


@functools.cache
def truth_of(name: str) -> Track:
    return read_truth(RECORDINGS[name].files("truth.csv.gz")[0])


@functools.cache
def records_of(name: str) -> list[Record]:
    return list(open_inputs(RECORDINGS[name].files()).records())


def ours(name: str, settings: Settings, harm: str, smooth: bool) -> Result:
    first_s = next(record.time.seconds for record in records_of(name) if isinstance(record, Epoch))
    last_s, summary = float(truth_of(name).times_s[-1]), RunSummary(name, truth_of(name))

    def harmed(record: Record) -> Record | None:
        if not isinstance(record, Epoch):
            return record
        since_s = record.time.seconds - first_s
        return HARMS[harm](record, since_s, since_s / (last_s - first_s)) if record.time.seconds < last_s + 1 else None

    records, started_s = [r for r in map(harmed, records_of(name)) if r is not None], time.process_time()
    with Localizer(settings) as localizer:
        solutions = list((localizer.smooth if smooth else localizer.run)(records))
    cpu_s = time.process_time() - started_s
    for solution in solutions:
        summary.add(solution)
    summary.finish()
    sizes = [(s.covariance_enu_m2[:2, :2].trace(), s.protection_m) for s in solutions if s.status != Status.NONE]
    level_m2, protection_m = np.median(sizes, axis=0)
    return Result(summary.accuracy(), float(np.sqrt(CHI2_95_2D * level_m2 / 2)), float(protection_m), cpu_s)


@functools.cache
def workers() -> ProcessPoolExecutor:
    return ProcessPoolExecutor()


@functools.cache
def run(*, harm: str = "None", smooth: bool = False, **values: object) -> Results:
    one = functools.partial(ours, settings=Settings.from_preset("default", values), harm=harm, smooth=smooth)
    return dict(zip(RECORDINGS, workers().map(one, RECORDINGS), strict=True))


def theirs(name: str, solution: Path, epochs: int) -> str:
    got = RunSummary.of_track(name, read_track(solution), truth_of(name)).accuracy()
    return f"{errors(got)} ({min(got.positions / epochs, 1):.0%})"


def rtklib(name: str, epochs: int) -> list[str]:
    """Debian's, and the fork's."""
    with tempfile.TemporaryDirectory() as folder:
        rinex, outputs = RECORDINGS[name].unpacked_rinex(Path(folder)), [Path(folder) / f"{i}.pos" for i in (0, 1)]
        subprocess.run(rtklib_command(rinex, outputs[0]), check=True, capture_output=True)
        solve_by_rtklib_ex(rinex, outputs[1])
        solved = [any(not line.startswith("%") for line in path.read_text().splitlines()) for path in outputs]
        return [theirs(name, path, epochs) if has else "none" for path, has in zip(outputs, solved, strict=True)]


def errors(got: Accuracy) -> str:
    return f"{got.median_m:.1f} / {got.p95_m:.1f}"


def means(results: Results, names: list[str] | None = None) -> Floats:
    chosen = [results[name].accuracy for name in names or results]
    geometric: Floats = np.exp(np.log([(got.median_m, got.p95_m) for got in chosen]).mean(axis=0))
    return geometric


def pair(values: Floats) -> str:
    return f"{values[0]:.2f} / {values[1]:.2f}"


def cost(results: Results) -> str:
    return f"{sum(one.cpu_s for one in results.values()) / sum(one.cpu_s for one in run().values()):.1f}"


def recordings() -> Rows:
    rows = [["Recording", "ice_ros", "Max", "`--smooth`", "RTKLIB", "RTKLIB-EX", "Receiver's own fix"]]
    for name, recording in RECORDINGS.items():
        got, smoothed = run()[name].accuracy, run(smooth=True)[name].accuracy
        own = theirs(name, recording.files(recording.own_fix)[0], got.epochs) if recording.own_fix else ""
        cells = [f"{errors(got)} ({got.available:.0%})", f"{got.max_m:.0f}", errors(smoothed)]
        rows.append([name, *cells, *rtklib(name, got.epochs), own])
    return rows


def honesty() -> Rows:
    rows = [["Recording", "Inside", "Radius", "Protected", "Protection", "Smoothed: inside", "Smoothed: radius"]]
    for name, got in run().items():
        smoothed = run(smooth=True)[name]
        causal = [f"{got.accuracy.inside_95:.0%}", f"{got.radius_m:.1f}", f"{got.accuracy.protected:.1%}"]
        later = [f"{smoothed.accuracy.inside_95:.0%}", f"{smoothed.radius_m:.1f}"]
        rows.append([name, *causal, f"{got.protection_m:.0f}", *later])
    return rows


def sweeps() -> Rows:
    rows = [["Done to every recording", "Error", "Least inside", "Protected, of all epochs", "Least protected", "Cost"]]
    runs = {harm: run(harm=harm) if harm != "None" else run() for harm in HARMS} | {"`--smooth`": run(smooth=True)}
    for label, results in runs.items():
        inside, protected, counts = np.array(
            [(one.accuracy.inside_95, one.accuracy.protected, one.accuracy.positions) for one in results.values()]
        ).T
        shares = [f"{inside.min():.0%}", f"{np.average(protected, weights=counts):.2%}", f"{protected.min():.1%}"]
        rows.append([label, pair(means(results)), *shares, cost(results)])
    return rows


def estimators() -> Rows:
    results = {label: run(**values) for label, values in ESTIMATORS.items()}  # type: ignore[arg-type]
    return [
        ["Recording", *results],
        *([name, *(errors(each[name].accuracy) for each in results.values())] for name in RECORDINGS),
        ["Geometric mean", *(pair(means(each)) for each in results.values())],
    ]


def changes() -> Rows:
    rows = [["`--set`", *PLACES, "All", "Least with one place left out", "Cost"]]
    for values in CHANGES:
        ((setting, value),), results = values.items(), run(**values)  # type: ignore[arg-type]
        rests = ([name for name in results if name not in place] for place in PLACES.values())
        least = min(np.sqrt((means(results, rest) / means(run(), rest)).prod()) for rest in rests)
        by_place = (pair(means(results, names) / means(run(), names)) for names in (*PLACES.values(), None))
        rows.append([f"`{setting}={str(value).lower()}`", *by_place, f"{least:.2f}", cost(results)])
    return rows


if __name__ == "__main__":
    for table in (recordings, honesty, estimators, sweeps, changes):
        if table.__name__ in (sys.argv[1:] or [table.__name__]):
            put(PAGE, table.__name__, table())
