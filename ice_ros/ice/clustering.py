"""Variational Dirichlet-process clustering of outliers, by scikit-learn."""

import itertools
import math
import warnings

import numpy as np
from sklearn.mixture import BayesianGaussianMixture

from ice_ros.arrays import Floats, Ints
from ice_ros.ice.merging import Cluster, Component, pooling_loss

_MIN_SAMPLES_PER_DIMENSION = 4
_MAX_ITERATIONS = 100
_TOLERANCE_PER_SAMPLE = 1e-4
_PRIOR_SPREAD = 0.1  # a cluster's variance, as a share of all the samples'

# An unfinished fit still partitions the samples. A worker thread cannot filter warnings for itself alone.
warnings.filterwarnings("ignore", "Best performing initialization did not converge", module="sklearn.mixture")


def cluster(samples: Floats, max_clusters: int, floor: Floats, *, full_covariances: bool = True) -> list[Cluster]:
    """Clusters of (n, d) complete samples. `floor`, a variance for each dimension, keeps each from collapsing."""
    least = _MIN_SAMPLES_PER_DIMENSION * samples.shape[1]
    most = max(1, min(max_clusters, len(np.unique(samples, axis=0)) // least))
    labels = _partition(samples / np.sqrt(samples.var(axis=0) + floor), most, full_covariances)
    clusters = []
    for label in np.unique(labels):
        members = samples[labels == label]
        if len(members) >= least:
            spread = np.atleast_2d(np.cov(members.T, bias=True)) if full_covariances else np.diag(members.var(axis=0))
            covariance = spread + np.diag(floor)
            clusters.append(Cluster(Component(len(members), members.mean(axis=0), covariance), members))
    return _rejoined(clusters)


def _partition(samples: Floats, max_clusters: int, full_covariances: bool) -> Ints:
    """A label for each of the samples, which have about unit variance."""
    count, dimension = samples.shape
    model = BayesianGaussianMixture(
        n_components=max_clusters,
        weight_concentration_prior_type="dirichlet_process",
        covariance_type="full" if full_covariances else "diag",
        covariance_prior=(np.eye(dimension) if full_covariances else np.ones(dimension)) * _PRIOR_SPREAD,
        mean_precision_prior=0.01,
        init_params="k-means++",
        max_iter=_MAX_ITERATIONS,
        tol=_TOLERANCE_PER_SAMPLE * count,
        random_state=0,
    )
    labels: Ints = model.fit_predict(samples)
    return labels


def _rejoined(clusters: list[Cluster]) -> list[Cluster]:
    """The fit may stop with one Gaussian cut in two. Join a pair where naming the parts costs more than it explains."""

    def worth_of_split(pair: tuple[Cluster, Cluster]) -> float:
        a, b = (one.component for one in pair)
        return pooling_loss(a, b) / 2 + sum(c.count * math.log(c.count / (a.count + b.count)) for c in (a, b))

    while len(clusters) > 1:
        a, b = pair = min(itertools.combinations(clusters, 2), key=worth_of_split)
        if worth_of_split(pair) > 0:
            break
        joined = Cluster(a.component.pooled_with(b.component), np.concatenate([a.samples, b.samples]))
        clusters = [joined, *(one for one in clusters if one not in pair)]
    return clusters
