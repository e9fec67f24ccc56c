"""What the live node costs on a vehicle: real time, with wheels and an IMU, and poses at a steady rate."""

import dataclasses
import os
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from live_ros import LiveRos
from live_vehicle import drivers, timed_messages
from nav_msgs.msg import Odometry
from pages import Rows

from ice_ros.node.inbox import take_waiting
from ice_ros.simulation import Base, Imu, Scenario, Wheels
from ice_ros.simulation.drive import Drive

GNSS = Scenario(duration_s=70, rate_hz=10, satellites=30, city=False)
MOTION = dataclasses.replace(GNSS, wheels=Wheels(rate_hz=50), imu=Imu(rate_hz=200))
CASES = {
    "GNSS": (GNSS, 0),
    "GNSS, wheels and IMU": (MOTION, 50),
    "The same": (MOTION, 100),
    "With a base too": (dataclasses.replace(MOTION, base=Base()), 50),
}
_SETTLING_S = 10


def cpu_s(pid: int) -> float:
    """Of all its threads, with the helper process's."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(cpu_s(int(child)) for child in children)


def measure(scenario: Scenario, rate_hz: int) -> list[str]:
    steps = list(Drive(scenario).steps())
    with LiveRos() as ros:
        poses = ros.client.create_subscription(Odometry, "ice_node/odometry", print, 20_000)
        reports = ros.record(DiagnosticArray, "/diagnostics")
        node = ros.start_node(output_rate_hz=rate_hz)
        ros.wait(lambda: reports, "the node to start")
        publishers, start_ns, before = drivers(ros), time.time_ns() + 10**9, None
        for step in steps:
            messages = timed_messages(step, lambda at: start_ns + round((at - scenario.start) * 1e9))
            for due_ns, topic, message in sorted(messages, key=lambda one: one[0]):
                time.sleep(max(0.0, (due_ns - time.time_ns()) * 1e-9))
                publishers[topic].publish(message)
            if before is None and step.epoch.time - scenario.start >= _SETTLING_S:
                before = (time.time_ns(), cpu_s(node.popen.pid))
        assert before is not None
        until_ns, spent_s = time.time_ns(), cpu_s(node.popen.pid) - before[1]
        arrivals_ns = np.array([info["received_timestamp"] for _, info in take_waiting(poses)])
    gaps_ms = np.diff(arrivals_ns[(arrivals_ns > before[0]) & (arrivals_ns < until_ns)]) / 1e6
    share = spent_s / ((until_ns - before[0]) * 1e-9)
    return [str(rate_hz), f"{1e3 / gaps_ms.mean():.1f}", f"{np.percentile(gaps_ms, 99):.0f}", f"{share:.0%}"]


def rows() -> Rows:
    heading = ["Input", "`output_rate_hz`", "Poses a second", "Gap between poses, 99 % (ms)", "Of one core"]
    return [heading, *([name, *measure(*case)] for name, case in CASES.items())]
