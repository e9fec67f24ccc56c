"""A simulated day with wheels, an IMU and a base, as fast as it will go. It fills in docs/performance.md."""

import argparse
import dataclasses
import itertools
import math
import os
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from live_ros import LiveRos
from live_vehicle import drivers, timed_messages
from nav_msgs.msg import Path as PathMessage
from pages import put
from sensor_msgs.msg import NavSatFix, NavSatStatus
from visualization_msgs.msg import MarkerArray

from ice_ros import Localizer
from ice_ros.arrays import Floats
from ice_ros.estimation.solution import Corrections, Status
from ice_ros.gnss.geodesy import enu_rotation, geodetic_to_ecef
from ice_ros.gnss.time import WEEK_S, GpsTime
from ice_ros.simulation import Base, Imu, Scenario, TruthPoint, Wheels
from ice_ros.simulation.drive import Drive

ROWS = 6
DAY = Scenario(
    duration_s=24 * 3600,
    rate_hz=1,
    satellites=30,
    start=GpsTime(2318, WEEK_S - 1800),
    tunnels_s=tuple((hour * 3600 + 900, hour * 3600 + 960) for hour in range(24)),
    wheels=Wheels(rate_hz=5),
    imu=Imu(rate_hz=10),
    base=Base(),
)
FAULTS = ("resets", "recoveries", "solver failures", "dropped epochs")


class Outcome(NamedTuple):
    truth: TruthPoint
    position_ecef_m: Floats
    fix: bool
    corrected: bool
    update_ms: float
    pid: int
    faults: list[int]


def through_the_estimator(scenario: Scenario) -> Iterator[Outcome]:
    with Localizer() as localizer:
        for step in Drive(scenario).steps():
            start_s = time.thread_time()
            *_, solution = filter(None, map(localizer.feed, step.records()))
            update_ms, health = (time.thread_time() - start_s) * 1e3, localizer.health
            state = (solution.status == Status.FIX, solution.corrections != Corrections.NONE)
            faults = [getattr(health, name.replace(" ", "_")) for name in FAULTS]
            yield Outcome(step.truth, solution.position_ecef_m, *state, update_ms, os.getpid(), faults)


def through_the_node(scenario: Scenario) -> Iterator[Outcome]:
    """One epoch at a time: in a burst, one topic's samples would overtake another's epochs."""
    with LiveRos() as ros:
        fixes, values = ros.record(NavSatFix, "ice_node/fix"), {}
        for kind, topic in ((PathMessage, "ice_node/path"), (MarkerArray, "ice_node/markers")):
            ros.subscribe(kind, topic, lambda _: None)  # the node draws only for a subscriber
        ros.subscribe(
            DiagnosticArray,
            "/diagnostics",
            lambda report: values.update((pair.key, pair.value) for one in report.status for pair in one.values),
        )
        node = ros.start_node(max_latency_s=600, stamp_source="gnss")
        ros.wait(lambda: values, "the node to start")
        publishers = drivers(ros)
        for step in Drive(scenario).steps():
            for _, topic, message in timed_messages(step, GpsTime.to_unix_ns):
                publishers[topic].publish(message)
            ros.wait(lambda: fixes, "a fix")
            fix = fixes.pop(0)
            position_m = geodetic_to_ecef(math.radians(fix.latitude), math.radians(fix.longitude), fix.altitude)
            state = (fix.status.status >= NavSatStatus.STATUS_FIX, fix.status.status > NavSatStatus.STATUS_FIX)
            update_ms, faults = float(values.get("update time median ms", "nan")), [int(values[n]) for n in FAULTS]
            yield Outcome(step.truth, position_m, *state, update_ms, node.popen.pid, faults)


def peak_memory_mb(pid: int) -> float:
    """With the helper process's."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    own_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])
    return own_kb / 1024 + sum(peak_memory_mb(int(child)) for child in children)


def tabulate(name: str, outcomes: Iterator[Outcome], hours: float) -> None:
    rows = [["Until hour", "Fixes", "With corrections", "Error, median / 95 % / max (m)", "Update (ms)", "Memory (MB)"]]
    epochs, distance_m = np.empty((round(hours * 3600 * DAY.rate_hz) // ROWS, 4)), 0.0
    for number in range(1, ROWS + 1):
        for row, one in zip(epochs, itertools.islice(outcomes, len(epochs)), strict=True):
            to_enu = enu_rotation(math.radians(one.truth.lat_deg), math.radians(one.truth.lon_deg))
            error_m = math.hypot(*to_enu[:2] @ (one.position_ecef_m - one.truth.position_ecef_m))
            row[:] = one.fix, one.corrected, error_m, one.update_ms
            distance_m += math.hypot(*one.truth.velocity_enu_mps) / DAY.rate_hz
        shares = (f"{share:.1%}" for share in epochs[:, :2].mean(axis=0))
        errors = "{:.2f} / {:.2f} / {:.1f}".format(*np.nanpercentile(epochs[:, 2], (50, 95, 100)))
        load = (f"{np.nanmedian(epochs[:, 3]):.1f}", f"{peak_memory_mb(one.pid):.0f}")
        rows.append([f"{number * hours / ROWS:g}", *shares, errors, *load])
        print(*rows[-1], one.faults, file=sys.stderr, flush=True)
    counts = ", ".join(f"{fault}: {count}" for count, fault in zip(one.faults, FAULTS, strict=True))
    put("performance.md", f"{name} soak", rows)
    put("performance.md", f"{name} soak totals", f"Over {distance_m / 1e3:.0f} km, {counts}.")


def main() -> None:
    subjects = {"estimator": through_the_estimator, "node": through_the_node}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=subjects)
    parser.add_argument("--hours", type=float, default=24)
    arguments = parser.parse_args()
    scenario = dataclasses.replace(DAY, duration_s=arguments.hours * 3600)
    for name in [arguments.only] if arguments.only else subjects:
        tabulate(name, subjects[name](scenario), arguments.hours)


if __name__ == "__main__":
    main()
