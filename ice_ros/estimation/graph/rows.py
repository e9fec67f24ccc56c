"""A sensor's residuals, and the choice of their components with the z-test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Bools, Floats
from ice_ros.estimation.graph.fitting import LEAST_FREEDOM, Contest, informed, weights_of, whitened_rows
from ice_ros.estimation.graph.linear import cholesky, variances_of
from ice_ros.estimation.graph.state import Prediction
from ice_ros.ice.choice import UNOBSERVED_VARIANCE
from ice_ros.ice.models import Noise, NoiseModel

_FIRST_CAUTION, _LAST_CAUTION = 0.1, 1e-4


class Rows(NamedTuple):
    """Residuals at the predicted state, in the units of `model`'s mixture."""

    model: NoiseModel
    innovations: Floats  # (rows, dimensions), NaN where missing
    jacobian: Floats  # (rows, dimensions, states); zero for a dimension that is only context
    novelty: Floats  # (rows, dimensions): the share of each error that earlier epochs did not have; zero for context
    rounds: int = 0  # how often they choose again, against one another
    doubt: float = 1.0  # times the variance of the state that they are judged against
    is_measured: bool = True  # False for an assumption, by which no measurement is judged


class Judged:
    """Each residual against a state that was estimated without it, and the noise that it was given."""

    __slots__ = ("noise", "residuals", "rows", "variances", "weights", "whitened")

    def __init__(self, rows: Rows, residuals: Floats, variances: Floats, noise: Noise) -> None:
        self.rows, self.residuals, self.variances, self.noise = rows, residuals, variances, noise
        self.weights = weights_of(rows, noise)
        self.whitened = self._whiten()

    @property
    def used(self) -> Bools:
        return self.weights > 0

    def _whiten(self) -> tuple[Floats, Floats]:
        """The design and the targets of what is used, as unit-variance rows."""
        rows, noise = self.rows, self.noise
        if noise.correlated is None:
            return whitened_rows(rows, noise, self.weights)
        centred, used = rows.innovations - noise.means, self.used
        left_out = np.where(used, 0.0, UNOBSERVED_VARIANCE)[:, :, None] * np.eye(used.shape[1])
        whitener = np.linalg.inv(np.linalg.cholesky(noise.correlated + left_out)) * np.sqrt(rows.novelty)[:, None]
        return (whitener @ rows.jacobian)[used], (whitener @ np.where(used, centred, 0.0)[:, :, None])[:, :, 0][used]


def stacked(judged: Sequence[Judged]) -> tuple[Floats, Floats]:
    if len(judged) == 1:
        return judged[0].whitened
    designs, targets = zip(*(one.whitened for one in judged), strict=True)
    return np.concatenate(designs), np.concatenate(targets)


class Belief:
    """A correction to the prediction, whose covariance is `root @ root.T`: what a sensor's rows are judged against."""

    def __init__(self, prediction: Prediction, earlier: "Belief | None" = None, judged: Sequence[Judged] = ()) -> None:
        self._prediction, self._earlier, self._judged = prediction, earlier, judged
        self._moments: tuple[Floats, Floats] | None = None

    def given(self, *judged: Judged) -> "Belief":
        return Belief(self._prediction, self, judged)

    @property
    def moments(self) -> tuple[Floats, Floats]:
        """The correction and the root. They wait until asked for, which after the last sensor they never are."""
        if self._moments is None and self._earlier:
            self._moments = informed(*self._earlier.moments, *stacked(self._judged))
        elif self._moments is None:
            self._moments = np.zeros(len(self._prediction.mean)), cholesky(self._prediction.covariance)
        return self._moments

    def of(self, columns: slice) -> tuple[Floats, Floats]:
        """Some states' correction and covariance."""
        correction, root = self.moments
        return correction[columns], root[columns] @ root[columns].T


def judge(rows: Rows, belief: Belief) -> Judged:
    """Choose components against the belief, then again against what the sensor's other rows add to it."""
    contest = Contest(rows, *belief.moments)
    noise = rows.model.assign(contest.residuals, contest.variances)
    for step in range(rows.rounds if contest.count else 0):
        # Early rounds trust no measurement much more than the prediction, so that a wrong one cannot hide.
        contest.refit(noise, _FIRST_CAUTION * (_LAST_CAUTION / _FIRST_CAUTION) ** (step / rows.rounds))
        noise = rows.model.assign(contest.residuals, contest.variances)
    return Judged(rows, contest.residuals, contest.variances, noise)


def judge_again(judged: Judged, correction: Floats, covariance: Floats) -> Judged:
    """Against a state that these rows helped to estimate."""
    rows, means = judged.rows, judged.noise.means
    fitted_variance = variances_of(rows.jacobian.reshape(-1, len(covariance)), covariance).reshape(means.shape)
    freedom = np.maximum(1 - judged.weights * fitted_variance, LEAST_FREEDOM)
    residuals = means + (rows.innovations - rows.jacobian @ correction - means) / freedom
    variances = fitted_variance / freedom * rows.doubt
    return Judged(rows, residuals, variances, rows.model.assign(residuals, variances))
