"""The position with the ambiguities fixed. It is worked out beside the graph, so a wrong integer cannot stick."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.linear import whitener_of
from ice_ros.estimation.graph.state import State
from ice_ros.estimation.sensors.base.integers import decorrelate, resolvable, two_best

_FAILURE_RATE = 0.001
_RATIO = 3.0  # the failure rate holds where the model does; the ratio test guards against where it does not
_LEAST_AMBIGUITIES = 5  # three place the antenna, and only the rest check it
_FIXED_SIGMA_M = 0.06  # level; a subset that leaves more is no fix
_MISFIT = 3.0  # for each ambiguity
_RETRY_S, _TRUSTED_S = 0.9, 5.0
_SUBSETS = (1.0, 0.75, 0.5)


@dataclass(frozen=True, eq=False, slots=True)
class Ambiguities:
    """Those that can be whole numbers once differenced within their family."""

    columns: Ints
    arcs: Ints  # a number that no other arc has had
    family: Ints
    wavelength_m: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Fixed:
    offset_m: Floats  # from the float position
    covariance_m2: Floats


class Resolver:
    def __init__(self) -> None:
        self.ratio = math.nan
        self._arcs: list[int] = []
        self._transform: Floats | None = None
        self._held: tuple[list[int], Floats, Floats] | None = None  # arcs, combinations of them, and their integers
        self._waited_s = math.inf

    def fix(self, state: State, ambiguities: Ambiguities, interval_s: float) -> Fixed | None:
        self._waited_s += interval_s
        column_of = dict(zip(ambiguities.arcs.tolist(), ambiguities.columns.tolist(), strict=True))
        if self._held and self._waited_s < _TRUSTED_S and column_of.keys() >= set(self._held[0]):
            arcs, combinations, integers = self._held
            if fixed := _conditioned(state, [column_of[arc] for arc in arcs], combinations, integers):
                return fixed
        if self._held is None and self._waited_s < _RETRY_S:
            return None
        self._waited_s, self._held, self.ratio = 0.0, None, math.nan
        return self._search(state, ambiguities)

    def _search(self, state: State, ambiguities: Ambiguities) -> Fixed | None:
        differences, columns, arcs = _differences(ambiguities), ambiguities.columns.tolist(), ambiguities.arcs.tolist()
        if len(differences) < _LEAST_AMBIGUITIES:
            return None
        covariance = differences @ state.covariance[np.ix_(columns, columns)] @ differences.T
        problem = decorrelate(covariance, self._transform if arcs == self._arcs else None)
        self._arcs, self._transform = arcs, problem.transform
        combinations, most = problem.transform @ differences, resolvable(problem.variances, _FAILURE_RATE)
        floats = (combinations @ state.mean[columns]).tolist()
        for count in sorted({round(most * share) for share in _SUBSETS}, reverse=True):
            if count < _LEAST_AMBIGUITIES or not (best := two_best(floats[:count], problem)):
                continue
            integers, ratio = np.array(best[0], float), min(best[2] / max(best[1], 1e-9), 999.9)
            self.ratio = ratio if math.isnan(self.ratio) or ratio >= _RATIO else self.ratio
            if ratio >= _RATIO:
                fixed = _conditioned(state, columns, combinations[:count], integers)
                self._held = (arcs, combinations[:count], integers) if fixed else None
                return fixed
        return None


def _differences(ambiguities: Ambiguities) -> Floats:
    """From metres to cycles, each less the first of its family: the receivers' own phase delays then cancel."""
    _, firsts, members = np.unique(ambiguities.family, return_index=True, return_inverse=True)
    cycles = np.diag(1 / ambiguities.wavelength_m)
    return np.delete(cycles - cycles[firsts[members]], firsts, axis=0)


def _conditioned(state: State, columns: list[int], combinations: Floats, integers: Floats) -> Fixed | None:
    linked = combinations @ state.covariance[columns]
    whitener = whitener_of(linked[:, columns] @ combinations.T)
    misfits = whitener @ (integers - combinations @ state.mean[columns])
    gain = whitener @ linked[:, state.blocks["position"]]
    covariance = state.covariance_of("position") - gain.T @ gain
    if misfits @ misfits > _MISFIT * len(integers) or covariance[0, 0] + covariance[1, 1] > _FIXED_SIGMA_M**2:
        return None
    return Fixed(misfits @ gain, covariance)
