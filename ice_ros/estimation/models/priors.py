"""The mixtures before anything is learnt."""

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.settings import Settings
from ice_ros.ice.mixture import Mixture

_COUNT = 400.0

# Weight; the means of pseudorange and weakness; the deviations of pseudorange, phase and Doppler.
_URBAN = (
    (0.46, 0.0, -0.7, 1.0, 1.0, 1.0),  # direct
    (0.24, 0.9, 0.2, 2.6, 5.0, 2.0),  # direct, with multipath
    (0.10, 6.0, 0.6, 5.0, 2.7, 2.2),  # reflected by a wall along the road, or while standing: only the code is off
    (0.17, 8.3, 1.8, 8.2, 16.0, 20.0),  # reflected
    (0.03, 24.0, 1.4, 11.0, 9.0, 10.0),  # reflected from far away
)
# The single Gaussians that serve these baselines best, by a coordinate search on the real canyon drives.
_BASELINE_SIGMAS = {"l2": (7.1, 30.0, 8.8, 1.0), "dcs": (1.8, 1.0, 1.0, 1.0)}
_PAPER_SIGMAS_M = (2.5, 0.25)
_PAPER_WIDE_VARIANCE = 10.0


def urban_prior(settings: Settings) -> Mixture:
    if settings.estimator in _BASELINE_SIGMAS:
        return _independent([1.0], np.array([_BASELINE_SIGMAS[settings.estimator]]))
    if settings.prior == "single":
        return unit_gaussian(4)
    table = np.array(_URBAN)
    means, sigmas = np.zeros((len(table), 4)), np.ones((len(table), 4))
    means[:, [0, 3]], sigmas[:, :3] = table[:, 1:3], table[:, 3:]
    if not settings.expect_late_reflections:
        sigmas[:, 0], means[:, 0] = np.hypot(sigmas[:, 0], means[:, 0]), 0.0
    return _independent(table[:, 0].tolist(), sigmas, means)


def paper_prior(settings: Settings) -> Mixture:
    variances = [1.0, _PAPER_WIDE_VARIANCE] if settings.estimator == "mm" else [1.0]
    return _independent([1.0] * len(variances), np.outer(np.sqrt(variances), _PAPER_SIGMAS_M), count=0.0)


def heavy_tailed(settings: Settings, dimension: int) -> Mixture:
    """For a sensor that is mostly as good as it claims: a receiver's fix, wheels, an IMU."""
    if settings.estimator in _BASELINE_SIGMAS:
        return unit_gaussian(dimension)
    return _independent([0.95, 0.05], np.outer([1.0, 4.0], np.ones(dimension)))


def unit_gaussian(dimension: int) -> Mixture:
    return _independent([1.0], np.ones((1, dimension)))


def _independent(weights: list[float], sigmas: Floats, means: Floats | None = None, count: float = _COUNT) -> Mixture:
    covariances = sigmas[:, :, None] ** 2 * np.eye(sigmas.shape[1])
    return Mixture(np.array(weights) / sum(weights), 0 * sigmas if means is None else means, covariances, count)
