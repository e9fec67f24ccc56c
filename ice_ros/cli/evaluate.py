"""Print the statistics of one track or several, with their errors if there is a truth. No lever arm is removed."""

import argparse
from pathlib import Path

from ice_ros.cli import options
from ice_ros.errors import InputError
from ice_ros.formats.files.output import check_outputs
from ice_ros.gnss.time import GpsTime


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "solutions", nargs="+", type=Path, metavar="SOLUTION", help="from solve, or a track in any truth's format"
    )
    options.add_date(parser)
    options.add_scoring(parser, truth_required=False)


def run(arguments: argparse.Namespace) -> int:
    paths = list(dict.fromkeys(arguments.solutions))
    check_outputs([arguments.report], [*paths, arguments.truth])

    from ice_ros.cli.results import present
    from ice_ros.evaluation.markup import MAX_RUNS
    from ice_ros.evaluation.run_summary import RunSummary
    from ice_ros.formats.files.track import read_track, read_truth

    if arguments.report and len(paths) > MAX_RUNS:
        raise InputError(f"a report shows at most {MAX_RUNS} tracks, and {len(paths)} were given")
    first = read_track(paths[0], options.noon_of_date(arguments), options.warn)
    near = GpsTime.normalised(0, first.times_s[len(first.times_s) // 2])  # dates the files that have no date
    tracks = [first, *(read_track(path, near, options.warn) for path in paths[1:])]
    truth = read_truth(arguments.truth, near, options.warn) if arguments.truth else None
    names = [path.name for path in paths]
    labels = names if len(set(names)) == len(names) else list(map(str, paths))
    runs = [RunSummary.of_track(label, track, truth) for label, track in zip(labels, tracks, strict=True)]
    present(arguments, runs, f"{'Errors' if truth else 'Track'} of {', '.join(labels)}", [], with_table=True)
    return 0
