"""Merge new clusters into a mixture (Song and Wang, 2005, as the paper uses it).

Components are carried as counts N w, so the paper's three weight equations all become count / total.
"""

from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.ice.mixture import Mixture


@dataclass(frozen=True, eq=False, slots=True)
class Component:
    count: float
    mean: Floats
    covariance: Floats

    def pooled_with(self, other: "Component") -> "Component":
        """The paper's mean and covariance updates: the moments of both sets of samples together."""
        count = self.count + other.count
        mine, theirs = self.count / count, other.count / count
        apart = self.mean - other.mean
        covariance = mine * self.covariance + theirs * other.covariance + mine * theirs * np.outer(apart, apart)
        return Component(count, mine * self.mean + theirs * other.mean, covariance)


@dataclass(frozen=True, eq=False, slots=True)
class Cluster:
    component: Component
    samples: Floats


def components_of(mixture: Mixture) -> list[Component]:
    counts = mixture.weights * (mixture.count or 1.0)
    return [Component(*parts) for parts in zip(counts.tolist(), mixture.means, mixture.covariances, strict=True)]


def mixture_of(components: list[Component]) -> Mixture:
    counts = np.array([component.count for component in components])
    means = np.array([component.mean for component in components])
    covariances = np.array([(component.covariance + component.covariance.T) / 2 for component in components])
    return Mixture(counts / counts.sum(), means, covariances, float(counts.sum()))


def merge(components: list[Component], clusters: list[Cluster], significance: float) -> list[Component]:
    """Pool each cluster with the first component that passes both tests, or else add it."""
    from ice_ros.ice.equivalence import is_equivalent  # only the process that clusters pays for SciPy

    merged = list(components)
    for cluster in clusters:
        for index, known in enumerate(components):
            if is_equivalent(cluster.samples, known.mean, known.covariance, significance):
                merged[index] = merged[index].pooled_with(cluster.component)
                break
        else:
            merged.append(cluster.component)
    return merged


def capped(components: list[Component], limit: int, protected: int) -> list[Component]:
    """Pool the pairs that lose least by it until `limit` remain. The first `protected` are left as they are."""
    kept = list(components)
    while len(kept) > max(limit, protected):
        if len(kept) == protected + 1:
            kept.pop()
            continue
        pairs = [(i, j) for i in range(protected, len(kept)) for j in range(i + 1, len(kept))]
        i, j = min(pairs, key=lambda pair: pooling_loss(kept[pair[0]], kept[pair[1]]))
        kept[i] = kept[i].pooled_with(kept.pop(j))
    return kept


def pooling_loss(a: Component, b: Component) -> float:
    """Runnalls' bound on the Kullback-Leibler divergence."""
    pooled, first, second = (c.count * np.linalg.slogdet(c.covariance)[1] for c in (a.pooled_with(b), a, b))
    return float(pooled - first - second)
