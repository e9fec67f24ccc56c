"""Line and scatter charts as inline SVG. Colours come from the page's style sheet, by class."""

import math
from collections.abc import Iterable
from html import escape

import numpy as np

from ice_ros.arrays import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 14, 10, 42


def span(values: Iterable[Floats], *, from_zero: bool = False, least: float = 1e-3) -> tuple[float, float]:
    """Limits that hold every finite value, with a margin."""
    finite = np.concatenate([np.ravel(each) for each in values] + [np.empty(0)])
    finite = finite[np.isfinite(finite)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    if from_zero:
        return 0.0, max(high, least) * 1.05
    margin = max(high - low, least) * 0.55
    return (low + high) / 2 - margin, (low + high) / 2 + margin


def percentiles(values: Floats, *percents: float) -> Floats:
    """For scales, which the wildest values must not set."""
    return np.nanpercentile(values, percents) if np.isfinite(values).any() else np.empty(0)


class Chart:
    def __init__(
        self,
        labels: tuple[str, str],
        x_span: tuple[float, float],
        y_span: tuple[float, float],
        size: tuple[int, int],
        *,
        equal_scales: bool = False,
        zooms: bool = False,
    ) -> None:
        self._labels, self._size, self._zooms = labels, size, zooms
        self._inner = np.array([size[0] - _LEFT - _RIGHT, size[1] - _TOP - _BOTTOM])
        self._spans = np.array([x_span, y_span])
        if equal_scales:
            half = (np.diff(self._spans)[:, 0] / self._inner).max() * self._inner / 2
            self._spans = self._spans.mean(axis=1, keepdims=True) + np.outer(half, [-1, 1])
        self._marks: list[str] = []

    def line(self, x: Floats, y: Floats, style: str) -> None:
        """NaN breaks the line, and a point that stands alone is a dot."""
        steps, before = [], ""
        for point in self._pixels(x, y):
            if point and point != before:
                steps.append(f"L{point}" if before else f"M{point}h0")
            before = point
        self._marks.append(f'<path class="line {style}" d="{"".join(steps)}"/>')

    def dots(self, x: Floats, y: Floats, style: str) -> None:
        steps = "".join(f"M{point}h0" for point in dict.fromkeys(self._pixels(x, y)) if point)
        self._marks.append(f'<path class="dots {style}" d="{steps}"/>')

    def ticks_above(self, x: Floats, style: str) -> None:
        low, high = self._spans[1]
        self.line(np.repeat(x, 3), np.tile([high, high - (high - low) / 25, np.nan], len(x)), style)

    def svg(self, description: str) -> str:
        (width, height), (inner_width, inner_height) = self._size, self._inner
        limits = f' data-limits="{" ".join(map(str, self._spans.ravel().tolist()))}"' * self._zooms
        parts = [f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(description)}"{limits}><g>']
        for tick, share in _ticks(self._spans[0], inner_width / 80):
            x = _LEFT + share * inner_width
            parts.append(f'<path class="grid" d="M{x:.1f} {_TOP}v{inner_height}"/>')
            parts.append(f'<text x="{x:.1f}" y="{height - _BOTTOM + 16}">{tick}</text>')
        for tick, share in _ticks(self._spans[1], inner_height / 45):
            y = _TOP + (1 - share) * inner_height
            parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}h{inner_width}"/>')
            parts.append(f'<text class="end" x="{_LEFT - 6}" y="{y + 4:.1f}">{tick}</text>')
        x_label, y_label = map(escape, self._labels)
        parts.append(f'</g><text x="{_LEFT + inner_width / 2}" y="{height - 6}">{x_label}</text>')
        parts.append(f'<text transform="translate(12 {_TOP + inner_height / 2}) rotate(-90)">{y_label}</text>')
        box = f'x="{_LEFT}" y="{_TOP}" width="{inner_width}" height="{inner_height}"'
        return "".join([*parts, f"<svg {box}>", *self._marks, f'</svg><rect class="frame" {box}/></svg>'])

    def _pixels(self, x: Floats, y: Floats) -> list[str]:
        shares = (np.column_stack([x, y]) - self._spans[:, 0]) / np.diff(self._spans)[:, 0]
        pixels = (shares * [1, -1] + [0, 1]).clip(-100, 100) * self._inner
        digits = 3 if self._zooms else 1
        return [f"{u:.{digits}f} {v:.{digits}f}" if math.isfinite(u + v) else "" for u, v in pixels.tolist()]


def _ticks(limits: Floats, about: float) -> list[tuple[str, float]]:
    """Round values, each with how far along the axis it lies."""
    low, high = limits.tolist()
    rough = (high - low) / about
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= 0.8 * rough)
    values = (step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(f"{value:.8g}", (value - low) / (high - low)) for value in values]
