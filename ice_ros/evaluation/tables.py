"""The statistics of one run or several, as rows that the terminal, the report and JSON share."""

import dataclasses
import json
import math
from collections.abc import Sequence

from ice_ros.evaluation.accuracy import WRONG_FIX_M
from ice_ros.evaluation.run_summary import QUALITY_NAMES, RunSummary
from ice_ros.formats.files.track import QUALITIES

_ROWS = {
    "mean_m": ("mean (m)", "{:.2f}"),
    "median_m": ("median (m)", "{:.2f}"),
    "std_m": ("std. dev. (m)", "{:.2f}"),
    "p95_m": ("95 % (m)", "{:.2f}"),
    "max_m": ("max (m)", "{:.2f}"),
    "rmse_m": ("RMSE (m)", "{:.2f}"),
    "east_rmse_m": ("east RMSE (m)", "{:.2f}"),
    "north_rmse_m": ("north RMSE (m)", "{:.2f}"),
    "up_rmse_m": ("up RMSE (m)", "{:.2f}"),
    "vertical_median_m": ("vertical median (m)", "{:.2f}"),
    "vertical_p95_m": ("vertical 95 % (m)", "{:.2f}"),
    "inside_95": ("truth inside the 95 % ellipse", "{:.1%}"),
    "claimed_median_m": ("95 % ellipse, median (m)", "{:.2f}"),
    "protected": ("truth inside the protection radius", "{:.2%}"),
    "protection_median_m": ("protection radius, median (m)", "{:.2f}"),
    **{name: (words, "{:.1%}") for name, words in QUALITY_NAMES.items()},
    "wrongly_fixed": (f"fixed, but over {WRONG_FIX_M:g} m off", "{:.2%}"),
    "available": ("available", "{:.1%}"),
    "epochs": ("epochs", "{:d}"),
    "adaptations": ("adaptations", "{:d}"),
    "update_median_ms": ("update time, median (ms)", "{:.2f}"),
    "update_p99_ms": ("update time, 99 % (ms)", "{:.2f}"),
}


def figures(run: RunSummary) -> dict[str, float]:
    """By name. With a truth, `epochs` counts only those that it covers."""
    found: dict[str, float] = {
        "epochs": run.epochs,
        "positions": run.positions,
        "available": run.positions / run.epochs,
    }
    if run.truth:
        found = dataclasses.asdict(run.accuracy())
    found["claimed_median_m"] = run.histograms["claimed_m"].quantile(0.5)
    found["protection_median_m"] = run.histograms["protection_m"].quantile(0.5)
    for name in QUALITY_NAMES:
        found[name] = run.qualities[QUALITIES[name]] / run.positions if run.qualities else math.nan
    if run.last:
        found["adaptations"] = run.last.adaptations
        found["update_median_ms"], found["update_p99_ms"] = run.update_ms(0.5), run.update_ms(0.99)
    return found


def table(runs: Sequence[RunSummary]) -> list[list[str]]:
    """A heading row, then a row for each figure that some run has."""
    columns = [figures(run) for run in runs]
    rows = [["horizontal error" if runs[0].truth else "", *(run.label for run in runs)]]
    for name, (heading, style) in _ROWS.items():
        values = [column.get(name, math.nan) for column in columns]
        if any(math.isfinite(value) and (value or name not in QUALITY_NAMES) for value in values):
            rows.append([heading, *(style.format(value) if math.isfinite(value) else "-" for value in values)])
    return rows


def as_text(rows: list[list[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [row[0].ljust(first) + "".join(cell.rjust(max(others) + 3) for cell in row[1:]) for row in rows]


def as_json(runs: Sequence[RunSummary]) -> str:
    """An object for each run, by its label; null where a figure cannot be known."""
    known = {run.label: {k: round(v, 6) if math.isfinite(v) else None for k, v in figures(run).items()} for run in runs}
    return json.dumps(known, indent=2)
