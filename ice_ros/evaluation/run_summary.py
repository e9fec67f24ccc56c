"""What a table or a report needs to know of one run. Only the errors, 12 bytes an epoch, grow with the log."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.estimation.solution import Residuals, Solution, Status
from ice_ros.evaluation.accuracy import CHI2_95_2D, WRONG_FIX_M, Accuracy, Errors, errors_of
from ice_ros.formats.files.track import DETAILS, QUALITIES, Track
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture

MAX_TIMELINE_ROWS = 10_000
MAX_RESIDUALS = 4_000
MAX_ADAPTATIONS = 200
_CHUNK_EPOCHS = 256
_EDGES = np.geomspace(1e-3, 1e5, 1_852)  # 1 % apart
_GAP_INTERVALS, _LEAST_GAP_S = 2.5, 1.5  # one missing epoch is no gap
QUALITY_NAMES = {"fixed": "RTK fixed", "float": "RTK float", "code": "code corrections", "coast": "coasting"}

# A row stands for a run of epochs: it has their largest of each of _PEAKS, and the first one's other values.
_GIVEN = ("protection_m", *DETAILS[1:], "rejected", "update_ms")
_ERRORS = ("error_m", "east_error_m", "north_error_m", "up_error_m")
_PEAKS = ("error_m", "update_ms", "claimed_m", "protection_m")
TIMELINE = np.dtype(
    [(name, float, 3) for name in ("position_m", "truth_m")]
    + [(name, float) for name in ("time_s", "claimed_m", *_ERRORS, *_GIVEN)]
)


class Histogram:
    """Quantiles of positive values, to 1 %, in constant memory."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(_EDGES) + 1, int)

    def add(self, values: Floats) -> None:
        np.add.at(self._counts, np.searchsorted(_EDGES, values[np.isfinite(values)]), 1)

    def quantile(self, share: float) -> float:
        counts = np.cumsum(self._counts)
        bucket = min(int(np.searchsorted(counts, share * counts[-1])), len(_EDGES) - 1)
        return float(_EDGES[bucket]) if counts[-1] else math.nan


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
        self.prior: Mixture | None = None
        self.last: Solution | None = None
        self.has_height = True
        self.qualities: Counter[float] = Counter()  # epochs with a position, by the values of QUALITIES
        self.histograms = {name: Histogram() for name in ("update_ms", "claimed_m", "protection_m")}
        self._pending: list[tuple[float, ...]] = []
        self._errors = array("f")
        self._means: dict[str, Floats] = {}  # a sum and a count for each
        self._residual_rows, self._residual_stride, self._adaptation_stride = 0, 1, 1

    @classmethod
    def of_track(cls, label: str, track: Track, truth: Track | None) -> "RunSummary":
        summary = cls(label, truth)
        summary.has_height = track.has_height
        details = np.full((len(track.times_s), len(_GIVEN)), np.nan)
        if track.details is not None:
            details[:, : len(DETAILS)] = track.details
        rows = np.column_stack([track.times_s, track.positions_ecef_m, track.covariances_m2, details])
        while len(chunk := rows[summary.epochs :][: summary._chunk_epochs]):
            summary._take(chunk)
        return summary

    def add(self, solution: Solution) -> None:
        (ee, en, _), (_, nn, _), _ = solution.covariance_enu_m2.tolist()
        quality = QUALITIES.get(solution.corrections if solution.status == Status.FIX else solution.status, 1)
        given = (
            *(solution.protection_m, *solution.velocity_enu_mps[:2].tolist(), solution.satellites_used, quality),
            *(solution.satellites_rejected, solution.update_time_s * 1e3),
        )
        if not solution.adaptations:
            self.prior = solution.mixture
        if (self.epochs + len(self._pending)) % self._residual_stride == 0:
            self._sample(solution.residuals)
        if solution.adaptations >= (self.adaptations[-1].number if self.adaptations else 0) + self._adaptation_stride:
            self.adaptations.append(Adaptation(solution.adaptations, solution.time.seconds, solution.mixture))
            if len(self.adaptations) > MAX_ADAPTATIONS:
                self.adaptations, self._adaptation_stride = self.adaptations[::2], 2 * self._adaptation_stride
        self._pending.append((solution.time.seconds, *solution.position_ecef_m.tolist(), ee, en, nn, *given))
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
                f"the truth has no position at any of the epochs of {self.label}: they run {_period(*self.span_s)}, "
                f"and {self.truth.name} runs {_period(*self.truth.times_s[[0, -1]])}. A truth must have a sample "
                "within 20 ms of an epoch, or samples at most 1.05 s apart"
            )
        means = {name: total / count for name, (total, count) in self._means.items() if count}
        means |= {name: math.sqrt(mean) for name, mean in means.items() if name.endswith("rmse_m")}
        horizontal_m, vertical_m, inside = np.array(self._errors).reshape(-1, 3).T
        return Accuracy.of(horizontal_m, vertical_m, inside, **means)

    def update_ms(self, share: float) -> float:
        """The time within which this share of the updates finished, to 1 %."""
        return self.histograms["update_ms"].quantile(share)

    @property
    def _chunk_epochs(self) -> int:
        return max(_CHUNK_EPOCHS, self.epochs_per_row)

    def _take(self, rows: Floats) -> None:
        """Rows of time, position, covariance and then _GIVEN."""
        line = np.full(len(rows), np.nan, TIMELINE)
        line["time_s"], line["position_m"] = rows[:, 0], rows[:, 1:4]
        for name, values in zip(_GIVEN, rows[:, 7:].T, strict=True):
            line[name] = values
        ee, en, nn = rows[:, 4:7].T
        line["claimed_m"] = np.sqrt(abs(CHI2_95_2D * ((ee + nn) / 2 + np.hypot((ee - nn) / 2, en))))
        if self.truth:
            track = Track(self.label, rows[:, 0], rows[:, 1:4], rows[:, 4:7], self.has_height)
            self._score(line, errors_of(track, self.truth))
        for name, histogram in self.histograms.items():
            histogram.add(line[name])
        self.qualities.update(line["quality"][np.isfinite(rows[:, 1] + line["quality"])].tolist())
        self.epochs += len(rows)
        self.positions += int(np.isfinite(rows[:, 1]).sum())
        self.span_s = (min(self.span_s[0], rows[:, 0].min()), max(self.span_s[1], rows[:, 0].max()))
        self.timeline = np.concatenate([self.timeline, merged(line, self.epochs_per_row)])
        if len(self.timeline) > MAX_TIMELINE_ROWS:
            self.timeline, self.epochs_per_row = merged(self.timeline, 2), 2 * self.epochs_per_row

    def _score(self, line: np.ndarray, errors: Errors) -> None:
        line["truth_m"], error_m = errors.truth_ecef_m, errors.horizontal_m
        for name, values in zip(_ERRORS, (error_m, errors.east_m, errors.north_m, errors.vertical_m), strict=True):
            line[name] = values
        kept = np.column_stack([error_m, errors.vertical_m, errors.inside])[errors.covered]
        self._errors.frombytes(kept.astype(np.float32).tobytes())
        known = np.isfinite(error_m)
        averaged = {
            "east_rmse_m": errors.east_m[known] ** 2,
            "north_rmse_m": errors.north_m[known] ** 2,
            "protected": (error_m <= line["protection_m"])[known & np.isfinite(line["protection_m"])],
            "wrongly_fixed": (error_m > WRONG_FIX_M)[known & (line["quality"] == QUALITIES["fixed"])],
        }
        for name, each in averaged.items():
            self._means[name] = self._means.get(name, 0) + np.array([each.sum(), len(each)], float)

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


def merged(timeline: np.ndarray, size: int) -> np.ndarray:
    rows = timeline[::size].copy()
    for name in _PEAKS:
        rows[name] = np.fmax.reduceat(timeline[name], np.arange(0, len(timeline), size))
    return rows


def with_gaps(timeline: np.ndarray) -> np.ndarray:
    """With a row of NaN wherever epochs are missing or time goes back, so that no line is drawn across."""
    steps_s = np.diff(timeline["time_s"])
    if not len(steps_s):
        return timeline
    gaps = (steps_s < 0) | (steps_s > max(_GAP_INTERVALS * float(np.median(steps_s)), _LEAST_GAP_S))
    return np.insert(timeline, np.flatnonzero(gaps) + 1, np.full(1, np.nan, TIMELINE))
