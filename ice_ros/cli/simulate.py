"""Make a synthetic drive from open sky into a street canyon: a u-blox log, orbits included, and its truth."""

import argparse
import datetime
from pathlib import Path

from ice_ros.cli.progress import Progress, say
from ice_ros.formats.files.output import check_outputs, is_stream, named_output
from ice_ros.formats.files.solution import TRUTH_COLUMNS
from ice_ros.gnss.time import GpsTime

_DEFAULT_LOG = Path("simulated.ubx")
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


def run(arguments: argparse.Namespace) -> int:
    named_after = _DEFAULT_LOG if is_stream(arguments.output) else arguments.output
    truth_path = arguments.truth or named_after.parent / f"{named_after.stem}.truth.csv"
    check_outputs([arguments.output, truth_path], [], simulated_log=arguments.output)

    from ice_ros.simulation import Scenario, simulate_ubx

    scenario = Scenario(**{name: value for name in _SCENARIO_FLAGS if (value := getattr(arguments, name)) is not None})
    with named_output(arguments.output) as log, named_output(truth_path) as truth, Progress("simulate") as progress:
        truth.write(",".join(TRUTH_COLUMNS).encode() + b"\n")
        for done, (data, point) in enumerate(simulate_ubx(scenario)):
            log.write(data)
            numbers = (point.time.tow_s, *point.position_ecef_m, point.lat_deg, point.lon_deg, point.h_ell_m)
            truth.write(b"%d,%.6f,%.4f,%.4f,%.4f,%.9f,%.9f,%.4f\n" % (point.time.week, *numbers))
            progress.show(done / scenario.epochs)
    say(f"{arguments.output}: {scenario.epochs} simulated epochs; their truth is in {truth_path}")
    return 0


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
