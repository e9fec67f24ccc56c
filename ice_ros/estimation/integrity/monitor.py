"""After each update: is the estimate sound, and what covariance does it deserve?"""

from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.rows import Judged
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.integrity.pseudoranges import add_moves, residuals_m
from ice_ros.estimation.integrity.rival import Priors, Rival
from ice_ros.estimation.integrity.shift import CodeRows, Shift
from ice_ros.estimation.integrity.spread import Spread
from ice_ros.summaries import distinct

_NOISIEST = 9.0  # a receiver may be learnt to be this much noisier, but never so much that nothing misfits
_ADRIFT_M = 40.0  # a place as unsure as a reflection is long no longer tells which signals are direct


class Ranges(NamedTuple):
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
        adrift = self._slides and prediction.variance("position", 2) > _ADRIFT_M**2
        if adrift:
            self.rival.start_again()
        return adrift

    def judge(self, interval_s: float, prediction: Prediction, state: State, design: Floats, ranges: Ranges) -> Floats:
        """Moves `state` if the rival's place is better. Returns the pseudoranges' residuals, in metres."""
        judged, residual_m = ranges.judged, residuals_m(prediction, state, ranges)
        self.spread.note(judged, ranges.satellite, interval_s)
        self.spread.follow(prediction, state, design, ranges)
        noisier = min(max(judged.rows.model.mixture.variances.item(0), 1.0), _NOISIEST) ** 0.5
        seen = (ranges.direction_enu, ranges.group, judged.residuals, judged.variances)
        self.rival.try_latest(
            CodeRows(residual_m, ranges.sigma_m * noisier, *seen), ranges.satellite, ranges.priors, interval_s
        )
        if self._slides:
            add_moves(self.rival.history.moved_m, prediction, state, ranges, _placed(state))
            novelty = judged.rows.novelty.item(0) if len(residual_m) else 0.0
            self.rival.note(CodeRows(residual_m, ranges.sigma_m, *seen), interval_s, novelty, ranges.drift_m2)
            shift = self.rival.try_recent(judged.rows.model, distinct(ranges.satellite), ranges.priors)
            if shift:
                _move(state, shift, ranges.groups)
        return residual_m


def _placed(state: State) -> list[int]:
    east = state.column("position")
    return [east, east + 1, east + 2, state.column("clock")]


def _move(state: State, shift: Shift, groups: Ints) -> None:
    columns = np.concatenate([_placed(state), state.column("group biases") + np.searchsorted(groups, shift.groups)])
    jump = np.zeros(len(state.mean))
    jump[columns], jump[state.blocks["satellite biases"]] = shift.offsets_m, -state["satellite biases"]
    state.move(jump, columns, shift.covariance)
