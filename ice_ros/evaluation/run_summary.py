"""What a table or a report needs to know of one run. Only the errors, 12 bytes an epoch, grow with the log."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.estimation.solution import Residuals, Solution
from ice_ros.evaluation.accuracy import CHI2_95_2D, Accuracy, errors_of
from ice_ros.formats.files.track import Track
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture

MAX_TIMELINE_ROWS = 2_000
MAX_RESIDUALS = 4_000
MAX_ADAPTATIONS = 200
_CHUNK_EPOCHS = 256
_UPDATE_EDGES_MS = np.geomspace(1e-3, 1e5, 1_852)  # 1 % apart

# A row stands for a run of epochs: it has their largest error and update time, and the first one's other values.
TIMELINE = np.dtype(
    [(name, float, 3) for name in ("position_m", "truth_m")]
    + [(name, float) for name in ("time_s", "error_m", "claimed_m", "used", "rejected", "update_ms")]
)


@dataclass(frozen=True)
class Adaptation:
    number: int
    time_s: float
    mixture: Mixture


class RunSummary:
    """Give it every Solution with `add` and then call `finish`, or make it from a track."""

    def __init__(self, label: str, truth: Track | None = None) -> None:
        self.label, self.truth = label, truth
        self.epochs = self.positions = 0
        self.span_s = (math.inf, -math.inf)
        self.timeline = np.empty(0, TIMELINE)
        self.epochs_per_row = 1
        self.residuals: list[Residuals] = []  # of epochs spread evenly over the run
        self.adaptations: list[Adaptation] = []  # likewise
        self.last: Solution | None = None
        self._pending: list[tuple[float, ...]] = []
        self._errors = array("f")
        self._update_counts = np.zeros(len(_UPDATE_EDGES_MS) + 1, int)
        self._residual_rows, self._residual_stride, self._adaptation_stride = 0, 1, 1

    @classmethod
    def of_track(cls, label: str, track: Track, truth: Track) -> "RunSummary":
        summary = cls(label, truth)
        rows = np.column_stack([track.times_s, track.positions_ecef_m, track.covariances_m2])
        while len(chunk := rows[summary.epochs :][: summary._chunk_epochs]):
            summary._take(np.column_stack([chunk, np.full((len(chunk), 3), np.nan)]), has_height=track.has_height)
        return summary

    def add(self, solution: Solution) -> None:
        (ee, en, _), (_, nn, _), _ = solution.covariance_enu_m2.tolist()
        counts = (solution.satellites_used, solution.satellites_rejected, solution.update_time_s * 1e3)
        if (self.epochs + len(self._pending)) % self._residual_stride == 0:
            self._sample(solution.residuals)
        if solution.adaptations >= (self.adaptations[-1].number if self.adaptations else 0) + self._adaptation_stride:
            self.adaptations.append(Adaptation(solution.adaptations, solution.time.seconds, solution.mixture))
            if len(self.adaptations) > MAX_ADAPTATIONS:
                self.adaptations, self._adaptation_stride = self.adaptations[::2], 2 * self._adaptation_stride
        self._pending.append((solution.time.seconds, *solution.position_ecef_m.tolist(), ee, en, nn, *counts))
        self.last = solution
        if len(self._pending) >= self._chunk_epochs:
            self.finish()

    def finish(self) -> None:
        if self._pending:
            self._take(np.array(self._pending))
            self._pending.clear()

    @property
    def horizontal_errors_m(self) -> Floats:
        """Of the epochs that the truth covers; NaN where there was no position."""
        return np.array(self._errors[::3])

    def accuracy(self) -> Accuracy:
        """Raises InputError if the truth is for another time."""
        if self.truth and not self._errors:
            raise InputError(
                f"the truth has no position at any of the epochs: they run {_period(*self.span_s)}, and "
                f"{self.truth.name} runs {_period(*self.truth.times_s[[0, -1]])}. A truth must have a sample within "
                "20 ms of an epoch, or samples at most 1.05 s apart"
            )
        return Accuracy.of(*np.array(self._errors).reshape(-1, 3).T)

    def update_ms(self, share: float) -> float:
        """The time within which this share of the updates finished, to 1 %."""
        counts = np.cumsum(self._update_counts)
        bucket = min(int(np.searchsorted(counts, share * counts[-1])), len(_UPDATE_EDGES_MS) - 1)
        return float(_UPDATE_EDGES_MS[bucket]) if counts[-1] else math.nan

    @property
    def _chunk_epochs(self) -> int:
        return max(_CHUNK_EPOCHS, self.epochs_per_row)

    def _take(self, rows: Floats, *, has_height: bool = True) -> None:
        """Rows of time, position, covariance, satellites used and rejected, and update time."""
        line = np.full(len(rows), np.nan, TIMELINE)
        line["time_s"], line["position_m"] = rows[:, 0], rows[:, 1:4]
        ee, en, nn, line["used"], line["rejected"], line["update_ms"] = rows[:, 4:].T
        line["claimed_m"] = np.sqrt(abs(CHI2_95_2D * ((ee + nn) / 2 + np.hypot((ee - nn) / 2, en))))
        if self.truth:
            errors = errors_of(Track(self.label, rows[:, 0], rows[:, 1:4], rows[:, 4:7], has_height), self.truth)
            line["truth_m"], line["error_m"] = errors.truth_ecef_m, errors.horizontal_m
            kept = np.column_stack([errors.horizontal_m, errors.vertical_m, errors.inside])[errors.covered]
            self._errors.frombytes(kept.astype(np.float32).tobytes())
        timed = line["update_ms"][np.isfinite(line["update_ms"])]
        np.add.at(self._update_counts, np.searchsorted(_UPDATE_EDGES_MS, timed), 1)
        self.epochs += len(rows)
        self.positions += int(np.isfinite(rows[:, 1]).sum())
        self.span_s = (min(self.span_s[0], rows[:, 0].min()), max(self.span_s[1], rows[:, 0].max()))
        self.timeline = np.concatenate([self.timeline, _merged(line, self.epochs_per_row)])
        if len(self.timeline) > MAX_TIMELINE_ROWS:
            self.timeline, self.epochs_per_row = _merged(self.timeline, 2), 2 * self.epochs_per_row

    def _sample(self, residuals: Residuals) -> None:
        if not len(residuals.values):
            return
        if self.residuals and self.residuals[-1].axes != residuals.axes:  # from the receiver's fixes to raw data
            self.residuals, self._residual_rows = [], 0
        self.residuals.append(residuals)
        self._residual_rows += len(residuals.values)
        if self._residual_rows > MAX_RESIDUALS:
            self.residuals, self._residual_stride = self.residuals[::2], 2 * self._residual_stride
            self._residual_rows = sum(len(each.values) for each in self.residuals)


def utc_text(time_s: float) -> str:
    return f"{GpsTime.normalised(0, round(time_s)).to_utc():%Y-%m-%d %H:%M:%S}"


def _period(start_s: float, end_s: float) -> str:
    return f"from {utc_text(start_s)} to {utc_text(end_s)} UTC"


def _merged(timeline: np.ndarray, size: int) -> np.ndarray:
    merged = timeline[::size].copy()
    for name in ("error_m", "update_ms"):
        merged[name] = np.fmax.reduceat(timeline[name], np.arange(0, len(timeline), size))
    return merged
