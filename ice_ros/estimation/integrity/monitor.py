"""After each update: is the estimate sound, and what covariance does it deserve?"""

from dataclasses import dataclass, replace

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.rows import Judged
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.integrity.rival import Priors, Rival
from ice_ros.estimation.integrity.shift import CodeRows, Shift
from ice_ros.estimation.integrity.spread import Spread

_NOISIEST = 9.0  # a receiver may be learnt to be this much noisier, but never so much that nothing misfits
_ADRIFT_M = 40.0  # a place as unsure as a reflection is long no longer tells which signals are direct


@dataclass(frozen=True, eq=False, slots=True)
class Ranges:
    """An epoch's pseudoranges, which are the first dimension of `judged`."""

    judged: Judged
    satellite: Ints
    group: Ints
    sigma_m: Floats
    direction_enu: Floats
    uncorrected: Floats
    groups: Ints  # those that the state has biases for
    priors: Priors
    drift_m2: float  # how far the track's shape may have bent since the last epoch


class Integrity:
    def __init__(self, window_signals: int, groups: int) -> None:
        self.rival = Rival(window_signals, groups)
        self.spread = Spread()
        self._slides = window_signals > 0

    def is_adrift(self, prediction: Prediction) -> bool:
        covariance = prediction.covariance_of("position")
        adrift = self._slides and bool(covariance[0, 0] + covariance[1, 1] > _ADRIFT_M**2)
        if adrift:
            self.rival.start_again()
        return adrift

    def judge(self, interval_s: float, prediction: Prediction, state: State, design: Floats, ranges: Ranges) -> Floats:
        """Moves `state` if the rival's place is better. Returns the pseudoranges' residuals, in metres."""
        judged, correction = ranges.judged, state.mean - prediction.mean
        pulls = judged.rows.jacobian[:, 0] * judged.weights[:, :1]
        self.spread.note(judged, ranges.satellite, interval_s)
        shared = ranges.direction_enu * (ranges.uncorrected / ranges.sigma_m)[:, None]
        self.spread.follow(prediction, state, design, pulls, ranges.satellite, shared)
        rows = _code_rows(state, correction, ranges)
        noisier = min(max(judged.rows.model.mixture.variances[0, 0], 1.0), _NOISIEST) ** 0.5
        self.rival.try_latest(
            replace(rows, sigma_m=rows.sigma_m * noisier), ranges.satellite, ranges.priors, interval_s
        )
        if self._slides:
            placed, moved_m = _placed(state), self.rival.history.moved_m
            errors = judged.rows.innovations[:, 0] - judged.noise.means[:, 0]
            moved_m[:4] += state.covariance[placed] @ (errors @ pulls)
            moved_m[4 + ranges.groups] += correction[state.blocks["group biases"]]
            self.rival.note(rows, interval_s, float(judged.rows.novelty[:1, 0].sum()), ranges.drift_m2)
            shift = self.rival.try_recent(judged.rows.model, len(set(ranges.satellite.tolist())), ranges.priors)
            if shift:
                _move(state, shift, ranges.groups)
        return rows.residual_m


def _placed(state: State) -> list[int]:
    east = state.column("position")
    return [east, east + 1, east + 2, state.column("clock")]


def _code_rows(state: State, correction: Floats, ranges: Ranges) -> CodeRows:
    """With each satellite's own bias put back: that may have soaked up a wrong position."""
    judged, explained = ranges.judged, correction.copy()
    explained[state.blocks["satellite biases"]] -= state["satellite biases"]
    residual_m = (judged.rows.innovations[:, 0] - judged.rows.jacobian[:, 0] @ explained) * ranges.sigma_m
    return CodeRows(residual_m, ranges.sigma_m, ranges.direction_enu, ranges.group, judged.residuals, judged.variances)


def _move(state: State, shift: Shift, groups: Ints) -> None:
    columns = np.concatenate([_placed(state), state.column("group biases") + np.searchsorted(groups, shift.groups)])
    jump = np.zeros(len(state.mean))
    jump[columns], jump[state.blocks["satellite biases"]] = shift.offsets_m, -state["satellite biases"]
    state.move(jump, columns, shift.covariance)
