"""One adaptation of the mixture: count the inliers, cluster the outliers, merge."""

from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.ice import helper
from ice_ros.ice.choice import UNOBSERVED_VARIANCE, log_scores, responsibilities
from ice_ros.ice.merging import Cluster, Component, capped, components_of, merge, mixture_of
from ice_ros.ice.mixture import Mixture

_MAX_CLUSTERS = 6


@dataclass(frozen=True, kw_only=True)
class AdaptationSettings:
    """The defaults are the paper's."""

    outlier_threshold: int = 1000  # T_c: cluster once more outliers than this are waiting
    significance: float = 0.05  # of the W and T² tests
    max_components: int = 20
    full_covariances: bool = True
    cluster_floor: float = 0.01  # added to a cluster's variances, as a share of the first prior component's
    blunder: float | Floats = np.inf  # a larger residual is a fault, not noise to be learnt; may differ by dimension
    refine_after: int = 0  # refit the components to their inliers once this many are waiting; 0 only counts them
    least_variance: float | Floats = 0.0  # refitting makes no component narrower; may differ by dimension
    memory: float = np.inf  # older residuals fade, so that the mixture stands for about this many
    symmetric_dimensions: tuple[int, ...] = ()  # in these an error is as likely either way, so clusters are centred
    context_dimensions: int = 0  # the last dimensions describe a measurement, and do not depend on the state
    refits_context: bool = True  # its means and spreads


@dataclass(frozen=True, eq=False, slots=True)
class Batch:
    """What the worker is handed."""

    outliers: Floats  # may be empty
    inlier_counts: Ints  # for each component
    inliers: Floats  # only where the components are to be refitted
    inlier_variances: Floats


def adapt(mixture: Mixture, prior: Mixture, batch: Batch, settings: AdaptationSettings) -> Mixture:
    """The next mixture. Its first components are the descendants of the prior's, in the same order."""
    kept = float(np.exp(-(batch.inlier_counts.sum() + len(batch.outliers)) / settings.memory))
    components = _faded(components_of(mixture), prior, kept)
    if len(batch.inliers):
        shares = _inlier_shares(mixture, batch, settings)
    else:  # inliers count, or the first adaptation would hand most of the weight to the outliers
        shares = [Component(n, c.mean, c.covariance) for c, n in zip(components, batch.inlier_counts, strict=True)]
    components = [old.pooled_with(share) for old, share in zip(components, shares, strict=True)]
    if len(batch.outliers):
        floor = prior.variances[0] * settings.cluster_floor
        components = helper.call(_with_clusters, components, _completed(batch.outliers, mixture), floor, settings)
    components = components[: len(prior)] + [c for c in components[len(prior) :] if c.count >= 1]
    components = capped(components, settings.max_components, len(prior))
    if not settings.full_covariances:
        components = [Component(c.count, c.mean, np.diag(c.covariance.diagonal())) for c in components]
    return mixture_of(components)


def _with_clusters(
    components: list[Component], samples: Floats, floor: Floats, settings: AdaptationSettings
) -> list[Component]:
    from ice_ros.ice.clustering import cluster  # only the process that clusters pays for scikit-learn

    clusters = cluster(samples, _MAX_CLUSTERS, floor, full_covariances=settings.full_covariances)
    clusters = [_centred(one, list(settings.symmetric_dimensions)) for one in clusters]
    return merge(components, clusters, settings.significance)


def _centred(found: Cluster, dimensions: list[int]) -> Cluster:
    """As if every second sample had the other sign. A mean there would only confirm an estimate that is off."""
    samples, mean, covariance = found.samples.copy(), found.component.mean.copy(), found.component.covariance.copy()
    samples[::2, dimensions] *= -1
    covariance[dimensions, dimensions] += mean[dimensions] ** 2
    mean[dimensions] = 0.0
    return Cluster(Component(found.component.count, mean, covariance), samples)


def _faded(components: list[Component], prior: Mixture, kept: float) -> list[Component]:
    """Forget towards the prior, which therefore always keeps its say."""
    faded = [Component(c.count * kept, c.mean, c.covariance) for c in components]
    for index, c in enumerate(components_of(prior)):
        faded[index] = faded[index].pooled_with(Component(c.count * (1 - kept), c.mean, c.covariance))
    return faded


def _inlier_shares(mixture: Mixture, batch: Batch, settings: AdaptationSettings) -> list[Component]:
    """Each component's share of the inliers, less the state's own uncertainty: an EM step of Bovy and others, 2011.

    Only the context's means move. A residual's mean that followed the estimate would confirm whatever it got wrong.
    """
    residuals, variances = batch.inliers, batch.inlier_variances
    shares = responsibilities(log_scores(mixture, residuals, variances)) + 1e-12
    counts = shares.sum(axis=0)
    missing = np.isnan(residuals)
    gain = mixture.variances / (mixture.variances + np.where(missing, UNOBSERVED_VARIANCE, variances)[:, None])
    errors = gain * (np.where(missing, 0.0, residuals)[:, None] - mixture.means)
    context = np.arange(mixture.dimension) >= mixture.dimension - settings.context_dimensions
    shifts = np.einsum("nk,nkd->kd", shares / counts, errors) * (context & settings.refits_context)
    spreads = np.einsum("nk,nkd->kd", shares / counts, (errors - shifts) ** 2 + (1 - gain) * mixture.variances)
    growth = np.sqrt(np.maximum(spreads, settings.least_variance) / mixture.variances)
    growth[:, context & (not settings.refits_context)] = 1.0
    covariances = mixture.covariances * growth[:, :, None] * growth[:, None, :]
    return [Component(*parts) for parts in zip(counts.tolist(), mixture.means + shifts, covariances, strict=True)]


def _completed(outliers: Floats, mixture: Mixture) -> Floats:
    """Clustering needs every dimension: draw the missing ones from each row's most likely component."""
    component = log_scores(mixture, outliers, np.zeros_like(outliers)).argmax(axis=1)
    draws = np.random.default_rng(0).normal(mixture.means[component], np.sqrt(mixture.variances[component]))
    return np.where(np.isnan(outliers), draws, outliers)
