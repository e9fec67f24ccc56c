"""Write a solution or a truth as GPX or GeoJSON, for maps, or in TUM format, for evo."""

import argparse
from pathlib import Path

from ice_ros.cli import options
from ice_ros.cli.progress import say
from ice_ros.errors import InputError
from ice_ros.formats.files.output import atomic_output, check_outputs
from ice_ros.gnss.time import GpsTime

_FORMATS = {".gpx": "gpx", ".geojson": "geojson", ".json": "geojson", ".tum": "tum", ".txt": "tum"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("track", type=Path, metavar="TRACK", help="a solution CSV, or any truth file")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="ending in .gpx, .geojson or .tum")
    add("--format", choices=sorted(set(_FORMATS.values())), help="if the output's name does not say")
    add("--origin", metavar="FILE", help="TUM's origin: a track's first point, or LAT,LON,HEIGHT (default: TRACK's)")
    options.add_date(parser)


def run(arguments: argparse.Namespace) -> int:
    kind = arguments.format or _FORMATS.get(arguments.output.suffix.lower())
    if not kind:
        raise InputError(f"{arguments.output} does not end in .gpx, .geojson or .tum: rename it, or pass --format")
    check_outputs([arguments.output], [arguments.track, arguments.origin])

    from ice_ros.formats.files import export
    from ice_ros.formats.files.track import read_truth

    track = read_truth(arguments.track, options.noon_of_date(arguments), options.warn)
    if kind == "tum":
        start = GpsTime.normalised(0, track.times_s[0])
        origin = read_truth(arguments.origin, start, options.warn) if arguments.origin else track
        lines = export.tum_lines(track, origin.positions_ecef_m[0])
    else:
        lines = export.gpx_lines(track) if kind == "gpx" else export.geojson_lines(track)
    with atomic_output(arguments.output) as file:
        file.writelines(f"{line}\n".encode() for line in lines)
    say(f"{arguments.output}: {len(track.times_s)} points")
    return 0
