"""Arguments that several commands share."""

import argparse
import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ice_ros.cli.progress import say
from ice_ros.declarations import declarations
from ice_ros.errors import SettingsError
from ice_ros.estimation.settings import PRESETS, Settings
from ice_ros.gnss.time import GpsTime

if TYPE_CHECKING:
    from ice_ros.formats.inputs import Inputs


def warn(text: str) -> None:
    say(f"ice-ros: warning: {text}")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="receiver logs, RINEX, bags, tables of wheels and IMU, or folders; in any order, packed or not",
    )
    add_date(parser)
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        dest="topics",
        metavar="NAME",
        help="of a bag, use only this topic or namespace; may be repeated (default: chosen by type and name)",
    )
    parser.add_argument(
        "--base",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a base station's RINEX, RTCM 3 or UBX; may be repeated",
    )
    parser.add_argument(
        "--base-position",
        type=_position,
        metavar="LAT,LON,H",
        help="its antenna, in degrees and metres above the ellipsoid (default: as the base's own data say)",
    )


def input_paths(arguments: argparse.Namespace) -> list[Path]:
    return [*arguments.inputs, *arguments.base]


def inputs_from(arguments: argparse.Namespace) -> "Inputs":
    from ice_ros.formats.inputs import open_inputs

    return open_inputs(
        arguments.inputs,
        arguments.date,
        warn,
        base=arguments.base,
        base_position=arguments.base_position,
        topics=arguments.topics,
    )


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

    values = read_config(path, warn, [*declarations(Settings), *declarations(NodeSettings)])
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


def _position(text: str) -> tuple[float, float, float]:
    try:
        lat_deg, lon_deg, height_m = map(float, text.replace(",", " ").split())
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not three numbers, as in 35.13,136.97,104.8") from None
    return lat_deg, lon_deg, height_m


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip().removesuffix(":"), value  # ROS users type NAME:=VALUE
