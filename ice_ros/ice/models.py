"""The noise models: ICE and the paper's three baselines, behind one interface."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.ice.adaptation import AdaptationSettings
from ice_ros.ice.choice import choose, log_scores, mixed_costs, responsibilities
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.sorting import outlying
from ice_ros.ice.worker import AdaptationWorker

# From residuals and their added variances to each one's cost, its weight, and the cost's slope.
Kernel: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]

_DOUBT = 0.02  # the other dimensions never rule a component out altogether


@dataclass(frozen=True, eq=False, slots=True)
class Noise:
    """The Gaussian that each row of residuals is to be given in the graph."""

    component: Ints  # (rows)
    accepted: Bools  # (rows, dimensions); the rest stay out of the graph
    means: Floats  # (rows, dimensions)
    variances: Floats  # (rows, dimensions)
    correlated: Floats | None = None  # the whole covariances, where they are not diagonal

    @property
    def covariances(self) -> Floats:
        """(rows, dimensions, dimensions)."""
        diagonal = self.variances[:, :, None] * np.eye(self.variances.shape[1])
        return diagonal if self.correlated is None else self.correlated


class NoiseModel:
    """Least squares: every residual is given the mixture's first component. The other models build on it."""

    worker: AdaptationWorker | None = None

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture

    def assign(self, residuals: Floats, variances: Floats | None = None) -> Noise:
        """Choose the noise of (rows, dimensions) residuals, with NaN for a missing dimension.

        `variances` is what the uncertainty of the state adds to each. This changes nothing, so it may be iterated.
        """
        return self._noise(np.zeros(len(residuals), int), ~np.isnan(residuals))

    def learn(self, residuals: Floats, noise: Noise, variances: Floats | None = None) -> None:
        """Hand over an epoch's final residuals. Call it once an epoch; `mixture` may change."""

    def kernel(self, residuals: Floats, variances: Floats) -> Kernel:
        """The model along the first dimension, for rows whose other dimensions stay as they are."""

        def squared(first: Floats, added: Floats) -> tuple[Floats, Floats, Floats]:
            errors, weights = first - self.mixture.means[0, 0], 1 / (self.mixture.variances[0, 0] + added)
            return errors * errors * weights / 2, weights, weights * errors

        return squared

    def close(self) -> None:
        if self.worker:
            self.worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _noise(self, component: Ints, accepted: Bools) -> Noise:
        mixture = self.mixture
        correlated = None if mixture.is_diagonal else mixture.covariances[component]
        means, variances = mixture.means.take(component, axis=0), mixture.variances.take(component, axis=0)
        return Noise(component, accepted, means, variances, correlated)


class DynamicCovarianceScaling(NoiseModel):
    """Agarwal and others, 2013: scale each residual by s = min(1, 2Φ / (Φ + χ²)), one dimension at a time."""

    def __init__(self, mixture: Mixture, phi: float = 1.0) -> None:
        super().__init__(mixture)
        self.phi = phi

    def assign(self, residuals: Floats, variances: Floats | None = None) -> Noise:
        plain = super().assign(residuals)
        chi2 = (residuals - plain.means) ** 2 / (plain.variances + (0.0 if variances is None else variances))
        return Noise(plain.component, plain.accepted, plain.means, plain.variances / self._scale(chi2) ** 2)

    def kernel(self, residuals: Floats, variances: Floats) -> Kernel:
        squared = super().kernel(residuals, variances)

        def scaled(first: Floats, added: Floats) -> tuple[Floats, Floats, Floats]:
            cost, weights, slopes = squared(first, added)
            chi2, phi = 2 * cost, self.phi
            share = self._scale(chi2) ** 2
            return (
                np.where(chi2 < phi, cost, phi * (3 * chi2 - phi) / (phi + chi2) / 2),
                weights * share,
                slopes * share,
            )

        return scaled

    def _scale(self, chi2: Floats) -> Floats:
        scale: Floats = np.fmin(1.0, 2 * self.phi / (self.phi + chi2))
        return scale


class MaxMixture(NoiseModel):
    """Olson and Agarwal, 2013: each row takes its most likely component. A z-test may then reject it.

    `z_threshold` may differ by dimension. With `whole_rows`, as in the paper, a row is rejected if any dimension
    fails; without, its other dimensions stay in use.
    """

    def __init__(self, mixture: Mixture, z_threshold: float | Floats = np.inf, *, whole_rows: bool = True) -> None:
        super().__init__(mixture)
        self.z_threshold = z_threshold
        self.whole_rows = whole_rows

    def assign(self, residuals: Floats, variances: Floats | None = None) -> Noise:
        variances = np.zeros_like(residuals) if variances is None else variances
        return self._noise(*choose(self.mixture, residuals, variances, self.z_threshold, whole_rows=self.whole_rows))

    def kernel(self, residuals: Floats, variances: Floats) -> Kernel:
        mixture, others = self.mixture, residuals.copy()
        others[:, 0] = np.nan
        odds = responsibilities(log_scores(mixture, others, variances)) + _DOUBT * mixture.weights
        return functools.partial(mixed_costs, mixture, odds)


class IncrementalCovarianceEstimation(MaxMixture):
    """A max-mixture that a worker thread adapts to the residuals it is shown.

    With `delay_epochs`, a new mixture takes effect that many epochs after its fit began, waiting for it if need be,
    so that every run gives the same result. Without, it takes effect when ready, and nothing ever waits.
    """

    worker: AdaptationWorker

    def __init__(
        self,
        prior: Mixture,
        z_threshold: float | Floats = 3.0,
        settings: AdaptationSettings | None = None,
        *,
        whole_rows: bool = True,
        delay_epochs: int | None = None,
    ) -> None:
        super().__init__(prior, z_threshold, whole_rows=whole_rows)
        self.worker = AdaptationWorker(prior, settings or AdaptationSettings(), delay_epochs)

    def learn(self, residuals: Floats, noise: Noise, variances: Floats | None = None) -> None:
        is_outlier = outlying(np.asarray(residuals, float), noise.accepted)
        variances = np.zeros_like(residuals) if variances is None else variances
        self.worker.collect(residuals, variances, noise.component, is_outlier)
        self.mixture = self.worker.poll(self.mixture)
