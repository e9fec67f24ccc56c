"""The two models: ours for streets, and the paper's. Everything in which they differ is here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.models.kinematics import random_walk, singer
from ice_ros.estimation.models.priors import paper_prior, urban_prior
from ice_ros.estimation.settings import Settings
from ice_ros.ice.mixture import Mixture


@dataclass(frozen=True, kw_only=True)
class Model:
    axes: tuple[str, ...]  # of a signal's residual; σ is the deviation that a signal of that quality should have
    context_dimensions: int
    symmetric_dimensions: tuple[int, ...]
    prior: Callable[[Settings], Mixture]
    motion: Callable[[float, float, float], tuple[Floats, Floats]]
    velocity_error_lasts_s: float  # Doppler's errors add up in the position faster than white ones would
    knows_traffic: bool
    scales_residuals: bool
    clock_walk_m2_per_s: float
    arc_walk_m2_per_s: float
    arc_ends_at_sigmas: float  # a reflected phase drifts away for good, so a wide component means a new arc
    tests_fixed_mixture: bool  # MM has the z-test
    full_covariances: bool
    cluster_floor: float
    blunder: tuple[float, ...]  # no reflection is longer, or changes faster
    least_variance: tuple[float, ...]


_URBAN = Model(
    axes=("pseudorange (σ)", "carrier phase (σ)", "Doppler (σ)", "signal weakness"),
    context_dimensions=1,
    symmetric_dimensions=(1, 2),
    prior=urban_prior,
    motion=singer,
    velocity_error_lasts_s=1.0,
    knows_traffic=True,
    scales_residuals=True,
    clock_walk_m2_per_s=0.0,
    arc_walk_m2_per_s=0.01**2,
    arc_ends_at_sigmas=1.6,
    tests_fixed_mixture=True,
    full_covariances=False,
    cluster_floor=4.0,  # a cluster as sharp as a direct signal would let one reflection hold the position
    blunder=(80.0, 200.0, 200.0, np.inf),
    least_variance=(0.0, 0.3, 0.0, 0.0),  # a sharper phase gains nothing, and makes the graph too stiff for Cholesky
)
_PAPER = Model(
    axes=("pseudorange (m)", "carrier phase (m)"),
    context_dimensions=0,
    symmetric_dimensions=(),
    prior=paper_prior,
    motion=random_walk,
    velocity_error_lasts_s=0.0,
    knows_traffic=False,
    scales_residuals=False,
    clock_walk_m2_per_s=1e4,
    arc_walk_m2_per_s=0.001**2,
    arc_ends_at_sigmas=np.inf,
    tests_fixed_mixture=False,
    full_covariances=True,
    cluster_floor=0.01,
    blunder=(np.inf, np.inf),
    least_variance=(0.0, 0.0),
)
_MODELS = {"urban": _URBAN, "paper": _PAPER}


def model_of(settings: Settings) -> Model:
    return _MODELS[settings.model]
