"""Print the error statistics of a solution against a truth. No offset or lever arm is removed."""

import argparse
from pathlib import Path

from ice_ros.cli import options
from ice_ros.formats.files.output import check_outputs
from ice_ros.gnss.time import GpsTime


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="from solve, or a track in any truth's format")
    options.add_date(parser)
    options.add_scoring(parser, truth_required=True)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.report], [arguments.solution, arguments.truth])

    from ice_ros.cli.results import present
    from ice_ros.evaluation.run_summary import RunSummary
    from ice_ros.formats.files.track import read_track, read_truth

    track = read_track(arguments.solution, options.noon_of_date(arguments), options.warn)
    truth = read_truth(arguments.truth, GpsTime.normalised(0, track.times_s[len(track.times_s) // 2]), options.warn)
    summary = RunSummary.of_track(arguments.solution.name, track, truth)
    present(arguments, [summary], f"Errors of {arguments.solution.name}", [])
    return 0
