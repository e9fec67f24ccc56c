"""Run ICE, least squares (L2), dynamic covariance scaling (DCS) and a fixed mixture (MM) on a log, and score each."""

import argparse
import dataclasses

from ice_ros.cli import options
from ice_ros.estimation.settings import ESTIMATORS
from ice_ros.formats.files.output import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_settings(parser)
    options.add_scoring(parser, truth_required=True)


def run(arguments: argparse.Namespace) -> int:
    settings = options.settings_from(arguments)
    check_outputs([arguments.report], [*options.input_paths(arguments), arguments.config, arguments.truth])

    from ice_ros.cli import results
    from ice_ros.cli.localizing import localize
    from ice_ros.evaluation.run_summary import RunSummary

    inputs = options.inputs_from(arguments)
    truth = results.truth_for(arguments, inputs)
    runs = [RunSummary(estimator.upper(), truth) for estimator in ESTIMATORS]
    for number, (estimator, summary) in enumerate(zip(ESTIMATORS, runs, strict=True), 1):
        label = f"compare, {summary.label} ({number} of {len(runs)})"
        localize(inputs, dataclasses.replace(settings, estimator=estimator), label, summary.add)
        summary.finish()
        summary.accuracy()  # a truth for another day shows now, not three runs later
        inputs.warn = lambda _: None  # each pass would repeat the first one's warnings
    results.present(arguments, runs, "ICE and its baselines", results.describe_run(arguments, settings))
    return 0
