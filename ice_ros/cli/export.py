"""Write a solution or a truth as GPX, KML or GeoJSON, for maps; in TUM format, for evo; or as RTKLIB's .pos."""

import argparse
from pathlib import Path

from ice_ros.cli import options
from ice_ros.cli.progress import say
from ice_ros.errors import InputError
from ice_ros.formats.files.output import check_outputs, named_output, plain_name
from ice_ros.gnss.time import GpsTime

_FORMATS = ("geojson", "gpx", "kml", "pos", "tum")
_OTHER_ENDINGS = {".json": "geojson", ".txt": "tum"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("track", type=Path, metavar="TRACK", help="a solution CSV, or any truth file")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="ending in .gpx, .kml, .geojson, .pos or .tum")
    add("--format", choices=_FORMATS, help="if the output's name does not say")
    add("--origin", metavar="FILE", help="TUM's origin: a track's first point, or LAT,LON,HEIGHT (default: TRACK's)")
    options.add_date(parser)


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output
    kind = arguments.format or format_named(output) or _OTHER_ENDINGS.get(plain_name(output).suffix.lower())
    if not kind:
        raise InputError(f"{output} does not end in .gpx, .kml, .geojson, .pos or .tum: rename it, or pass --format")
    check_outputs([output], [arguments.track, arguments.origin])
    points = export_file(arguments.track, output, kind, options.noon_of_date(arguments), arguments.origin)
    say(f"{output}: {points} points")
    return 0


def format_named(path: Path) -> str | None:
    ending = plain_name(path).suffix.lower().removeprefix(".")
    return ending if ending in _FORMATS else None


def export_file(source: Path, output: Path, kind: str, near: GpsTime | None = None, origin: str | None = None) -> int:
    """The number of points written."""
    from ice_ros.formats.files import export
    from ice_ros.formats.files.track import read_truth

    track = read_truth(source, near, options.warn)
    if kind == "tum":
        start = GpsTime.normalised(0, track.times_s[0])
        lines = export.tum_lines(
            track, (read_truth(origin, start, options.warn) if origin else track).positions_ecef_m[0]
        )
    else:
        lines = export.WRITERS[kind](track)
    with named_output(output) as file:
        file.writelines(f"{line}\n".encode() for line in lines)
    return len(track.times_s)
