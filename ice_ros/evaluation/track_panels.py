"""The track from above: every run beside the truth, and the first run by its quality."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ice_ros.arrays import Bools, Floats
from ice_ros.evaluation import markup
from ice_ros.evaluation.charts import Chart, span
from ice_ros.evaluation.run_summary import QUALITY_NAMES, RunSummary, with_gaps
from ice_ros.formats.files.track import QUALITIES
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation

_SIZE = (1100, 600)
_GOOD_M, _FAIR_M = 5.0, 15.0  # about a carriageway, and about a street


class Plan:
    """East and north of the first position, framed on the first run and the truth: another run may be far off."""

    def __init__(self, runs: Sequence[RunSummary]) -> None:
        self._runs = runs
        first = runs[0].timeline
        points = np.concatenate([first["position_m"], first["truth_m"]])
        self._points = points[np.isfinite(points[:, 0])]

    def __bool__(self) -> bool:
        return bool(len(self._points))

    def origin(self) -> str:
        lat_rad, lon_rad, _ = ecef_to_geodetic(self._points[0])
        return f"The origin is at latitude {math.degrees(lat_rad):.6f}°, longitude {math.degrees(lon_rad):.6f}°."

    def by_run(self, size: tuple[int, int], spans_m: Sequence[tuple[float, float]] = ()) -> Chart:
        chart = self._chart(size, spans_m)
        for run, style in markup.styled(self._runs):
            chart.line(*self._local(with_gaps(run.timeline)["position_m"]), style)
        return chart

    def by_quality(self, size: tuple[int, int]) -> tuple[Chart, list[tuple[str, str]]]:
        chart, keys, rows = self._chart(size), [], with_gaps(self._runs[0].timeline)
        east, north = self._local(rows["position_m"])
        for name, style, chosen in _grades(rows):
            if chosen.any():
                reached = chosen | np.append(chosen[1:], False)  # a step has the colour of its end
                chart.line(np.where(reached, east, np.nan), north, f"{style} bold")
                keys.append((name, style))
        return chart, keys

    def _local(self, positions_m: Floats) -> tuple[Floats, Floats]:
        lat_rad, lon_rad, _ = ecef_to_geodetic(self._points[0])
        east, north, _ = enu_rotation(lat_rad, lon_rad) @ (positions_m - self._points[0]).T
        return east, north

    def _chart(self, size: tuple[int, int], spans_m: Sequence[tuple[float, float]] = ()) -> Chart:
        x_span, y_span = spans_m or (span([axis], least=1) for axis in self._local(self._points))
        chart = Chart(("east (m)", "north (m)"), x_span, y_span, size, equal_scales=True, zooms=True)
        chart.line(*self._local(with_gaps(self._runs[0].timeline)["truth_m"]), "truth")
        return chart


def tracks(runs: Sequence[RunSummary]) -> Iterator[str]:
    plan, truth_key = Plan(runs), [("truth", "truth")] * bool(runs[0].truth)
    if not plan:
        yield markup.section("Track", markup.text("There is no position."), wide=True)
        return
    caption = markup.text(f"Turn the wheel or double-click to zoom, and drag to move. {plan.origin()}")
    if len(runs) > 1:
        picture = plan.by_run(_SIZE).svg("The tracks from above")
        yield markup.section("Tracks", markup.legend(truth_key), picture, caption, wide=True)
    chart, keys = plan.by_quality(_SIZE)
    heading = "Track" if len(runs) == 1 else f"{runs[0].label}: the track by quality"
    yield markup.section(
        heading, markup.legend(keys + truth_key), chart.svg("The track by quality"), caption, wide=True
    )


def _grades(rows: np.ndarray) -> Iterator[tuple[str, str, Bools]]:
    """A fix with no corrections is graded by the accuracy that it claims."""
    plain, claimed_m = np.isfinite(rows["position_m"][:, 0]), rows["claimed_m"]
    for name in ("fixed", "float", "code", "coast"):
        chosen = plain & (rows["quality"] == QUALITIES[name])
        plain = plain & ~chosen
        yield QUALITY_NAMES[name], name, chosen
    yield f"claims under {_GOOD_M:g} m", "good", plain & (claimed_m < _GOOD_M)
    yield f"claims {_GOOD_M:g} to {_FAIR_M:g} m", "fair", plain & (claimed_m >= _GOOD_M) & (claimed_m < _FAIR_M)
    yield f"claims over {_FAIR_M:g} m", "poor", plain & (claimed_m >= _FAIR_M)
    yield "no accuracy given", "used", plain & np.isnan(claimed_m)
