"""A sensor's residuals, and the choice of their components with the z-test."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ice_ros.arrays import Bools, Floats, indices
from ice_ros.estimation.graph.linear import cholesky, whitener_of
from ice_ros.estimation.graph.state import Prediction
from ice_ros.ice.choice import UNOBSERVED_VARIANCE
from ice_ros.ice.models import Noise, NoiseModel

_FIRST_CAUTION, _LAST_CAUTION = 0.1, 1e-4
_LEAST_FREEDOM = 1e-9


@dataclass(frozen=True, eq=False, slots=True)
class Rows:
    """Residuals at the predicted state, in the units of `model`'s mixture."""

    model: NoiseModel
    innovations: Floats  # (rows, dimensions), NaN where missing
    jacobian: Floats  # (rows, dimensions, states); zero for a dimension that is only context
    novelty: Floats  # (rows, dimensions): the share of each error that earlier epochs did not have; zero for context
    rounds: int = 0  # how often they choose again, against one another
    doubt: float = 1.0  # times the variance of the state that they are judged against
    is_measured: bool = True  # False for an assumption, by which no measurement is judged


@dataclass(frozen=True, eq=False)
class Judged:
    """Each residual against a state that was estimated without it, and the noise that it was given."""

    rows: Rows
    residuals: Floats
    variances: Floats
    noise: Noise

    @cached_property
    def used(self) -> Bools:
        return self.noise.accepted & (self.rows.novelty > 0)

    @cached_property
    def weights(self) -> Floats:
        """(rows, dimensions), zero for what stays out of the graph."""
        return self.noise.accepted * self.rows.novelty / self.noise.variances

    @cached_property
    def whitened(self) -> tuple[Floats, Floats]:
        """The design and the targets of what is used, as unit-variance rows."""
        rows, noise, used = self.rows, self.noise, self.used
        centred = rows.innovations - noise.means
        if noise.correlated is None:
            scale = np.sqrt(self.weights[used])
            return rows.jacobian[used] * scale[:, None], centred[used] * scale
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

    def given(self, *judged: Judged) -> "Belief":
        return Belief(self._prediction, self, judged)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The correction and the root. They wait until asked for, which after the last sensor they never are."""
        if self._earlier is None:
            return np.zeros(len(self._prediction.mean)), cholesky(self._prediction.covariance)
        correction, root = self._earlier.moments
        design, targets = stacked(self._judged)
        scaled = design @ root
        whitener = _whitener_with_prior(scaled.T @ scaled)
        root = root @ whitener.T
        return correction + root @ (whitener @ ((targets - design @ correction) @ scaled)), root

    def of(self, columns: slice) -> tuple[Floats, Floats]:
        """Some states' correction and covariance."""
        correction, root = self.moments
        return correction[columns], root[columns] @ root[columns].T


def judge(rows: Rows, belief: Belief) -> Judged:
    """Choose components against the belief, then again against what the sensor's other rows add to it."""
    correction, root = belief.moments
    present = indices(~np.isnan(rows.innovations) & (rows.novelty > 0))
    residuals, variances = rows.innovations - rows.jacobian @ correction, np.zeros(rows.innovations.shape)
    innovations, novelty = residuals.take(present), rows.novelty.take(present)
    design = rows.jacobian.reshape(-1, len(root))[present] @ root  # here the belief's covariance is the identity
    predicted = np.einsum("ij,ij->i", design, design)
    variances.put(present, predicted * rows.doubt)
    noise = rows.model.assign(residuals, variances)
    for step in range(rows.rounds if len(present) else 0):
        # Early rounds trust no measurement much more than the prediction, so that a wrong one cannot hide.
        caution = _FIRST_CAUTION * (_LAST_CAUTION / _FIRST_CAUTION) ** (step / rows.rounds)
        weights = noise.accepted.take(present) * novelty / (noise.variances.take(present) + caution * predicted)
        means = noise.means.take(present)
        centred = innovations - means
        spread = design @ _whitener_with_prior((design.T * weights) @ design).T
        fitted_variance = np.einsum("ij,ij->i", spread, spread)
        freedom = np.maximum(1 - weights * fitted_variance, _LEAST_FREEDOM)
        residuals.put(present, means + (centred - spread @ ((weights * centred) @ spread)) / freedom)
        variances.put(present, fitted_variance / freedom)
        noise = rows.model.assign(residuals, variances)
    return Judged(rows, residuals, variances, noise)


def judge_again(judged: Judged, correction: Floats, covariance: Floats) -> Judged:
    """Against a state that these rows helped to estimate."""
    rows, means = judged.rows, judged.noise.means
    fitted_variance = np.einsum("ijk,ijk->ij", rows.jacobian @ covariance, rows.jacobian)
    freedom = np.maximum(1 - judged.weights * fitted_variance, _LEAST_FREEDOM)
    residuals = means + (rows.innovations - rows.jacobian @ correction - means) / freedom
    variances = fitted_variance / freedom * rows.doubt
    return Judged(rows, residuals, variances, rows.model.assign(residuals, variances))


def _whitener_with_prior(information: Floats) -> Floats:
    information.flat[:: len(information) + 1] += 1
    return whitener_of(information)
