"""Fill in the tables of docs/performance.md, but for the soak's. Arguments choose tables; the default is all."""

import functools
import gzip
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import kinematic
import latency
import load
import numpy as np
from pages import Rows, machine, put
from recordings import RECORDINGS, data_folder, rtklib_command

from ice_ros import Localizer, Settings, open_inputs
from ice_ros.estimation import localizer, track
from ice_ros.estimation.graph import lagged
from ice_ros.estimation.integrity import monitor
from ice_ros.estimation.noise import prior_mixture
from ice_ros.ice import Mixture
from ice_ros.simulation import Base, Imu, Scenario, Wheels, simulate_records

ICE_ROS = Path(sys.executable).with_name("ice-ros")
DRIVE = RECORDINGS["tst_2019"]
REPEATS = 11
ROUNDS = 3  # of the cost tables, which keep the least: a shared machine only ever adds time
STAGES = {
    "Orbits and clocks": (localizer, "usable_signals"),
    "Ranges, atmosphere and prediction": (track.Track, "_predict"),
    "Residuals, component choice and z-test": (track.Track, "_choose"),
    "GTSAM: factors, update, marginalisation, covariance": (lagged.Graph, "update"),
    "Integrity": (monitor.Integrity, "judge"),
    "Waiting for adaptations, which only `solve` does": (track, "_learn"),
}


def process_cost(*command: object) -> tuple[float, float]:
    """Seconds, and the process's own peak megabytes: getrusage would give its helper's where that is larger."""
    start_s, peak_kb = time.perf_counter(), 0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            found = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak_kb = int(found[0]) if found else peak_kb
            time.sleep(0.005)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - start_s, peak_kb / 1024


def against_rtklib(folder: Path) -> Rows:
    rinex = DRIVE.unpacked_rinex(folder)
    commands = {
        "`rnx2rtkp`": rtklib_command(rinex, folder / "rtklib.pos"),
        "`ice-ros solve`": [ICE_ROS, "solve", *rinex, "--output", folder / "ours.csv"],
        "`ice-ros --help`": [ICE_ROS, "--help"],
    }
    runs = np.array([[process_cost(*command) for command in commands.values()] for _ in range(REPEATS)])
    costs, (least, ratio, most) = np.median(runs, axis=0), np.percentile(runs[:, 1, 0] / runs[:, 0, 0], (0, 50, 100))
    notes = ["", f"{ratio:.1f} ({least:.1f} to {most:.1f})", ""]
    rows = [[name, f"{s:.2f}", f"{mb:.0f}", note] for name, (s, mb), note in zip(commands, costs, notes, strict=True)]
    return [["Process", "Time (s)", "Memory (MB)", "Ratio to RTKLIB"], *rows]


def stages_s(folder: Path) -> dict[str, float]:
    """Of an epoch."""
    spent_s: Counter[str] = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            start_s = time.perf_counter()
            result = function(*arguments)
            spent_s[stage] += time.perf_counter() - start_s
            return result

        return wrapper

    inputs = open_inputs(DRIVE.unpacked_rinex(folder))
    records = timed("Reading RINEX", list)(inputs.records())
    with Localizer() as warming_up:  # so that no import is counted
        list(warming_up.run(records))
    with ExitStack() as undo, Localizer() as ours:
        for stage, (owner, name) in STAGES.items():
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, timed(stage, getattr(owner, name)))
        updates_s = [solution.update_time_s for solution in ours.run(records)]
    spent_s["The rest: motion, weights, Jacobians, arcs, checks"] = sum(updates_s) - sum(spent_s[s] for s in STAGES)
    spent_s["Total"] = spent_s.total()
    return {name: s / len(updates_s) for name, s in spent_s.items()}


def breakdown(folder: Path) -> Rows:
    spent_s = min((stages_s(folder) for _ in range(ROUNDS)), key=lambda one: one["Total"])
    rows = [[name, f"{s * 1e3:.2f}", f"{s / spent_s['Total']:.0%}"] for name, s in spent_s.items()]
    return [["Stage", "Mean (ms)", "Share"], *rows]


def update_ms(satellites: int, components: int = 5) -> tuple[float, float]:
    """The median, and the satellites that were really tracked."""
    settings = Settings(refine_after=0, outlier_threshold=100_000, elevation_mask_deg=0)
    prior, kinds = prior_mixture(settings), np.arange(components) % 5
    mixture = Mixture(prior.weights[kinds] / prior.weights[kinds].sum(), prior.means[kinds], prior.covariances[kinds])
    drive = list(simulate_records(Scenario(duration_s=50, rate_hz=10, satellites=satellites, city=False)))
    with Localizer(settings, mixture=mixture) as ours:
        solutions = list(ours.run(record for records, _ in drive for record in records))
    return tuple(np.median([(one.update_time_s * 1e3, one.satellites_tracked) for one in solutions], axis=0))


def by_satellites(_: Path) -> Rows:
    times_ms, tracked = np.min([[update_ms(n) for n in (10, 20, 30, 50, 75, 100)] for _ in range(ROUNDS)], axis=0).T
    return [["Satellites", *(f"{n:.0f}" for n in tracked)], ["Update (ms)", *(f"{ms:.2f}" for ms in times_ms)]]


def by_components(_: Path) -> Rows:
    counts = (5, 10, 20, 50, 100)
    times_ms = np.min([[update_ms(30, n)[0] for n in counts] for _ in range(ROUNDS)], axis=0)
    return [["Components", *map(str, counts)], ["Update (ms)", *(f"{ms:.2f}" for ms in times_ms)]]


def by_sensors(_: Path) -> Rows:
    """Everything that `feed` does between two epochs, samples included."""
    alone = Scenario(duration_s=100, rate_hz=10, satellites=30, city=False)
    cases = {
        "GNSS": alone,
        "With wheels and an IMU": replace(alone, wheels=Wheels(), imu=Imu()),
        "With a base": replace(alone, base=Base()),
        "With all": replace(alone, wheels=Wheels(), imu=Imu(), base=Base()),
    }
    drives = [[record for records, _ in simulate_records(case) for record in records] for case in cases.values()]

    def cost_ms(records: list[Any]) -> float:
        with Localizer() as ours:
            start_s = time.thread_time()
            epochs = sum(1 for _ in ours.run(records))
            return (time.thread_time() - start_s) / epochs * 1e3

    times_ms = np.min([list(map(cost_ms, drives)) for _ in range(ROUNDS)], axis=0)
    return [["Sensors", *cases], ["An epoch (ms)", *(f"{ms:.2f}" for ms in times_ms)]]


def by_length(folder: Path) -> Rows:
    solve = functools.partial(process_cost, ICE_ROS, "solve", "--output", folder / "ours.csv")
    costs = []
    for duration_s in (900, 9000):
        process_cost(
            ICE_ROS, "simulate", "--open-sky", "--duration", duration_s, "--output", folder / f"{duration_s}.ubx"
        )
        costs.append(solve(folder / f"{duration_s}.ubx"))
    longer, larger = np.divide(costs[1], costs[0])
    walk = gzip.decompress(RECORDINGS["galway"].files()[0].read_bytes())
    (folder / "tenth.ubx").write_bytes(walk[: len(walk) // 10])
    (folder / "whole.ubx").write_bytes(walk)
    (tenth_s, tenth_mb), (whole_s, whole_mb) = solve(folder / "tenth.ubx"), solve(folder / "whole.ubx")
    day_s, day_mb = solve(*data_folder("static_nya1_2024").glob("NYA*"))
    day_epochs = (folder / "ours.csv").read_text().count(",fix,")
    return [
        ["Input of `solve`", "Time (s)", "Memory (MB)"],
        *(
            [f"Simulated, {n:,} epochs", f"{s:.1f}", f"{mb:.0f}"]
            for n, (s, mb) in zip((4500, 45000), costs, strict=True)
        ),
        ["Ratio", f"{longer:.1f}", f"{larger:.2f}"],
        ["Real: `galway`, its first tenth", f"{tenth_s:.1f}", f"{tenth_mb:.0f}"],
        ["Real: `galway`, all of it", f"{whole_s:.1f}", f"{whole_mb:.0f}"],
        [f"Real: 24 hours at Ny-Ålesund, {day_epochs:,} fixes", f"{day_s:.1f}", f"{day_mb:.0f}"],
    ]


TABLES: dict[str, Callable[[Path], Rows | str]] = {
    "machine": lambda _: f"Measured on {machine()}.",
    "rtklib": against_rtklib,
    "breakdown": breakdown,
    "latency": lambda _: latency.estimator_rows(),
    "worker": lambda _: latency.worker_rows(),
    "satellites": by_satellites,
    "components": by_components,
    "sensors": by_sensors,
    "length": by_length,
    "load": lambda _: load.rows(),
    "kinematic": kinematic.rows,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TABLES):
        sys.exit(f"there is no table {unknown.pop()}: choose from {', '.join(TABLES)}")
    for table in sys.argv[1:] or TABLES:
        with tempfile.TemporaryDirectory() as scratch:
            put("performance.md", table, TABLES[table](Path(scratch)))
