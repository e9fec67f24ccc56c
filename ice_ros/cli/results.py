"""The table and the report that `solve`, `evaluate` and `compare` end with."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ice_ros.cli.options import warn
from ice_ros.cli.progress import printable, say
from ice_ros.declarations import declarations
from ice_ros.estimation.settings import Settings
from ice_ros.evaluation import tables
from ice_ros.evaluation.report import write_report
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.evaluation.truth_checks import doubts
from ice_ros.formats.files.track import Track, read_truth
from ice_ros.formats.inputs import Inputs


def truth_for(arguments: argparse.Namespace, inputs: Inputs) -> Track | None:
    return read_truth(arguments.truth, inputs.legs[0].first.time, warn) if arguments.truth else None


def describe_run(arguments: argparse.Namespace, settings: Settings) -> list[str]:
    changed = [
        f"{name}={value}"
        for name, declaration in declarations(settings).items()
        if name != "estimator" and (value := getattr(settings, name)) != declaration.default
    ]
    inputs = ", ".join(path.name for path in arguments.inputs)
    if arguments.base:
        inputs += f"; base: {', '.join(path.name for path in arguments.base)}"
    if getattr(arguments, "smooth", False):
        changed.append("smoothed with later data")
    return [f"Inputs: {inputs}", f"Settings: {', '.join(changed) or 'the defaults'}"]


def present(
    arguments: argparse.Namespace,
    runs: Sequence[RunSummary],
    title: str,
    notes: Sequence[str],
    *,
    with_table: bool = False,
) -> None:
    """Print the table if there is a truth or `with_table`, and write the report if one is asked for."""
    if truth := runs[0].truth:
        notes = [*notes, f"Truth: {Path(truth.name).name}"]
        for doubt in doubts(runs[0].timeline["time_s"], runs[0].timeline["position_m"], truth):
            warn(doubt)
    if truth or with_table or arguments.json:
        print(tables.as_json(runs) if arguments.json else "\n".join(map(printable, tables.as_text(tables.table(runs)))))
    if arguments.report:
        write_report(arguments.report, arguments.title or title, runs, notes)
        say(f"report: {arguments.report}")
