"""What RViz draws: a ray to each satellite, the state of the fix, and the mixture over the recent residuals."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import REJECTED, Corrections, Residuals, Solution, Status
from ice_ros.gnss.signals import satellite_name
from ice_ros.ice.mixture import Mixture
from ice_ros.node.messages import point

RAY_LENGTH_M = 45.0
PLOT_HALF_WIDTH_M = 42.0
PLOT_OFFSET_M = np.array([100.0, 0.0, 0.0])  # the plot lies flat, east of the vehicle, and travels with it
MAX_POINTS = 600
_CHI2_95_2D = 5.991
_CIRCLE = np.array([(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, math.tau, 49)])

# Red is kept for what is rejected.
_COMPONENT_COLOURS = (
    (0.34, 0.71, 0.91), (0.94, 0.89, 0.26), (0.0, 0.75, 0.55), (0.85, 0.55, 0.85),
    (0.95, 0.62, 0.0), (0.55, 0.55, 1.0), (0.65, 0.9, 0.55), (0.8, 0.7, 0.6),
    (0.5, 1.0, 1.0), (0.6, 0.35, 0.9), (0.6, 0.65, 0.1), (0.15, 0.45, 0.95),
)  # fmt: skip
_REJECTED_COLOUR = (1.0, 0.2, 0.2)
_TEXT_COLOUR = (0.85, 0.85, 0.85)
_COASTING_COLOUR = (1.0, 0.55, 0.1)
_STATES = {
    Corrections.NONE: ("fix, no corrections", _TEXT_COLOUR),
    Corrections.CODE: ("fix, code corrections", (0.34, 0.71, 0.91)),
    Corrections.FLOAT: ("RTK float", (0.94, 0.89, 0.26)),
    Corrections.FIXED: ("RTK fixed", (0.2, 0.9, 0.4)),
}
_LINE_M = 4.5  # between lines of text

NAMESPACES = (
    "rays",
    "satellite_names",
    "residuals",
    "ellipses",
    "plot_axes",
    "plot_labels",
    "legend",
    "state",
    "protection",
)


def component_colour(component: int) -> ColorRGBA:
    if component == REJECTED:
        return _colour(_REJECTED_COLOUR)
    return _colour(_COMPONENT_COLOURS[component % len(_COMPONENT_COLOURS)])


def _colour(rgb: tuple[float, float, float]) -> ColorRGBA:
    return ColorRGBA(r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)


def _marker(head: Header, name: tuple[str, int], kind: int, at_m: Floats, size_m: float, colour: ColorRGBA) -> Marker:
    marker = Marker(header=head, ns=name[0], id=name[1], type=kind, action=Marker.ADD, color=colour)
    marker.pose.position = point(at_m)
    if kind == Marker.TEXT_VIEW_FACING:
        marker.scale.z, marker.scale.x = size_m, size_m / 3  # rviz2 takes the width of a space from x
    else:
        marker.scale.x = size_m
        marker.scale.y = size_m if kind == Marker.POINTS else 0.0
    return marker


def _text(head: Header, name: tuple[str, int], at_m: Floats, text: str, colour: ColorRGBA) -> Marker:
    marker = _marker(head, name, Marker.TEXT_VIEW_FACING, at_m, 3.0, colour)
    marker.text = text.replace("σ", "sigma").encode("ascii", "replace").decode()  # rviz2 reads text byte by byte
    return marker


def ray_markers(head: Header, antenna_m: Floats, residuals: Residuals) -> Iterator[Marker]:
    """A satellite with several signals takes the colour of its first."""
    satellites, rows = np.unique(residuals.satellite, return_index=True)
    for satellite, row in zip(satellites.tolist(), rows.tolist(), strict=True):
        azimuth, elevation = float(residuals.azimuth_rad[row]), float(residuals.elevation_rad[row])
        if not math.isfinite(azimuth + elevation):
            continue
        level = math.cos(elevation)
        tip_m = RAY_LENGTH_M * np.array([level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)])
        colour = component_colour(int(residuals.component[row]))
        ray = _marker(head, ("rays", satellite), Marker.LINE_LIST, antenna_m, 0.3, colour)
        ray.points = [point(np.zeros(3)), point(tip_m)]
        yield ray
        yield _text(head, ("satellite_names", satellite), antenna_m + 1.08 * tip_m, satellite_name(satellite), colour)


def state_markers(head: Header, antenna_m: Floats, solution: Solution, *, tracking: bool) -> Iterator[Marker]:
    """The protection radius around the antenna, and words south of it, in one colour."""
    words, rgb = _STATES[solution.corrections] if solution.status == Status.FIX else ("coasting", _COASTING_COLOUR)
    if not tracking:
        words, rgb = "no fix: this is the last position", _REJECTED_COLOUR
    elif solution.corrections != Corrections.NONE:
        words += f" ({solution.correction_age_s:.0f} s old)"
    lines = [words]
    if tracking and math.isfinite(solution.protection_m):
        lines.append(f"protection radius {solution.protection_m:.{1 if solution.protection_m > 1 else 2}f} m")
        circle = _marker(head, ("protection", 0), Marker.LINE_STRIP, antenna_m, 0.3, _colour(rgb))
        circle.points = [point(np.append(corner, 0.0)) for corner in solution.protection_m * _CIRCLE]
        yield circle
    for row, line in enumerate(lines):
        at_m = antenna_m - np.array([0.0, PLOT_HALF_WIDTH_M + 4 + row * _LINE_M, 0.0])
        yield _text(head, ("state", row), at_m, line, _colour(rgb))


def legend_markers(head: Header, antenna_m: Floats, mixture: Mixture) -> Iterator[Marker]:
    """East of the plot: each colour, with its component's weight."""
    keys = [(at, f"component {at}: {weight:.0%}") for at, weight in enumerate(mixture.weights.tolist())]
    for row, (component, words) in enumerate([*keys, (REJECTED, "rejected")]):
        at_m = (
            antenna_m + PLOT_OFFSET_M + np.array([PLOT_HALF_WIDTH_M + 18, PLOT_HALF_WIDTH_M - 2 - row * _LINE_M, 0.0])
        )
        yield _text(head, ("legend", row), at_m, words, component_colour(component))


def mixture_markers(head: Header, antenna_m: Floats, mixture: Mixture, recent: Sequence[Residuals]) -> Iterator[Marker]:
    """The first two axes, each scaled so that every ellipse fits. `recent` is not empty, and ends with the newest."""
    centre_m = antenna_m + PLOT_OFFSET_M
    ellipses = [
        mean[:2] + math.sqrt(_CHI2_95_2D) * _CIRCLE @ np.linalg.cholesky(covariance[:2, :2]).T
        for mean, covariance in zip(mixture.means, mixture.covariances, strict=True)
    ]
    corners = np.vstack(ellipses)
    margin = 0.05 * np.abs(corners).max(axis=0)
    low = np.array([-_round_up(reach) for reach in np.maximum(-corners.min(axis=0), 0) + margin])
    high = np.array([_round_up(reach) for reach in np.maximum(corners.max(axis=0), 0) + margin])

    def on_plot(values: Floats) -> Floats:
        """What lies outside is drawn on the edge."""
        share = np.clip((values - low) / (high - low), 0, 1)
        return np.column_stack([(2 * share - 1) * PLOT_HALF_WIDTH_M, np.zeros(len(values))])

    for component, outline in enumerate(ellipses):
        ellipse = _marker(head, ("ellipses", component), Marker.LINE_STRIP, centre_m, 0.35, component_colour(component))
        ellipse.points = [point(corner) for corner in on_plot(outline)]
        yield ellipse

    values = np.vstack([one.values[:, :2] for one in recent])[-MAX_POINTS:]
    components = np.concatenate([one.component for one in recent])[-MAX_POINTS:]
    for component in np.unique(components).tolist():
        dots = _marker(head, ("residuals", component), Marker.POINTS, centre_m, 0.6, component_colour(component))
        # A residual that lacks one observable lies on the other's axis.
        dots.points = [point(dot) for dot in on_plot(np.nan_to_num(values[components == component]))]
        yield dots

    grey = _colour(_TEXT_COLOUR)
    frame = _marker(head, ("plot_axes", 0), Marker.LINE_LIST, centre_m, 0.15, grey)
    ends = [end for x, y in (low, (0, 0), high) for end in ((low[0], y), (high[0], y), (x, low[1]), (x, high[1]))]
    frame.points = [point(end) for end in on_plot(np.array(ends))]
    yield frame
    for axis, side in enumerate((-1, 1)):
        at_m = centre_m + np.array([0.0, side * (PLOT_HALF_WIDTH_M + 4), 0.0])
        text = f"{'xy'[axis]}: {recent[-1].axes[axis]}, {low[axis]:g} to {high[axis]:g}"
        yield _text(head, ("plot_labels", axis), at_m, text, grey)


def _round_up(value: float) -> float:
    """To a round number, so that the plot's scale seldom changes."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 1.5, 2, 3, 5, 7, 10, 15) if step * decade >= value)
