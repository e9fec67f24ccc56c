"""The satellites, their residuals, and the mixture that was learnt from them."""

import math
from collections.abc import Iterator

import numpy as np

from ice_ros.estimation.solution import MOTION_AXES, REJECTED
from ice_ros.evaluation import markup
from ice_ros.evaluation.accuracy import CHI2_95_2D
from ice_ros.evaluation.charts import Chart, percentiles, span
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.evaluation.sky_plot import sky_plot
from ice_ros.evaluation.time_panels import TimeAxis, rows_of
from ice_ros.ice.mixture import Mixture

_FRAMED_WEIGHT = 0.05  # lighter components may reach off the chart, so that the others can be seen


def panels(run: RunSummary) -> Iterator[str]:
    """A track from a file has only its count of satellites."""
    if np.isfinite(run.timeline["satellites"]).any():
        yield _satellites(run)
    if run.last:
        yield _sky(run)
        yield _residuals(run, run.last.mixture)
        yield _learning(run)
        yield _moments(f"{run.label}: the final mixture", run.last.mixture, run.last.residuals.axes)
        if run.last.motion_mixture:
            yield _moments(f"{run.label}: the wheels' and the IMU's mixture", run.last.motion_mixture, MOTION_AXES)


def _satellites(run: RunSummary) -> str:
    axis, rows, keys = TimeAxis(run), rows_of(run), []
    chart = axis.chart("satellites", span([rows["satellites"], rows["rejected"]], from_zero=True, least=1))
    for column, name in (("satellites", "used"), ("rejected", "rejected")):
        if np.isfinite(rows[column]).any():
            chart.line(axis.at(rows["time_s"]), rows[column], name)
            keys.append((name, name))
    return markup.section(f"{run.label}: satellites", markup.legend(keys), chart.svg("Satellites"), wide=True)


def _sky(run: RunSummary) -> str:
    if not any(np.isfinite(each.elevation_rad).any() for each in run.residuals):
        return ""
    caption = "Where each satellite was, north up and the zenith in the middle. Its ring shows how its signals fared."
    picture, components = sky_plot(run.residuals, markup.HALF)
    keys = [(f"component {at}", markup.component_style(at)) for at in components if at != REJECTED]
    return markup.section(
        f"{run.label}: the sky", markup.legend([*keys, ("rejected", "rejected")]), picture, markup.text(caption)
    )


def _residuals(run: RunSummary, mixture: Mixture) -> str:
    heading = f"{run.label}: residuals under the final mixture"
    if not run.residuals:
        return markup.section(heading, markup.text("No measurement was tested."))
    x, y = np.concatenate([each.values[:, :2] for each in run.residuals]).T
    rejected = np.concatenate([each.component for each in run.residuals]) == REJECTED
    circle = np.array([wave(np.linspace(0, math.tau, 73)) for wave in (np.cos, np.sin)]) * math.sqrt(CHI2_95_2D)
    ellipses = mixture.means[:, :2, None] + np.linalg.cholesky(mixture.covariances[:, :2, :2]) @ circle
    framed = ellipses[mixture.weights >= _FRAMED_WEIGHT]
    x_span, y_span = (span([framed[:, axis], percentiles(values, 1, 99)]) for axis, values in enumerate((x, y)))
    outside = (x < x_span[0]) | (x > x_span[1]) | (y < y_span[0]) | (y > y_span[1])
    # A residual that lacks one dimension lies along the other's edge.
    x, y = (np.nan_to_num(v, nan=low + (high - low) / 100) for v, (low, high) in ((x, x_span), (y, y_span)))
    chart = Chart((run.residuals[0].axes[0], run.residuals[0].axes[1]), x_span, y_span, markup.HALF)
    chart.dots(x[~rejected], y[~rejected], "used")
    chart.dots(x[rejected], y[rejected], "rejected")
    for at, (across, up) in enumerate(ellipses):
        chart.line(across, up, f"{markup.component_style(at)} bold")
    caption = (
        f"{len(x):,} residuals from all through the run, {outside.sum():,} of them off the chart, and each component's "
        "95 % ellipse. Those that lack one dimension lie along an edge."
    )
    keys = markup.legend([("used", "used"), ("rejected", "rejected")])
    return markup.section(heading, keys, chart.svg("Residuals and the mixture's ellipses"), markup.text(caption))


def _learning(run: RunSummary) -> str:
    heading = f"{run.label}: the mixture as it was learnt"
    if not (run.adaptations and run.last and run.prior):
        return markup.section(heading, markup.text("No adaptation: the mixture stayed as it began."), wide=True)
    axis, mixtures = TimeAxis(run), [run.prior, *(each.mixture for each in run.adaptations)]
    changes = axis.at(np.array([each.time_s for each in run.adaptations]))
    times = np.concatenate([[0], np.repeat(changes, 2), axis.at(np.array(run.span_s[1:]))])
    weights, widths = np.full((2, max(map(len, mixtures)), len(mixtures)), np.nan)
    for at, mixture in enumerate(mixtures):
        weights[: len(mixture), at] = 100 * mixture.weights
        widths[: len(mixture), at] = np.sqrt(mixture.covariances[:, 0, 0])
    pictures = []
    for label, values in (("weight (%)", weights), ("standard deviation", widths)):
        chart = axis.chart(label, span([values], from_zero=True))
        chart.ticks_above(changes, "used")
        for at, line in enumerate(values):
            chart.line(times, np.repeat(line, 2), f"{markup.component_style(at)} bold")
        pictures.append(chart.svg(f"Each component's {label} over time"))
    caption = (
        f"{run.last.adaptations} adaptations, marked along the top. Each line is a component; the standard deviation "
        f"is of its {run.last.residuals.axes[0]}."
    )
    return markup.section(heading, markup.text(caption), *pictures, wide=True)


def _moments(heading: str, mixture: Mixture, axes: tuple[str, ...]) -> str:
    rows = [["component", "weight", *axes]]
    for at, weight in enumerate(mixture.weights):
        moments = zip(mixture.means[at], np.sqrt(mixture.covariances[at].diagonal()), strict=True)
        rows.append([str(at), f"{weight:.1%}", *(f"{round(mean, 3) + 0:.3g} ± {sd:.3g}" for mean, sd in moments)])
    keys = markup.legend((str(at), markup.component_style(at)) for at in range(len(mixture)))
    return markup.section(heading, markup.text("Mean ± standard deviation."), keys, markup.table(rows), wide=True)
