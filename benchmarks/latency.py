"""The live node's latency, from the publication of an epoch's bytes to the arrival of its pose in another process."""

import functools
import re
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_ros import LiveRos
from pages import Rows
from std_msgs.msg import UInt8MultiArray

from ice_ros.arrays import Bools, Floats
from ice_ros.estimation.settings import ESTIMATORS
from ice_ros.node.inbox import take_waiting
from ice_ros.node.messages import stamp_ns_of
from ice_ros.simulation import Scenario, simulate_ubx

RATE_HZ = 100
OPEN_SKY = Scenario(duration_s=300, rate_hz=10, satellites=30, city=False)
CANYON = Scenario(duration_s=300, rate_hz=10, satellites=30)
OFTEN_CLUSTERING = {"z_threshold": 1.0, "outlier_threshold": 1000, "max_components": 5}


@dataclass(frozen=True)
class Timing:
    latency_ms: Floats  # for each epoch; NaN where no pose came
    while_clustering: Bools
    clusterings_ms: Floats


@functools.cache
def messages_of(scenario: Scenario) -> tuple[list[UInt8MultiArray], list[int]]:
    drive = list(simulate_ubx(scenario))
    return [UInt8MultiArray(data=data) for data, _ in drive], [truth.time.to_unix_ns() for _, truth in drive]


def measure(scenario: Scenario, adaptation: str = "worker", rate_hz: int = RATE_HZ, **parameters: object) -> Timing:
    messages, epochs_ns = messages_of(scenario)
    settings = [
        word for pair in {"stamp_source": "gnss", **parameters}.items() for word in ("-p", "{}:={}".format(*pair))
    ]
    with LiveRos() as ros:
        poses = ros.client.create_subscription(PoseWithCovarianceStamped, "ice_node/pose", print, len(messages))
        reports = ros.record(DiagnosticArray, "/diagnostics")
        node = ros.start(
            sys.executable, Path(__file__).with_name("observed_node.py"), adaptation, "--ros-args", *settings
        )
        ros.wait(lambda: reports, "the node to start")
        publisher, sent_ns, start_s = ros.publisher(UInt8MultiArray, "gnss/raw"), [], time.monotonic()
        arrivals: list[Any] = []
        for index, message in enumerate(messages):
            time.sleep(max(0.0, start_s + index / rate_hz - time.monotonic()))
            arrivals += take_waiting(poses)
            sent_ns.append(time.time_ns())
            publisher.publish(message)
        time.sleep(2)
        arrived_ns = np.full(len(messages), np.nan)
        for pose, info in [*arrivals, *take_waiting(poses)]:
            arrived_ns[abs(np.array(epochs_ns) - stamp_ns_of(pose)).argmin()] = info["received_timestamp"]
        spans_ns = np.array(re.findall(r"clustered (\d+) (\d+)", node.output), float).reshape(-1, 2)
    overlaps = (np.array(sent_ns)[:, None] < spans_ns[:, 1]) & (arrived_ns[:, None] > spans_ns[:, 0])
    return Timing((arrived_ns - sent_ns) / 1e6, overlaps.any(axis=1), np.diff(spans_ns)[:, 0] / 1e6)


def estimator_rows() -> Rows:
    rows = [["Estimator", "Epochs a second", "Epochs", "Without a pose", "Median (ms)", "99 % (ms)", "Max (ms)"]]
    for estimator, rate_hz in [("ice", 2 * RATE_HZ), *((name, RATE_HZ) for name in ESTIMATORS)]:
        latency_ms = measure(OPEN_SKY, rate_hz=rate_hz, estimator=estimator).latency_ms
        times = (f"{ms:.1f}" for ms in np.nanpercentile(latency_ms, (50, 99, 100)))
        rows.append([estimator.upper(), str(rate_hz), f"{len(latency_ms):,}", str(np.isnan(latency_ms).sum()), *times])
    return rows


def worker_rows() -> Rows:
    rows = [
        ["Adaptation", "Clusterings", "Each (ms)", "Epochs meanwhile", "99 % meanwhile (ms)", "99 % otherwise (ms)"]
    ]
    rows[0].append("Ratio")
    for adaptation in ("worker", "inline"):
        got = measure(CANYON, adaptation, RATE_HZ // 2, **OFTEN_CLUSTERING)
        busy = got.while_clustering
        during_ms, apart_ms = (np.nanpercentile(got.latency_ms[epochs], 99) for epochs in (busy, ~busy))
        counts = [str(len(got.clusterings_ms)), f"{np.median(got.clusterings_ms):.0f}", str(busy.sum())]
        ratio = f"{during_ms / apart_ms:.1f}"
        rows.append([adaptation, *counts, f"{during_ms:.1f}", f"{apart_ms:.1f}", ratio])
    return rows
