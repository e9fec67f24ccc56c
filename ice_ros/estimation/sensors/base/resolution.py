"""The position with the ambiguities fixed. It is worked out beside the graph, so a wrong integer cannot stick."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.linear import whitener_of
from ice_ros.estimation.sensors.base.integers import LEAST_AMBIGUITIES, decorrelate, validated

_FIXED_SIGMA_M = 0.06  # level; a subset that leaves more is no fix
_MISFIT = 3.0  # the mean square, in deviations, at which integers no longer fit
_BLUNTER = 2.0  # in variance: a small subset does not replace a whole set that still fits
_RETRY_S, _CONFIRM_S = 0.9, 4.9
_TRUSTED_S = 30.0  # without a search that confirms them


@dataclass(frozen=True, eq=False, slots=True)
class Ambiguities:
    """Those that can be whole numbers once differenced within their family."""

    metres: Floats
    covariance_m2: Floats  # of east, north, up, and then of them
    arcs: list[int]  # each a number that no other arc has had
    family: Ints
    wavelength_m: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Fixed:
    offset_m: Floats  # from the float position
    covariance_m2: Floats

    @property
    def level_m2(self) -> float:
        return float(self.covariance_m2[0, 0] + self.covariance_m2[1, 1])


@dataclass(frozen=True, eq=False, slots=True)
class _Known:
    """`combinations` of the ambiguities of `arcs` equal `cycles`."""

    arcs: list[int]
    combinations: Floats
    cycles: Floats

    def among(self, arcs: list[int]) -> "_Known":
        """What is still known once some arcs have ended and others begun."""
        if arcs == self.arcs:
            return self
        same = np.equal.outer(self.arcs, arcs)
        ended = self.combinations[:, ~same.any(axis=1)]
        free = _left_null_space(ended) if ended.size else np.eye(len(self.cycles))
        return _Known(arcs, free @ self.combinations @ same, free @ self.cycles)


def _left_null_space(matrix: Floats) -> Floats:
    """As rows. SciPy has one, but importing that would add a third to the start of `solve`."""
    _, singular, rows = np.linalg.svd(matrix.T)
    return rows[np.count_nonzero(singular > 1e-9 * singular.max()) :]


class Resolver:
    def __init__(self) -> None:
        self.ratio = math.nan  # of the search that the fix rests on, or else of the latest
        self._arcs: list[int] = []
        self._transform: Floats | None = None
        self._known: _Known | None = None
        self._searched_s = self._confirmed_s = -math.inf

    def fix(self, ambiguities: Ambiguities, now_s: float) -> Fixed | None:
        fixed = None
        if self._known and now_s - self._confirmed_s < _TRUSTED_S:
            self._known = self._known.among(ambiguities.arcs)
            fixed = _conditioned(ambiguities, self._known)
        if now_s - self._searched_s > (_CONFIRM_S if fixed else _RETRY_S):
            self._searched_s = now_s
            known, ratio = self._search(ambiguities)
            found = _conditioned(ambiguities, known) if known else None
            if found and (not fixed or found.level_m2 < _BLUNTER * fixed.level_m2):
                self._known, self._confirmed_s, self.ratio = known, now_s, ratio
                return found
            if not fixed:
                self.ratio = ratio
        return fixed

    def _search(self, ambiguities: Ambiguities) -> tuple[_Known | None, float]:
        differences, arcs = _differences(ambiguities), ambiguities.arcs
        if len(differences) < LEAST_AMBIGUITIES:
            return None, math.nan
        covariance = differences @ ambiguities.covariance_m2[3:, 3:] @ differences.T
        problem = decorrelate(covariance, self._transform if arcs == self._arcs else None)
        self._arcs, self._transform = arcs, problem.transform
        combinations = problem.transform @ differences
        integers, ratio = validated((combinations @ ambiguities.metres).tolist(), problem)
        return _Known(arcs, combinations[: len(integers)], np.array(integers, float)) if integers else None, ratio


def _differences(ambiguities: Ambiguities) -> Floats:
    """From metres to cycles, each less the first of its family: the receivers' own phase delays then cancel."""
    _, firsts, members = np.unique(ambiguities.family, return_index=True, return_inverse=True)
    cycles = np.diag(1 / ambiguities.wavelength_m)
    return np.delete(cycles - cycles[firsts[members]], firsts, axis=0)


def _conditioned(ambiguities: Ambiguities, known: _Known) -> Fixed | None:
    combinations, count = known.combinations, len(known.cycles)
    if count < LEAST_AMBIGUITIES:
        return None
    whitener = whitener_of(combinations @ ambiguities.covariance_m2[3:, 3:] @ combinations.T)
    misfits = whitener @ (known.cycles - combinations @ ambiguities.metres)
    gain = whitener @ combinations @ ambiguities.covariance_m2[3:, :3]
    fixed = Fixed(misfits @ gain, ambiguities.covariance_m2[:3, :3] - gain.T @ gain)
    return fixed if misfits @ misfits < _MISFIT * count and fixed.level_m2 < _FIXED_SIGMA_M**2 else None
