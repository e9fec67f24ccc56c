"""iSAM2 over one vector for each epoch.

Each variable is a small correction to that epoch's predicted state. A range is linear to micrometres over such a
correction, so factors are built once, and no Python runs inside the solver.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import gtsam
import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.fitting import step_information
from ice_ros.estimation.graph.linear import SolverError, covariance_from, is_sound, product, whitener_of
from ice_ros.estimation.graph.rows import Judged, judge_again, stacked


@dataclass(eq=False, slots=True)
class Link:
    """An epoch, whose correction is `transition @ (the last one's - origin)`, plus `noise`."""

    transition: Floats
    noise: Floats
    origin: Floats
    judged: list[Judged]
    key: int = 0
    factor: int = 0  # where iSAM2 keeps its measurements


class Chain:
    def __init__(self, *, use_qr: bool) -> None:
        self.uses_qr = use_qr
        self.links: deque[Link] = deque()
        parameters = gtsam.ISAM2Params()
        parameters.setFactorization("QR" if use_qr else "CHOLESKY")
        parameters.findUnusedFactorSlots = True  # or the factor list grows for ever
        parameters.enableRelinearization = False
        parameters.cacheLinearizedFactors = False
        parameters.setOptimizationParams(gtsam.ISAM2GaussNewtonParams(0.0))
        self._isam = gtsam.ISAM2(parameters)

    @property
    def size(self) -> int:
        """Variables and factor slots held."""
        return int(self._isam.getLinearizationPoint().size() + self._isam.getFactorsUnsafe().size())

    def extend(self, links: Sequence[Link], prior: Floats) -> None:
        """Add epochs. `prior` is the first one's covariance, should it also be the chain's first."""
        graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
        for link in links:
            size = len(link.noise)
            if self.links:
                link.key = self.links[-1].key + 1
                motion = _motion_factor(link, for_qr=self.uses_qr)
            else:
                link.key = 0
                motion = gtsam.JacobianFactor(0, whitener_of(prior), np.zeros(size), _unit_noise(size))
            values.insert(link.key, np.zeros(size))
            graph.add(gtsam.LinearContainerFactor(motion))
            graph.add(_measurement_factor(link))
            self.links.append(link)
        for link, factor in zip(links, self._update(graph, values, [], links[0].key)[1::2], strict=True):
            link.factor = factor

    def choose_again(self, marginals: Sequence[tuple[Floats, Floats]]) -> None:
        """Let the oldest epochs, one for each of `marginals`, choose their components with all that came since."""
        graph, changed = gtsam.NonlinearFactorGraph(), []
        for link, marginal in zip(self.links, marginals, strict=False):
            before, link.judged = link.judged, [judge_again(judged, *marginal) for judged in link.judged]
            if any((old.weights != new.weights).any() for old, new in zip(before, link.judged, strict=True)):
                graph.add(_measurement_factor(link))
                changed.append(link)
        if changed:
            factors = self._update(graph, gtsam.Values(), [link.factor for link in changed], changed[0].key)
            for link, factor in zip(changed, factors, strict=True):
                link.factor = factor

    def marginal(self, link: Link) -> tuple[Floats, Floats]:
        """An epoch's correction and covariance."""
        with _Solving():
            correction: Floats = self._isam.calculateEstimateVector(link.key)
            if self.uses_qr:
                covariance: Floats = np.asarray(self._isam.marginalCovariance(link.key))
            else:  # marginalFactor takes half the time, but always factorises by Cholesky
                marginal = self._isam.marginalFactor(link.key)  # held, since R is a view into it
                covariance = covariance_from(marginal.R())
        if not is_sound(correction, covariance):
            raise SolverError("the solution is not finite")
        return correction, covariance

    def keep(self, epochs: int) -> None:
        """Marginalise all but the newest."""
        while len(self.links) > epochs:
            leaves = gtsam.KeyList()
            leaves.push_back(self.links.popleft().key)
            with _Solving():
                self._isam.marginalizeLeaves(leaves)

    def _update(self, graph: Any, values: Any, removed: list[int], first_key: int) -> list[int]:
        """Epochs are eliminated oldest first, which leaves the oldest a leaf."""
        order, oldest = gtsam.KeyGroupMap(), max(self.links[0].key, first_key - 2)
        for key in range(oldest, self.links[-1].key + 1):
            order.insert2(key, key - oldest)
        with _Solving():
            return list(self._isam.update(graph, values, removed, order).getNewFactorsIndices())


class _Solving:
    """Turns GTSAM's exceptions into ours."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if error is not None and isinstance(error, RuntimeError | ValueError | IndexError):
            raise SolverError(" ".join(str(error).split())[:120]) from error


@cache
def _unit_noise(rows: int) -> Any:
    return gtsam.noiseModel.Unit.Create(rows)


def _motion_factor(link: Link, *, for_qr: bool) -> Any:
    """For Cholesky, GTSAM would multiply its rows out twice, zeros and all."""
    if not for_qr:
        return gtsam.HessianFactor(link.key - 1, link.key, *step_information(link.transition, link.noise, link.origin))
    whitener = whitener_of(link.noise)
    back = product(-whitener, link.transition)
    return gtsam.JacobianFactor(link.key - 1, back, link.key, whitener, back @ link.origin, _unit_noise(len(back)))


def _measurement_factor(link: Link) -> Any:
    """An epoch with nothing measured gets an empty row, so that it still has a factor to be replaced."""
    design, targets = stacked(link.judged)
    if not len(targets):
        design, targets = np.zeros((1, len(link.noise))), np.zeros(1)
    return gtsam.LinearContainerFactor(gtsam.JacobianFactor(link.key, design, targets, _unit_noise(len(targets))))
