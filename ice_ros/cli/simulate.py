"""Make a synthetic drive from open sky into a street canyon: a u-blox log, its truth, and other sensors."""

import argparse
import datetime
from contextlib import ExitStack
from pathlib import Path

from ice_ros.cli.progress import Progress, say
from ice_ros.formats.files.output import check_outputs, is_stream, named_output
from ice_ros.formats.files.solution import TRUTH_COLUMNS
from ice_ros.gnss.time import GpsTime

_DEFAULT_LOG = Path("simulated.ubx")
_ENDINGS = {"truth": "truth.csv", "wheels": "odometry.csv", "imu": "imu.csv", "base": "base.rtcm3"}
_SCENARIO_FLAGS = ("duration_s", "rate_hz", "satellites", "seed", "start", "systems", "city", "cold_start")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, default=_DEFAULT_LOG, metavar="FILE.ubx", help="default: simulated.ubx")
    add("--truth", type=Path, metavar="FILE.csv", help="default: the output's name, ending in .truth.csv")
    add("--duration", dest="duration_s", type=float, metavar="SECONDS", help="default: 240")
    add("--rate", dest="rate_hz", type=float, metavar="HZ", help="epochs a second (default: 5)")
    add("--satellites", type=int, metavar="N", help="satellites tracked under an open sky, up to 100 (default: 24)")
    add("--systems", type=str.upper, metavar="LETTERS", help="G (GPS), E (Galileo), C (BeiDou) (default: GEC)")
    add("--start", type=_start, metavar="TIME", help="GPS time, as 2024-06-12T10:00:00 (the default) or WEEK:SECONDS")
    add("--seed", type=int, metavar="N", help="another route, city, sky and noise (default: 1)")
    add("--open-sky", dest="city", action="store_false", help="leave the buildings out")
    add(
        "--cold-start", action="store_true", help="start with no orbits heard, so that the first fix takes 18 s or more"
    )
    add(
        "--tunnel", dest="tunnels_s", type=_span, action="append", default=[], metavar="FROM:TO",
        help="no satellites between these seconds; may be repeated",
    )  # fmt: skip
    add("--wheels", action="store_true", help="also write speed and yaw rate, to NAME.odometry.csv")
    add("--imu", action="store_true", help="also write an IMU's samples, to NAME.imu.csv")
    add("--base", action="store_true", help="also write a base station's RTCM 3, to NAME.base.rtcm3")


def run(arguments: argparse.Namespace) -> int:
    named_after = _DEFAULT_LOG if is_stream(arguments.output) else arguments.output
    beside = {
        name: named_after.parent / f"{named_after.stem}.{ending}"
        for name, ending in _ENDINGS.items()
        if name == "truth" or getattr(arguments, name)
    }
    beside["truth"] = arguments.truth or beside["truth"]
    check_outputs([arguments.output, *beside.values()], [], simulated_log=arguments.output)

    from ice_ros.formats.motion_table import IMU_HEADER, WHEEL_HEADER, motion_row
    from ice_ros.gnss.motion import ImuSample
    from ice_ros.simulation import Base, Imu, Scenario, Wheels
    from ice_ros.simulation.drive import Drive

    scenario = Scenario(
        **{name: value for name in _SCENARIO_FLAGS if (value := getattr(arguments, name)) is not None},
        tunnels_s=tuple(arguments.tunnels_s),
        wheels=Wheels() if arguments.wheels else None,
        imu=Imu() if arguments.imu else None,
        base=Base() if arguments.base else None,
    )
    headers = {"truth": ",".join(TRUTH_COLUMNS) + "\n", "wheels": WHEEL_HEADER, "imu": IMU_HEADER, "base": ""}
    with ExitStack() as stack:
        log = stack.enter_context(named_output(arguments.output))
        files = {name: stack.enter_context(named_output(path)) for name, path in beside.items()}
        progress = stack.enter_context(Progress("simulate"))
        for name, file in files.items():
            file.write(headers[name].encode())
        for done, step in enumerate(Drive(scenario).steps()):
            log.write(step.ubx())
            point = step.truth
            numbers = (point.time.tow_s, *point.position_ecef_m, point.lat_deg, point.lon_deg, point.h_ell_m)
            files["truth"].write(b"%d,%.6f,%.4f,%.4f,%.4f,%.9f,%.9f,%.4f\n" % (point.time.week, *numbers))
            for sample in step.motion:
                files["imu" if isinstance(sample, ImuSample) else "wheels"].write(motion_row(sample).encode())
            for frame in step.rtcm():
                files["base"].write(frame)
            progress.show(done / scenario.epochs)
    truth_path, *others = beside.values()
    also = f"; the other sensors are in {', '.join(map(str, others))}" if others else ""
    say(f"{arguments.output}: {scenario.epochs} simulated epochs; their truth is in {truth_path}{also}")
    return 0


def _span(text: str) -> tuple[float, float]:
    try:
        start_s, end_s = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not FROM:TO, in seconds since the start") from None
    return start_s, end_s


def _start(text: str) -> GpsTime:
    week, _, tow_s = text.partition(":")
    try:
        if week.isdigit():
            start = GpsTime.normalised(int(week), float(tow_s))
        else:
            start = GpsTime.from_utc(datetime.datetime.fromisoformat(text), leap_s=0)
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is neither YYYY-MM-DDTHH:MM:SS nor WEEK:SECONDS") from None
    return start
