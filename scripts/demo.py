"""Play a simulated drive to the real node over DDS, and print its error and the mixture that it learnt."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from live_ros import COMMAND, LiveRos
from sensor_msgs.msg import NavSatFix, NavSatStatus, TimeReference

from ice_ros.cli.progress import Progress
from ice_ros.evaluation.accuracy import errors_of
from ice_ros.formats.files.track import read_track, read_truth
from ice_ros.simulation import Scenario

OUT = Path("out")
DRIVE, TRUTH, FIXES, REPORT = (OUT / f"demo.{suffix}" for suffix in ("ubx", "truth.csv", "fixes.csv", "html"))
MOTION = (OUT / "demo.odometry.csv", OUT / "demo.imu.csv")
TUNNEL_S = (150, 190)
SPEED = 8


def ice_ros(*arguments: object) -> None:
    sys.stdout.flush()
    subprocess.run([*COMMAND, *map(str, arguments)], check=True)


def drive_through_node(epochs: int) -> tuple[list[tuple[Any, Any]], DiagnosticArray]:
    """Each fix with its time reference, and the last mixture."""
    with LiveRos() as ros, Progress("playing") as progress:
        fixes = ros.record(NavSatFix, "ice_node/fix")
        times = ros.record(TimeReference, "ice_node/time_reference")
        mixtures = ros.record(DiagnosticArray, "ice_node/gmm", latched=True)
        node = ros.start_node(use_sim_time=True, max_latency_s=600)  # on a slow machine, late is better than shed
        ros.wait(lambda: mixtures, "the node to start")
        player = ros.start(*COMMAND, "play", DRIVE, *MOTION, "--rate", SPEED)

        def finished() -> bool:
            progress.show(len(fixes) / epochs)
            return node.ended or bool(player.popen.poll()) or len(fixes) == len(times) >= epochs

        ros.wait(finished, "the drive to end", timeout_s=600)
        if len(fixes) < epochs or node.stop():
            sys.exit(f"The demo failed.\n{player.output}{node.output}")
        ros.poll()
        return list(zip(fixes, times, strict=True)), mixtures[-1]


def write_fixes(fixes: list[tuple[Any, Any]]) -> None:
    with FIXES.open("w") as file:
        file.write("utc,lat_deg,lon_deg,h_ell_m,cov_ee,cov_en,cov_nn,status\n")
        for fix, reference in fixes:
            if fix.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN:
                status = "fix" if fix.status.status >= NavSatStatus.STATUS_FIX else "coast"
                utc = np.datetime64(reference.time_ref.sec * 10**9 + reference.time_ref.nanosec, "ns").astype("M8[us]")
                numbers = (fix.latitude, fix.longitude, fix.altitude, *fix.position_covariance[[0, 1, 4]])
                file.write(f"{utc}Z,{','.join(f'{number:.9f}' for number in numbers)},{status}\n")


def print_tunnel(start_s: float, end_s: float) -> None:
    track = read_track(FIXES)
    errors, inside = errors_of(track, read_truth(TRUTH)), (start_s < track.times_s) & (track.times_s < end_s - 0.01)
    driven_m = np.linalg.norm(np.diff(errors.truth_ecef_m[inside], axis=0), axis=1).sum()
    error_m = errors.horizontal_m[inside][-1]
    print(f"\nAfter {end_s - start_s:g} s and {driven_m:.0f} m with no satellite, it was {error_m:.1f} m off.")


def print_mixture(message: DiagnosticArray) -> None:
    statuses = [status for status in message.status if "motion" not in status.name]
    components = [{pair.key: json.loads(pair.value) for pair in status.values} for status in statuses]
    print(f"{'component':>9}  {'weight':>6}" + "".join(f"  {axis:>26}" for axis in components[0]["axes"]))
    for index, component in enumerate(components):
        sigmas = np.sqrt(np.diag(component["covariance"]))
        cells = (f"{mean:.3f} +/- {sigma:.3f}" for mean, sigma in zip(component["mean"], sigmas, strict=True))
        print(f"{index:>9}  {component['weight']:>6.3f}" + "".join(f"  {cell:>26}" for cell in cells))


def main() -> None:
    scenario = Scenario()
    OUT.mkdir(exist_ok=True)
    start_s, end_s = TUNNEL_S
    print(f"Simulating {scenario.duration_s:g} s of driving with wheels and an IMU: open sky, a canyon and a tunnel.")
    ice_ros("simulate", "--output", DRIVE, "--truth", TRUTH, "--wheels", "--imu", "--tunnel", f"{start_s}:{end_s}")
    print(f"Playing it to ice_node over DDS, at {SPEED} times its speed.", flush=True)
    fixes, mixture = drive_through_node(scenario.epochs)
    write_fixes(fixes)

    print("\nThe node's error on the SIMULATED drive (docs/accuracy.md has real ones):")
    ice_ros("evaluate", FIXES, "--truth", TRUTH)
    print_tunnel(scenario.start.seconds + start_s, scenario.start.seconds + end_s)
    print("\nThe mixture that it learnt from the SIMULATED residuals (mean +/- standard deviation):")
    print_mixture(mixture)

    print("\nThe same SIMULATED drive, solved offline by ICE and the three baselines:")
    title = "Simulated drive: ICE and its baselines, solved offline"
    ice_ros("compare", DRIVE, *MOTION, "--truth", TRUTH, "--report", REPORT, "--title", title)
    print(f"\nThe report, for a browser: {REPORT}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
