"""Localize a log, and write one CSV row for each epoch: what the node would have published at that moment."""

import argparse
import functools
from pathlib import Path

from ice_ros.cli import options
from ice_ros.cli.export import export_file, format_named
from ice_ros.cli.progress import say
from ice_ros.estimation.settings import ESTIMATORS
from ice_ros.formats.files.output import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE.csv",
        help="the solution, in the format that its name says",
    )
    parser.add_argument("--estimator", choices=ESTIMATORS, help="the noise model (default: ice)")
    parser.add_argument("--smooth", action="store_true", help="let each position use later data too, as for a map")
    options.add_settings(parser)
    options.add_scoring(parser, truth_required=False)


def run(arguments: argparse.Namespace) -> int:
    settings = options.settings_from(arguments, arguments.estimator)
    check_outputs(
        [arguments.output, arguments.report], [*options.input_paths(arguments), arguments.config, arguments.truth]
    )

    from ice_ros.estimation.solution import Solution
    from ice_ros.evaluation.solution_rows import solution_row
    from ice_ros.formats.files.solution import SolutionWriter

    inputs = options.inputs_from(arguments)
    summary = None
    if arguments.truth or arguments.report or arguments.json:  # only then are the report's libraries loaded
        from ice_ros.cli import results
        from ice_ros.evaluation.run_summary import RunSummary

        summary = RunSummary(settings.estimator.upper(), results.truth_for(arguments, inputs))

    from ice_ros.cli.localizing import NoPositionError, localize  # the solver loads only once the inputs are known good

    def take(solution: Solution) -> None:
        writer.write(solution_row(solution))
        if summary:
            summary.add(solution)

    kind = format_named(arguments.output)
    with SolutionWriter(arguments.output, functools.partial(export_file, kind=kind) if kind else None) as writer:
        try:
            outcome = localize(inputs, settings, "solve", take, smooth=arguments.smooth)
        except NoPositionError:
            writer.discard()
            raise
        except BaseException:
            if writer.rows:
                say(f"ice-ros: the finished rows are in {writer.path}")
            raise
    say(f"{arguments.output}: {outcome}")
    if summary:
        summary.finish()
        title = f"Track of {inputs.legs[0].log.name.rpartition('/')[2]}"
        results.present(arguments, [summary], title, results.describe_run(arguments, settings))
    return 0
