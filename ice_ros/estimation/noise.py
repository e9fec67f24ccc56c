"""The noise models that the settings ask for."""

from dataclasses import replace

import numpy as np

from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.models.priors import heavy_tailed
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import MOTION_AXES, Mode
from ice_ros.ice.adaptation import AdaptationSettings
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.models import DynamicCovarianceScaling, IncrementalCovarianceEstimation, MaxMixture, NoiseModel

_OFFLINE_DELAY_EPOCHS = 2
_NEVER_REJECTED = 1e6
_FIX_AXES = ("east (σ)", "north (σ)", "up (σ)", "east velocity (σ)", "north velocity (σ)")


def residual_axes(settings: Settings, mode: Mode) -> tuple[str, ...]:
    """The mixture's dimensions."""
    return _FIX_AXES if mode == Mode.FIX else model_of(settings).axes


def prior_mixture(settings: Settings, mode: Mode = Mode.RAW) -> Mixture:
    """The mixture before anything is learnt."""
    return heavy_tailed(settings, len(_FIX_AXES)) if mode == Mode.FIX else model_of(settings).prior(settings)


def noise_model(settings: Settings, mode: Mode, *, realtime: bool) -> NoiseModel:
    adaptation, model = _adaptation(settings), model_of(settings)
    if mode == Mode.RAW:
        adaptation = replace(
            adaptation,
            context_dimensions=model.context_dimensions,
            refits_context=False,  # where few signals are left they all fit, and the weak would come to pass for direct
            symmetric_dimensions=model.symmetric_dimensions,
            blunder=np.array(model.blunder),
            least_variance=np.array(model.least_variance),
        )
    return _estimator(settings, prior_mixture(settings, mode), adaptation, realtime)


def motion_noise_model(settings: Settings, *, realtime: bool) -> NoiseModel:
    """A standing vehicle's wheels are exact, which must not be learnt as their noise when they roll."""
    adaptation = replace(_adaptation(settings), least_variance=1.0, symmetric_dimensions=(0, 1))
    return _estimator(settings, heavy_tailed(settings, len(MOTION_AXES)), adaptation, realtime)


def _adaptation(settings: Settings) -> AdaptationSettings:
    model = model_of(settings)
    return AdaptationSettings(
        outlier_threshold=settings.outlier_threshold,
        significance=settings.significance,
        max_components=settings.max_components,
        refine_after=settings.refine_after,
        memory=settings.mixture_memory or np.inf,
        full_covariances=model.full_covariances,
        cluster_floor=model.cluster_floor,
        blunder=model.blunder[0],
    )


def _estimator(settings: Settings, prior: Mixture, adaptation: AdaptationSettings, realtime: bool) -> NoiseModel:
    if settings.estimator == "l2":
        return NoiseModel(prior)
    if settings.estimator == "dcs":
        return DynamicCovarianceScaling(prior, settings.dcs_phi)
    thresholds = np.full(prior.dimension, settings.z_threshold)
    thresholds[prior.dimension - adaptation.context_dimensions :] = _NEVER_REJECTED
    if settings.estimator == "mm":
        tested = model_of(settings).tests_fixed_mixture
        return MaxMixture(prior, thresholds if tested else _NEVER_REJECTED, whole_rows=settings.reject_whole_signals)
    delay_epochs = None if realtime else _OFFLINE_DELAY_EPOCHS
    return IncrementalCovarianceEstimation(
        prior, thresholds, adaptation, whole_rows=settings.reject_whole_signals, delay_epochs=delay_epochs
    )
