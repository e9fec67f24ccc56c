"""The satellites on a map of the sky, each with the shares of its signals that each component took."""

import math
from collections.abc import Sequence

import numpy as np

from ice_ros.estimation.solution import REJECTED, Residuals
from ice_ros.evaluation.markup import component_style
from ice_ros.gnss.signals import satellite_name

_RING = 7  # pixels


def sky_plot(sampled: Sequence[Residuals], size: tuple[int, int]) -> tuple[str, list[int]]:
    """An SVG, and the components that it shows."""
    satellite, azimuth, elevation, component = (
        np.concatenate([getattr(each, name) for each in sampled])
        for name in ("satellite", "azimuth_rad", "elevation_rad", "component")
    )
    radius = size[1] / 2 - 24
    reach = radius * (1 - elevation / (math.pi / 2))
    x, y = reach * np.sin(azimuth), -reach * np.cos(azimuth)
    parts = [f'<path class="grid" d="M{-radius} 0H{radius}M0 {-radius}V{radius}"/>']
    for degrees in (0, 30, 60):
        ring = radius * (1 - degrees / 90)
        parts.append(f'<circle class="{"grid" if degrees else "frame"}" r="{ring:.1f}"/>')
        parts.append(f'<text class="faint" x="12" y="{12 - ring:.1f}">{degrees}°</text>')
    for name, (east, south) in zip("NESW", ((0, -1), (1, 0), (0, 1), (-1, 0)), strict=True):
        parts.append(f'<text x="{east * (radius + 14)}" y="{south * (radius + 14) + 4}">{name}</text>')
    known = np.isfinite(x + y)
    for one in np.unique(satellite[known]).tolist():
        rows = np.flatnonzero(known & (satellite == one))
        trail = "".join(dict.fromkeys(f"M{x[row]:.0f} {y[row]:.0f}h0" for row in rows))
        parts.append(f'<path class="dots truth" d="{trail}"/>')
        parts.append(f'<g transform="translate({x[rows[-1]]:.1f} {y[rows[-1]]:.1f})">')
        done = 0
        for taken, count in zip(*np.unique(component[rows], return_counts=True), strict=True):
            style = "rejected" if taken == REJECTED else component_style(int(taken))
            dashes = f'pathLength="{len(rows)}" stroke-dasharray="{count} {len(rows)}" stroke-dashoffset="{-done}"'
            parts.append(f'<circle class="share {style}" r="{_RING}" {dashes}/>')
            done += count
        parts.append(f'<text class="small" y="{_RING + 13}">{satellite_name(one)}</text></g>')
    box = f"{-size[0] / 2} {-size[1] / 2} {size[0]} {size[1]}"
    svg = f'<svg viewBox="{box}" role="img" aria-label="The satellites in the sky">{"".join(parts)}</svg>'
    return svg, np.unique(component[known]).tolist()
