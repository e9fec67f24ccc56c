"""A second opinion on the place, from the pseudoranges alone.

An estimator that chooses its measurements judges each epoch from where it already is, and can stay wrong for good. So
a rival chooses them all anew. Doppler and phase give the track's shape, and the rival first slides the whole recent
track. Since the shape can be wrong too, it also tries the latest epoch alone. One margin decides both.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ice_ros.arrays import Ints
from ice_ros.estimation.integrity.history import History
from ice_ros.estimation.integrity.pseudoranges import misfits
from ice_ros.estimation.integrity.shift import CodeRows, GroupPriors, Shift, best_shift
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.models import MaxMixture, NoiseModel
from ice_ros.summaries import distinct

Priors: TypeAlias = Callable[[], GroupPriors]

_MARGIN = 16.0  # in log-likelihood: two signals that nothing explained, and that now fit
_CLEARLY = 0.75  # of its own remaining cost: where nothing fits well, one epoch's best place is chance
_MARGIN_GROWS_S = 60.0  # at first the history holds all that the graph knows, and any gain is real
_EARLY_S, _EARLY_CHECK_S, _CHECK_S = 30.0, 1.0, 10.0
_BLURS_M = (30.0, 12.0, 5.0, 0.0, 0.0)
_SHARPENING = 0.5
_RISE_M = (10.0, 150.0)  # what reflections of the low satellites can make of the height
_LEAST_SHIFT_M = 5.0  # nearer than this, the graph gets there by itself
_SLOW_ERROR_M = 1.0
_SATELLITES_TO_SLIDE = 7  # fewer fit exactly somewhere, however wrong they are
_SATELLITES_TO_PLACE = 4
_PATIENCE_S = 5.0  # longer than a passing lorry hides the sky
_MISFIT_SIGMAS = 3.0
_MISFIT_SHARE, _EARLY_SHARE = 0.5, 0.15  # with fewer late or early signals no rival can win, and none is sought
# One epoch is judged by a fixed mixture of direct, disturbed and late signals, which nothing learnt can bend.
_JUDGE = MaxMixture(
    Mixture(np.array([0.6, 0.25, 0.15]), np.array([[0.0], [1.0], [8.0]]), np.array([[[1.0]], [[7.0]], [[64.0]]]))
)
_JUDGE_SLOW_ERROR_M = 2.0


class Rival:
    def __init__(self, signals: int, groups: int) -> None:
        self.history = History(signals, groups)
        self._ahead_for_s = self._settled_s = self._waited_s = 0.0
        self._has_news = False
        self._apart_m = 0.0

    @property
    def is_ahead(self) -> bool:
        return self._ahead_for_s > 0

    @property
    def has_won(self) -> bool:
        return self._ahead_for_s > _PATIENCE_S

    @property
    def doubt_m2(self) -> float:
        """Spans both places, more fully the longer the rival has led. One odd epoch counts for nothing."""
        share = min(max(self._ahead_for_s - 1, 0) / (_PATIENCE_S - 1), 1.0)
        return share * self._apart_m**2

    def start_again(self) -> None:
        """After an outage, when nothing ties the old rows to the present."""
        self.history.clear()
        self._has_news, self._settled_s, self._waited_s = False, 0.0, _CHECK_S

    def try_latest(self, rows: CodeRows, satellite: Ints, biases: Priors, interval_s: float) -> None:
        if (satellites := distinct(satellite)) < _SATELLITES_TO_PLACE:
            return
        (off, early), count, shift = misfits(rows, _MISFIT_SIGMAS, _JUDGE_SLOW_ERROR_M), len(satellite), None
        if off > _MISFIT_SHARE * count or early > _EARLY_SHARE * count:
            alone = CodeRows(rows.residual_m, rows.sigma_m, rows.direction_enu, rows.group, *np.zeros((2, count, 1)))
            widest_m = max(float(abs(rows.residual_m).max()), _BLURS_M[0])
            blurs_m = tuple(widest_m * _SHARPENING ** np.arange(math.log(1 / widest_m, _SHARPENING) + 1))
            slow_m2 = np.full(count, _JUDGE_SLOW_ERROR_M**2)
            shift = best_shift(_JUDGE, alone, 1 / np.bincount(satellite)[satellite], slow_m2, biases(), blurs_m)
        step_s = min(interval_s, 2.0)
        margin = _MARGIN * min(1.0, _SATELLITES_TO_SLIDE / satellites)  # many cannot agree elsewhere by chance
        if shift and shift.gain > max(margin, _CLEARLY * shift.cost) and not self._only_rises(shift):
            self._ahead_for_s, self._apart_m = self._ahead_for_s + step_s, math.hypot(*shift.offsets_m[:3])
        else:
            self._ahead_for_s = max(0.0, self._ahead_for_s - step_s)

    def note(self, rows: CodeRows, interval_s: float, novelty: float, drift_m2: float) -> None:
        self._settled_s += min(interval_s, _CHECK_S)
        self._waited_s += interval_s if self.history.rows else _CHECK_S
        self._has_news |= self.history.note(rows, interval_s, novelty, drift_m2, thin=self._settled_s > _EARLY_S)

    def try_recent(self, model: NoiseModel, satellites: int, biases: Priors) -> Shift | None:
        """A shift that the history clearly prefers. The caller must apply it."""
        every_s = _CHECK_S if self._settled_s > _EARLY_S else _EARLY_CHECK_S
        if not self._has_news or self._waited_s < every_s - 1e-3 or satellites < _SATELLITES_TO_SLIDE:
            return None
        self._waited_s, self._has_news = 0.0, False
        rows, weights, drift_m2 = self.history.against_present()
        shift = best_shift(model, rows, weights, drift_m2 + _SLOW_ERROR_M**2, biases(), _BLURS_M, _LEAST_SHIFT_M)
        if shift is None or shift.gain < _MARGIN * min(1.0, 0.1 + self._settled_s / _MARGIN_GROWS_S):
            return None
        if self._only_rises(shift):
            return None
        self.history.moved_m[np.concatenate([np.arange(4), 4 + shift.groups])] += shift.offsets_m
        return shift

    def _only_rises(self, shift: Shift) -> bool:
        """Late low satellites look just like a higher antenna, and a vehicle that was followed cannot have leapt."""
        east_m, north_m, up_m = shift.offsets_m[:3].tolist()
        return self._settled_s > _EARLY_S and max(_RISE_M[0], 2 * math.hypot(east_m, north_m)) < up_m < _RISE_M[1]
