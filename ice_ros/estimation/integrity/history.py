"""The last minute or so of pseudoranges, kept against a track that they never moved, so that no update touches them."""

from collections import deque

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.integrity.pseudoranges import moved_along, tabled
from ice_ros.estimation.integrity.shift import CodeRows

_MIN_NOVELTY = 0.5  # epochs that add less are not kept
_SPAN = 30.0  # independent epochs that a full history covers, however many signals each has
_MEMORY_S = 90.0
_DRIFT_FACTOR = 4.0
_DRIFT_LIMIT_M = 5.0  # rows count half once the track since then may be this far out of shape


class History:
    def __init__(self, limit: int, groups: int) -> None:
        self.rows = 0
        self.moved_m = np.zeros(4 + groups)  # all that pseudoranges have moved east, north, up, the clock and biases
        self._limit = limit
        self._blocks: deque[Floats] = deque()
        self._drift_m2 = self._now_s = 0.0
        self._novelty = 1.0

    def clear(self) -> None:
        self._blocks.clear()
        self.rows, self._novelty = 0, 1.0

    def note(self, rows: CodeRows, interval_s: float, novelty: float, drift_m2: float, *, thin: bool) -> bool:
        """True if the rows were worth keeping. `drift_m2` is how much the track's shape may have bent."""
        self._now_s += interval_s
        self._novelty += novelty
        self._drift_m2 += _DRIFT_FACTOR * drift_m2
        last_rows = len(self._blocks[-1]) if self._blocks and thin else 0
        if not len(rows.group) or self._novelty < max(_MIN_NOVELTY, _SPAN * last_rows / self._limit):
            return False
        epoch = (min(self._novelty, 1.0), self._drift_m2, self._now_s)
        self._blocks.append(tabled(rows, self.moved_m, epoch)[: self._limit])
        self.rows, self._novelty = self.rows + len(self._blocks[-1]), 0.0
        while self.rows > self._limit:
            self.rows -= len(self._blocks.popleft())
        return True

    def against_present(self) -> tuple[CodeRows, Floats, Floats]:
        """The rows, what each still counts for, and how far the track may have bent since."""
        table = np.concatenate(self._blocks)
        novelty, drift_m2, time_s, unmoved_m, sigma_m, group = table[:, :6].T.copy()
        group, direction_enu, drift_m2 = group.astype(int), table[:, 6:9], self._drift_m2 - drift_m2
        residuals, variances = table[:, 9:].reshape(len(table), 2, -1).swapaxes(0, 1)
        residual_m = unmoved_m - moved_along(self.moved_m, direction_enu, group)
        weights = novelty / (1 + drift_m2 / _DRIFT_LIMIT_M**2) * np.exp((time_s - self._now_s) / _MEMORY_S)
        return CodeRows(residual_m, sigma_m, direction_enu, group, residuals, variances), weights, drift_m2
