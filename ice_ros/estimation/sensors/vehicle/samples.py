"""Samples in order of time, however they arrived."""

import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ice_ros.arrays import Floats

_MAX_SAMPLES = 20_000  # 20 s at 1 kHz
_GAP_S, _GAP_SAMPLES, _LONGEST_GAP_S = 0.5, 2.5, 2.5  # a gap is bridged up to the larger of the first two


@dataclass(frozen=True, eq=False)
class Stretch:
    """A sensor's values from one instant to another, at both of them and at each sample between."""

    times_s: Floats
    values: Floats  # (times, channels)
    held_s: float  # how long before the end the last sample was

    @cached_property
    def steps_s(self) -> Floats:
        return self.times_s[1:] - self.times_s[:-1]

    @cached_property
    def middles(self) -> Floats:
        return (self.values[1:] + self.values[:-1]) / 2

    @cached_property
    def mean(self) -> Floats:
        return self.steps_s @ self.middles / float(self.times_s[-1] - self.times_s[0])


class Series:
    def __init__(self) -> None:
        self.has_spoken = False
        self.came_late = False  # the latest sample was for a time already solved
        self._times_s: list[float] = []
        self._values: list[tuple[float, ...]] = []
        self._solved_s = self.changed_s = -np.inf  # the latter is when a value last differed from its neighbour

    def add(self, time_s: float, values: tuple[float, ...]) -> None:
        self.has_spoken, self.came_late = True, time_s < self._solved_s - _GAP_S
        index = bisect.bisect_left(self._times_s, time_s)
        if index == len(self._times_s) or self._times_s[index] != time_s:
            if index and values != self._values[index - 1]:
                self.changed_s = max(self.changed_s, time_s)
            self._times_s.insert(index, time_s)
            self._values.insert(index, values)
        if len(self._times_s) > _MAX_SAMPLES:
            del self._times_s[: _MAX_SAMPLES // 2], self._values[: _MAX_SAMPLES // 2]

    def solved_until(self, time_s: float) -> None:
        stale = bisect.bisect_left(self._times_s, time_s - 2 * _LONGEST_GAP_S)
        del self._times_s[:stale], self._values[:stale]
        self._solved_s = time_s

    def between(self, start_s: float, end_s: float) -> Stretch | None:
        """None unless the samples cover it."""
        known_s = self._times_s
        first, stop = bisect.bisect_right(known_s, start_s), bisect.bisect_right(known_s, end_s + 1e-6)
        if not first or end_s - start_s < 1e-4:
            return None
        spacing_s = (known_s[stop - 1] - known_s[0]) / max(stop - 1, 1)
        times_s, values = np.array([*known_s[first - 1 : stop], end_s]), self._values[first - 1 : stop]
        steps_s = times_s[1:] - times_s[:-1]
        if steps_s.max() > min(max(_GAP_S, _GAP_SAMPLES * spacing_s), _LONGEST_GAP_S):
            return None
        table = np.array([*values, values[-1]])
        table[0] += (table[1] - table[0]) * ((start_s - times_s[0]) / steps_s[0])
        times_s[0] = start_s
        return Stretch(np.minimum(times_s, end_s), table, max(float(steps_s[-1]), 0.0))
