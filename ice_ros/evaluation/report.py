"""One self-contained HTML page about a run, or several on one log. It has no script and loads nothing."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from pathlib import Path

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import REJECTED
from ice_ros.evaluation import tables
from ice_ros.evaluation.accuracy import CHI2_95_2D
from ice_ros.evaluation.charts import Chart, span
from ice_ros.evaluation.run_summary import RunSummary, utc_text
from ice_ros.formats.files.output import atomic_output
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.ice.mixture import Mixture

_HALF, _WIDE = (536, 420), (1100, 250)
_COMPONENT_COLOURS = 10
_FRAMED_WEIGHT = 0.05  # lighter components may reach off the chart, so that the others can be seen
_ADAPTATIONS_LISTED = 10


def write_report(path: Path, title: str, runs: Sequence[RunSummary], notes: Iterable[str] = ()) -> None:
    """Up to four finished runs; the first is shown in full. Every text is shown as text."""
    first = runs[0]
    sections = [_section("Summary", _table(tables.table(runs))), _track(runs)]
    if first.truth:
        sections += [_errors(runs), _distribution(runs)]
    if first.last:
        sections += [_residuals(first, first.last.mixture), _satellites(first), _mixture(first, first.last.mixture)]
        sections += [_adaptations(first), _update_times(runs)]
    period = f"{first.epochs:,} epochs, from {utc_text(first.span_s[0])} to {utc_text(first.span_s[1])} UTC"
    switches = "".join(
        f'<label class="key"><input type="checkbox" id="run{at}" checked> '
        f'<i class="run{at}"></i>{escape(run.label)}</label>'
        for at, run in enumerate(runs)
    )
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(title)}</title>
<style>{resources.files(__package__).joinpath("report.css").read_text()}</style></head>
<body><h1>{escape(title)}</h1>{"".join(map(_text, [*notes, period]))}{f"<nav>{switches}</nav>" * (len(runs) > 1)}
<main>{"".join(sections)}</main></body></html>
"""
    with atomic_output(path) as file:
        file.write(page.encode(errors="backslashreplace"))


def _track(runs: Sequence[RunSummary]) -> str:
    lines = [(runs[0].timeline["truth_m"], "truth"), *((run.timeline["position_m"], s) for run, s in _styled(runs))]
    points = np.concatenate([line for line, _ in lines])
    points = points[np.isfinite(points[:, 0])]
    if not len(points):
        return _section("Track", _text("There is no position."))
    lat_rad, lon_rad, _ = ecef_to_geodetic(points[0])
    local = [((line - points[0]) @ enu_rotation(lat_rad, lon_rad)[:2].T, style) for line, style in lines]
    unit, scale = ("km", 1e3) if np.ptp(points, axis=0).max() > 5e3 else ("m", 1.0)
    x_span, y_span = (span([line[:, axis] / scale for line, _ in local], least=1 / scale) for axis in (0, 1))
    chart = Chart((f"east ({unit})", f"north ({unit})"), x_span, y_span, _HALF, equal_scales=True)
    for line, style in local:
        chart.line(line[:, 0] / scale, line[:, 1] / scale, style)
    keys = [("truth", "truth")] * bool(runs[0].truth) + [(run.label, "run0") for run in runs if len(runs) == 1]
    origin = f"The origin is at latitude {math.degrees(lat_rad):.6f}°, longitude {math.degrees(lon_rad):.6f}°."
    return _section("Track", _legend(keys), chart.svg("The track from above"), _text(origin))


def _errors(runs: Sequence[RunSummary]) -> str:
    first = runs[0]
    usual_claim_m = 1.5 * _percentiles(first.timeline["claimed_m"], 50)  # the first claims are far larger
    chart, times = _time_chart(
        runs, "horizontal error (m)", [usual_claim_m, *(run.timeline["error_m"] for run in runs)]
    )
    chart.line(times[0], first.timeline["claimed_m"], "run0 dashed")
    for (run, style), elapsed in zip(_styled(runs), times[::-1], strict=True):
        chart.line(elapsed, run.timeline["error_m"], style)
    claim = (f"{first.label}: the longer half-axis of its own 95 % ellipse", "run0 dashed")
    keys = _legend([claim] * bool(np.isfinite(first.timeline["claimed_m"]).any()))
    return _section("Error over time", keys, chart.svg("Horizontal error over time"), _thinning(first), wide=True)


def _distribution(runs: Sequence[RunSummary]) -> str:
    percent = np.linspace(0, 100, 401)
    errors = [(run.horizontal_errors_m, style) for run, style in _styled(runs)]
    curves = [(np.nanpercentile(values, percent), style) for values, style in errors if np.isfinite(values).any()]
    x_span = span([curve[percent <= 99] for curve, _ in curves], from_zero=True)
    chart = Chart(("horizontal error (m)", "positions within it (%)"), x_span, (0, 101), _HALF)
    for curve, style in curves:
        chart.line(curve, percent, f"{style} bold")
    return _section("Distribution of the error", _text("Up to the 99th percentile."), chart.svg("Cumulative error"))


def _residuals(run: RunSummary, mixture: Mixture) -> str:
    heading = f"{run.label}: residuals under the final mixture"
    if not run.residuals:
        return _section(heading, _text("No measurement was tested."))
    x, y = np.concatenate([each.values[:, :2] for each in run.residuals]).T
    rejected = np.concatenate([each.component for each in run.residuals]) == REJECTED
    circle = np.array([wave(np.linspace(0, math.tau, 73)) for wave in (np.cos, np.sin)]) * math.sqrt(CHI2_95_2D)
    ellipses = mixture.means[:, :2, None] + np.linalg.cholesky(mixture.covariances[:, :2, :2]) @ circle
    framed = ellipses[mixture.weights >= _FRAMED_WEIGHT]
    x_span, y_span = (span([framed[:, axis], _percentiles(values, 1, 99)]) for axis, values in enumerate((x, y)))
    outside = (x < x_span[0]) | (x > x_span[1]) | (y < y_span[0]) | (y > y_span[1])
    # A residual that lacks one dimension lies along the other's edge.
    x, y = (np.nan_to_num(v, nan=low + (high - low) / 100) for v, (low, high) in ((x, x_span), (y, y_span)))
    chart = Chart((run.residuals[0].axes[0], run.residuals[0].axes[1]), x_span, y_span, _HALF)
    chart.dots(x[~rejected], y[~rejected], "used")
    chart.dots(x[rejected], y[rejected], "rejected")
    for at, (across, up) in enumerate(ellipses):
        chart.line(across, up, f"c{at % _COMPONENT_COLOURS} bold")
    caption = (
        f"{len(x):,} residuals from all through the run, {outside.sum():,} of them off the chart, and each component's "
        "95 % ellipse. Those that lack one dimension lie along an edge."
    )
    keys = _legend([("used", "used"), ("rejected", "rejected")])
    return _section(heading, keys, chart.svg("Residuals and the mixture's ellipses"), _text(caption))


def _satellites(run: RunSummary) -> str:
    chart, (elapsed,) = _time_chart([run], "satellites", [1.05 * run.timeline[name] for name in ("used", "rejected")])
    chart.ticks_above(np.array([each.time_s - run.span_s[0] for each in run.adaptations]) / _time_unit(run)[1], "c0")
    for name in ("used", "rejected"):
        chart.line(elapsed, run.timeline[name], name)
    keys = _legend([("used", "used"), ("rejected", "rejected"), ("an adaptation", "c0")])
    return _section(f"{run.label}: satellites", keys, chart.svg("Satellites used and rejected"), wide=True)


def _mixture(run: RunSummary, mixture: Mixture) -> str:
    axes = run.last.residuals.axes if run.last else ()
    rows = [["", "weight", *axes]]
    for at, (weight, mean, covariance) in enumerate(
        zip(mixture.weights, mixture.means, mixture.covariances, strict=True)
    ):
        moments = (
            f"{round(m, 3) + 0:.3g} ± {s:.3g}" for m, s in zip(mean, np.sqrt(covariance.diagonal()), strict=True)
        )
        rows.append([str(at), f"{weight:.1%}", *moments])
    keys = _legend((str(at), f"c{at % _COMPONENT_COLOURS}") for at in range(len(mixture)))
    return _section(
        f"{run.label}: the final mixture", _text("Mean ± standard deviation."), keys, _table(rows), wide=True
    )


def _adaptations(run: RunSummary) -> str:
    heading, kept = f"{run.label}: adaptations", run.adaptations
    if not (kept and run.last):
        return _section(heading, _text("None: the mixture stayed as it began."))
    listed = [kept[at] for at in np.unique(np.linspace(0, len(kept) - 1, _ADAPTATIONS_LISTED).round().astype(int))]
    rows = [["number", "UTC", "components", "largest weight"]]
    rows += [
        [str(a.number), utc_text(a.time_s)[-8:], str(len(a.mixture)), f"{a.mixture.weights.max():.1%}"] for a in listed
    ]
    count = run.last.adaptations
    caption = f"{count} in all" + f"; these {len(listed)} are spread over the run" * (count > len(listed))
    return _section(heading, _text(f"{caption}."), _table(rows), wide=True)


def _update_times(runs: Sequence[RunSummary]) -> str:
    chart, times = _time_chart(
        runs, "update time (ms)", [_percentiles(run.timeline["update_ms"], 99) * 1.5 for run in runs]
    )
    for (run, style), elapsed in zip(_styled(runs), times[::-1], strict=True):
        chart.line(elapsed, run.timeline["update_ms"], style)
    longest_ms = max(np.nanmax(run.timeline["update_ms"]) for run in runs)
    caption = (
        f"The longest took {longest_ms:.1f} ms. Offline, an update may wait for the clustering; the node's never does."
    )
    return _section(
        "Update time", _text(caption), chart.svg("Update time of each epoch"), _thinning(runs[0]), wide=True
    )


def _styled(runs: Sequence[RunSummary]) -> Iterator[tuple[RunSummary, str]]:
    """Last first, so that the first is drawn on top."""
    return ((run, f"run{at}") for at, run in reversed(list(enumerate(runs))))


def _time_unit(run: RunSummary) -> tuple[str, float]:
    length_s = run.span_s[1] - run.span_s[0]
    return ("h", 3600) if length_s > 4 * 3600 else ("min", 60) if length_s > 900 else ("s", 1)


def _time_chart(runs: Sequence[RunSummary], label: str, values: list[Floats]) -> tuple[Chart, list[Floats]]:
    (start_s, end_s), (unit, unit_s) = runs[0].span_s, _time_unit(runs[0])
    chart = Chart((f"time ({unit})", label), (0, max(end_s - start_s, 1) / unit_s), span(values, from_zero=True), _WIDE)
    return chart, [(run.timeline["time_s"] - start_s) / unit_s for run in runs]


def _percentiles(values: Floats, *percents: float) -> Floats:
    """For scales, which the wildest values must not set."""
    return np.nanpercentile(values, percents) if np.isfinite(values).any() else np.empty(0)


def _thinning(run: RunSummary) -> str:
    return _text(f"Each point is the largest of {run.epochs_per_row} epochs.") * (run.epochs_per_row > 1)


def _section(heading: str, *parts: str, wide: bool = False) -> str:
    return f'<section class="{"wide" if wide else "half"}"><h2>{escape(heading)}</h2>{"".join(parts)}</section>\n'


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _legend(keys: Iterable[tuple[str, str]]) -> str:
    return "<p>" + "".join(f'<span class="key"><i class="{s}"></i>{escape(text)}</span>' for text, s in keys) + "</p>"


def _table(rows: list[list[str]]) -> str:
    tags = ["th"] + ["td"] * len(rows)
    cells = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=False))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
