"""Arguments that several commands share."""

import argparse
import datetime
from pathlib import Path

from ice_ros.cli.progress import say
from ice_ros.declarations import declarations
from ice_ros.errors import SettingsError
from ice_ros.estimation.settings import PRESETS, Settings
from ice_ros.gnss.time import GpsTime


def warn(text: str) -> None:
    say(f"ice-ros: warning: {text}")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="RINEX, UBX, RTCM 3 or NMEA files, or bags; in any order, compressed or not",
    )
    add_date(parser)


def add_date(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--date", type=_date, metavar="YYYY-MM-DD", help="the day on which the log starts, if it does not say"
    )


def noon_of_date(arguments: argparse.Namespace) -> GpsTime | None:
    day = arguments.date
    return GpsTime.from_calendar(day.year, day.month, day.day, 12) if day else None


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", choices=list(PRESETS), help="the settings to start from (default: default)")
    parser.add_argument("--config", type=Path, metavar="FILE.yaml", help="settings, or the node's parameter file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        dest="assignments",
        metavar="NAME=VALUE",
        help="one setting, over the preset and the file; docs/settings.md lists them",
    )


def add_scoring(parser: argparse.ArgumentParser, *, truth_required: bool) -> None:
    parser.add_argument(
        "--truth",
        required=truth_required,
        metavar="FILE",
        help="the true track (CSV, NMEA, RTKLIB .pos), or a fixed point as LAT,LON,HEIGHT",
    )
    parser.add_argument("--json", action="store_true", help="print the statistics as JSON")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a page of charts")
    parser.add_argument("--title", metavar="TEXT", help="the report's heading")


def settings_from(arguments: argparse.Namespace, estimator: str | None = None) -> Settings:
    """The preset, then the file, then --set, then the flags."""
    values = _file_settings(arguments.config) if arguments.config else {}
    values.update(arguments.assignments)
    preset = values.pop("preset", "default")
    if estimator:
        values["estimator"] = estimator
    return Settings.from_preset(arguments.preset or str(preset).strip().lower(), values)


def _file_settings(path: Path) -> dict[str, object]:
    """The file's estimator settings and preset. The node's own parameters are checked, then left out."""
    from ice_ros.formats.files.config import read_config
    from ice_ros.node.settings import NodeSettings

    values = read_config(path)
    preset = values.pop("preset", "default")
    try:
        for name, declaration in declarations(NodeSettings).items():
            if name in values:
                declaration.parse(values.pop(name))
        Settings.from_preset(str(preset).strip().lower(), values)
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
    return {**values, "preset": preset}


def _date(text: str) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date: write it as YYYY-MM-DD") from None
    if not datetime.date(1980, 1, 6) <= date < datetime.date(2200, 1, 1):
        raise argparse.ArgumentTypeError(f"{text} is not between 1980-01-06, when GPS time began, and 2199")
    return date


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip().removesuffix(":"), value  # ROS users type NAME:=VALUE
