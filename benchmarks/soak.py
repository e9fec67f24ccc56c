"""Drive the live node through a simulated day, with wheels, an IMU and a base, as fast as it will go.

It fills in docs/performance.md.
"""

import itertools
import math
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from live_ros import LiveRos
from live_vehicle import drivers, timed_messages
from nav_msgs.msg import Path as PathMessage
from pages import put
from sensor_msgs.msg import NavSatFix, NavSatStatus
from visualization_msgs.msg import MarkerArray

from ice_ros.arrays import Floats
from ice_ros.gnss.geodesy import enu_rotation, geodetic_to_ecef
from ice_ros.gnss.time import WEEK_S, GpsTime
from ice_ros.simulation import Base, Imu, Scenario, Wheels
from ice_ros.simulation.drive import Drive

HOURS, HOURS_A_ROW, RATE_HZ, BURST = 24, 3, 1, 60
DAY = Scenario(
    duration_s=HOURS * 3600,
    rate_hz=RATE_HZ,
    satellites=30,
    start=GpsTime(2318, WEEK_S - 3.5 * 3600),
    tunnels_s=tuple((hour * 3600 + 900, hour * 3600 + 960) for hour in range(HOURS)),
    wheels=Wheels(rate_hz=5),
    imu=Imu(rate_hz=10),
    base=Base(),
)
FAULTS = ("resets", "recoveries", "solver failures", "dropped epochs", "shed epochs")


@dataclass
class Period:
    errors_m: list[float] = field(default_factory=list)
    corrected: int = 0
    satellites: list[float] = field(default_factory=list)
    updates_ms: list[float] = field(default_factory=list)
    memory_mb: float = 0.0

    def cells(self) -> list[str]:
        errors = "{:.2f} / {:.2f}".format(*np.percentile(self.errors_m, (50, 95)))
        load = (f"{np.median(self.satellites):.0f}", f"{np.median(self.updates_ms):.2f}", f"{self.memory_mb:.0f}")
        return [f"{len(self.errors_m):,}", f"{self.corrected:,}", errors, *load]


def horizontal_error_m(fix: NavSatFix, truth_m: Floats) -> float:
    lat_rad, lon_rad = math.radians(fix.latitude), math.radians(fix.longitude)
    return math.hypot(
        *enu_rotation(lat_rad, lon_rad)[:2] @ (geodetic_to_ecef(lat_rad, lon_rad, fix.altitude) - truth_m)
    )


def peak_memory_mb(pid: int) -> float:
    """With the helper process's."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    own_kb = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])
    return own_kb / 1024 + sum(peak_memory_mb(int(child)) for child in children)


def main() -> None:
    drive, periods, values, distance_m = Drive(DAY).steps(), [Period() for _ in range(HOURS // HOURS_A_ROW)], {}, 0.0
    with LiveRos() as ros:
        fixes = ros.record(NavSatFix, "ice_node/fix")
        for kind, topic in ((PathMessage, "ice_node/path"), (MarkerArray, "ice_node/markers")):
            ros.subscribe(kind, topic, lambda _: None)  # the node draws only for a subscriber
        reports = ros.record(DiagnosticArray, "/diagnostics")
        node = ros.start_node(max_latency_s=600, stamp_source="gnss")
        ros.wait(lambda: reports, "the node to start")
        publishers = drivers(ros)
        for number, period in enumerate(periods, 1):
            for _ in range(HOURS_A_ROW * 3600 * RATE_HZ // BURST):
                burst = list(itertools.islice(drive, BURST))
                for step in burst:
                    for _, topic, message in timed_messages(step, GpsTime.to_unix_ns):
                        publishers[topic].publish(message)
                ros.wait(lambda: len(fixes) == BURST, "a burst's fixes")
                for fix, truth in zip(fixes, (step.truth for step in burst), strict=True):
                    period.corrected += fix.status.status > NavSatStatus.STATUS_FIX
                    distance_m += math.hypot(*truth.velocity_enu_mps) / RATE_HZ
                    if fix.status.status >= NavSatStatus.STATUS_FIX:
                        period.errors_m.append(horizontal_error_m(fix, truth.position_ecef_m))
                for report in reports:
                    values = {pair.key: pair.value for status in report.status for pair in status.values}
                    if "update time median ms" in values:
                        period.updates_ms.append(float(values["update time median ms"]))
                        period.satellites.append(float(values["satellites tracked"]))
                del fixes[:], reports[:]
            period.memory_mb = peak_memory_mb(node.popen.pid)
            print(f"hour {number * HOURS_A_ROW}:", *period.cells(), file=sys.stderr, flush=True)

    rows = [["Until hour", "Fixes", "With corrections", "Error, median / 95 % (m)", "Satellites", "Update (ms)"]]
    rows[0].append("Peak memory (MB)")
    rows += [[str(number * HOURS_A_ROW), *period.cells()] for number, period in enumerate(periods, 1)]
    put("performance.md", "soak", rows)
    counts = ", ".join(f"{values[name]} {name}" for name in FAULTS)
    put("performance.md", "soak totals", f"Over {distance_m / 1e3:.0f} km there were {counts}.")


if __name__ == "__main__":
    main()
