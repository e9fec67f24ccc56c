"""The outlier buffer, and the thread that adapts the mixture."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.ice.adaptation import AdaptationSettings, Batch, adapt
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.sorting import sorted_out

_BUFFER_FACTOR = 4  # while a fit runs, a buffer may grow to this many times its threshold


class _Buffer:
    """Rows, added in blocks. Past the limit the oldest go."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._blocks: deque[Floats] = deque()
        self.rows = 0

    def add(self, block: Floats) -> None:
        if len(block):
            self._blocks.append(block[-self._limit :])
            self.rows += len(self._blocks[-1])
        while self.rows > self._limit:
            self.rows -= len(self._blocks.popleft())

    def take(self, columns: int) -> Floats:
        rows = np.concatenate([np.empty((0, columns)), *self._blocks])
        self._blocks.clear()
        self.rows = 0
        return rows


class AdaptationWorker:
    """Called from one thread. The worker gets a Batch and returns a Mixture; nothing else is shared."""

    def __init__(self, prior: Mixture, settings: AdaptationSettings, delay_epochs: int | None) -> None:
        self.adaptations = 0
        self.failures = 0
        self.last_failure = ""
        self._prior = prior
        self._settings = settings
        self._blunder = np.full(prior.dimension, settings.blunder, float)
        self._delay_epochs = delay_epochs
        self._executor = ThreadPoolExecutor(1, thread_name_prefix="ice-adaptation")
        self._fit: Future[Mixture] | None = None
        self._fit_age_epochs = 0
        self._outliers = _Buffer(_BUFFER_FACTOR * settings.outlier_threshold)
        self._inliers = _Buffer(_BUFFER_FACTOR * settings.refine_after)
        self._inlier_counts = np.zeros(0, int)

    @property
    def waiting_outliers(self) -> int:
        return self._outliers.rows

    @property
    def busy(self) -> bool:
        return self._fit is not None and not self._fit.done()

    def collect(self, residuals: Floats, variances: Floats, component: Ints, is_outlier: Bools) -> None:
        rows = np.asarray(residuals, float), np.asarray(variances, float), np.asarray(component, np.intp)
        outliers, inliers, self._inlier_counts = sorted_out(*rows, is_outlier, self._blunder, self._inlier_counts)
        self._outliers.add(outliers)
        if self._settings.refine_after:
            self._inliers.add(inliers)

    def poll(self, mixture: Mixture) -> Mixture:
        """Start a fit if one is due, and return the mixture that is now in force."""
        if self._fit is None:
            self._start_if_due(mixture)
        if self._fit is None:
            return mixture
        ready = self._fit.done() if self._delay_epochs is None else self._fit_age_epochs >= self._delay_epochs
        self._fit_age_epochs += 1
        if not ready:
            return mixture
        fit, self._fit = self._fit, None
        try:
            adapted = fit.result()
        except Exception as error:  # whatever went wrong, the old mixture is still sound
            self.failures += 1
            self.last_failure = f"{type(error).__name__}: {error}".splitlines()[0]
            return mixture
        self.adaptations += 1
        if len(adapted) != len(mixture):  # only the prior's components keep their places
            self._inlier_counts = self._inlier_counts[: len(self._prior)]
        return adapted

    def discard(self) -> None:
        """Drop the waiting residuals and any fit under way: they came from a state that is no longer trusted."""
        self._fit = None
        self._outliers.take(self._prior.dimension)
        self._inliers.take(2 * self._prior.dimension)
        self._inlier_counts = np.zeros(0, int)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)

    def _start_if_due(self, mixture: Mixture) -> None:
        clustering = self._outliers.rows > self._settings.outlier_threshold
        if not clustering and not 0 < self._settings.refine_after <= self._inliers.rows:
            return
        size = mixture.dimension
        inliers = self._inliers.take(2 * size)
        counts = np.pad(self._inlier_counts, (0, len(mixture) - len(self._inlier_counts)))
        outliers = self._outliers.take(size) if clustering else np.empty((0, size))
        batch = Batch(outliers, counts, inliers[:, :size], inliers[:, size:])
        self._inlier_counts = np.zeros(0, int)
        self._fit = self._executor.submit(adapt, mixture, self._prior, batch, self._settings)
        self._fit_age_epochs = 0
