"""Errors and estimates over time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.evaluation import markup
from ice_ros.evaluation.charts import Chart, percentiles, span
from ice_ros.evaluation.run_summary import RunSummary, merged, with_gaps

_POINTS = 1_000  # on a line: about one for each pixel
_LOW = (markup.WIDE[0], 170)


class TimeAxis:
    """The first run's span, in a unit that suits it."""

    def __init__(self, run: RunSummary) -> None:
        self._start_s, self._length_s = run.span_s[0], max(run.span_s[1] - run.span_s[0], 1)
        length_s = self._length_s
        self._unit, self._unit_s = ("h", 3600) if length_s > 4 * 3600 else ("min", 60) if length_s > 900 else ("s", 1)

    def chart(self, label: str, y_span: tuple[float, float], size: tuple[int, int] = markup.WIDE) -> Chart:
        return Chart((f"time ({self._unit})", label), (0, self._length_s / self._unit_s), y_span, size)

    def at(self, times_s: Floats) -> Floats:
        return (times_s - self._start_s) / self._unit_s


def rows_of(run: RunSummary) -> np.ndarray:
    return with_gaps(merged(run.timeline, -(-len(run.timeline) // _POINTS)))


def errors(runs: Sequence[RunSummary]) -> Iterator[str]:
    yield _distribution(runs)
    first, axis = runs[0], TimeAxis(runs[0])
    usual_claim_m = 1.5 * percentiles(first.timeline["claimed_m"], 50)  # the first claims are far larger
    others_m = (percentiles(run.timeline["error_m"], 95) for run in runs[1:])
    chart = axis.chart(
        "horizontal error (m)", span([usual_claim_m, first.timeline["error_m"], *others_m], from_zero=True)
    )
    keys = _claims(chart, axis, first)
    for run, style in markup.styled(runs):
        chart.line(axis.at(rows_of(run)["time_s"]), rows_of(run)["error_m"], style)
    yield markup.section("Error over time", keys, chart.svg("Horizontal error over time"), _thinning(first), wide=True)
    parts = [_lines(runs, f"{name} (m)", _column(f"{name}_error_m"), size=_LOW) for name in ("east", "north", "up")]
    yield markup.section("East, north and up errors", *parts, wide=True) * any(parts)


def estimates(runs: Sequence[RunSummary]) -> Iterator[str]:
    """What needs no truth."""
    first, axis = runs[0], TimeAxis(runs[0])
    bounds_m = [1.5 * percentiles(first.timeline[name], 95) for name in ("claimed_m", "protection_m")]
    if any(map(len, bounds_m)):
        chart = axis.chart("radius (m)", span(bounds_m, from_zero=True))
        keys = _claims(chart, axis, first)
        yield markup.section("Claimed accuracy", keys, chart.svg("Claimed accuracy over time"), wide=True)
    for heading, picture in (
        ("Height above the ellipsoid", _lines([run for run in runs if run.has_height], "height (m)", _heights_m)),
        ("Speed", _lines(runs, "speed (m/s)", _speeds_mps, from_zero=True)),
    ):
        yield markup.section(heading, picture, wide=True) * bool(picture)


def update_times(runs: Sequence[RunSummary]) -> Iterator[str]:
    if picture := _lines(runs, "update time (ms)", _column("update_ms"), from_zero=True):
        longest_ms = max(np.nanmax(run.timeline["update_ms"], initial=0) for run in runs)
        caption = f"The longest took {longest_ms:.1f} ms. Offline, an update may wait for the clustering; live, never."
        yield markup.section("Update time", markup.text(caption), picture, _thinning(runs[0]), wide=True)


def _distribution(runs: Sequence[RunSummary]) -> str:
    percent = np.linspace(0, 100, 401)
    found = [(run.horizontal_errors_m, style) for run, style in markup.styled(runs)]
    curves = [(np.nanpercentile(values, percent), style) for values, style in found if np.isfinite(values).any()]
    x_span = span([curve[percent <= 99] for curve, _ in curves], from_zero=True)
    wide = len(runs) > 2
    size = (markup.WIDE[0], 300) if wide else markup.HALF
    chart = Chart(("horizontal error (m)", "positions within it (%)"), x_span, (0, 101), size)
    for curve, style in curves:
        chart.line(curve, percent, f"{style} bold")
    caption = markup.text("Up to the 99th percentile.")
    return markup.section("Distribution of the error", caption, chart.svg("Cumulative error"), wide=wide)


def _claims(chart: Chart, axis: TimeAxis, run: RunSummary) -> str:
    rows, keys = rows_of(run), []
    for column, words, style in (
        ("claimed_m", "the longer half-axis of its 95 % ellipse", "run0 dashed"),
        ("protection_m", "its protection radius", "protection"),
    ):
        if np.isfinite(rows[column]).any():
            chart.line(axis.at(rows["time_s"]), rows[column], style)
            keys.append((f"{run.label}: {words}", style))
    return markup.legend(keys)


def _lines(
    runs: Sequence[RunSummary],
    label: str,
    values_of: Callable[[np.ndarray], Floats],
    *,
    size: tuple[int, int] = markup.WIDE,
    from_zero: bool = False,
) -> str:
    """Nothing, if no run has such values. The wildest of them lie off the chart."""
    lines = [(rows["time_s"], values_of(rows), style) for run, style in markup.styled(runs) for rows in [rows_of(run)]]
    reach = [percentiles(values, 0.5, 99.5) for _, values, _ in lines]
    if not any(map(len, reach)):
        return ""
    axis = TimeAxis(runs[0])
    chart = axis.chart(label, span(reach, from_zero=from_zero, least=0.02), size)
    for times_s, values, style in lines:
        chart.line(axis.at(times_s), values, style)
    return chart.svg(label)


def _column(name: str) -> Callable[[np.ndarray], Floats]:
    return lambda rows: rows[name]


def _heights_m(rows: np.ndarray) -> Floats:
    known, heights_m = np.isfinite(rows["position_m"][:, 0]), np.full(len(rows), np.nan)
    heights_m[known] = pymap3d.ecef2geodetic(*rows["position_m"][known].T)[2]
    return heights_m


def _speeds_mps(rows: np.ndarray) -> Floats:
    return np.asarray(np.hypot(rows["v_east"], rows["v_north"]))


def _thinning(run: RunSummary) -> str:
    epochs = run.epochs_per_row * -(-len(run.timeline) // _POINTS)
    return markup.text(f"Each point is the largest of {epochs} epochs.") * (epochs > 1)
