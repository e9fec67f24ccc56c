"""Integer least squares by the LAMBDA method (Teunissen, 1995): decorrelate, then search."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.linear import cholesky

_MAX_STEPS = 3000  # bounds an epoch's time; a smaller subset is then tried
# Where the covariance is right, the ratio test passes so few of the search's failures that under 0.1 % are left.
_FAILURE_RATE, _RATIO = 0.1, 3.0
_FEW, _FAILURE_RATE_OF_FEW = 8, 0.01  # among fewer, a wrong candidate often stands out by chance
_RATIO_OF_SURE = 2.0  # for many, at that lower rate
LEAST_AMBIGUITIES = 5  # three place the antenna, and only the rest check it
_SUBSETS = (1.0, 0.75, 0.5)


@dataclass(frozen=True, eq=False, slots=True)
class Decorrelated:
    """`transform` times the ambiguities has the covariance L D Lᵀ, with the best known first."""

    transform: Floats
    lower: list[list[float]]
    variances: list[float]


def decorrelate(covariance: Floats, start: Floats | None = None) -> Decorrelated:
    """`start` is an earlier transform of the same ambiguities, which leaves little to do."""
    size = len(covariance)
    transform = np.eye(size)[np.argsort(covariance.diagonal())] if start is None else start
    root = cholesky(transform @ covariance @ transform.T)
    lower, variances, rows = (root / root.diagonal()).tolist(), (root.diagonal() ** 2).tolist(), list(transform)

    def reduce(i: int, j: int) -> None:
        if whole := round(lower[i][j]):
            lower[i][: j + 1] = [mine - whole * its for mine, its in zip(lower[i], lower[j][: j + 1], strict=False)]
            rows[i] = rows[i] - whole * rows[j]

    k = 0
    while k < size - 1:
        reduce(k + 1, k)
        slope = lower[k + 1][k]
        swapped = variances[k + 1] + slope * slope * variances[k]
        if swapped > 0.99 * variances[k]:
            for j in range(k - 1, -1, -1):
                reduce(k + 1, j)
            k += 1
            continue
        back = slope * variances[k] / swapped
        variances[k], variances[k + 1] = swapped, variances[k] * variances[k + 1] / swapped
        lower[k][:k], lower[k + 1][:k], lower[k + 1][k] = lower[k + 1][:k], lower[k][:k], back
        rows[k], rows[k + 1] = rows[k + 1], rows[k]
        for row in lower[k + 2 :]:
            row[k], row[k + 1] = row[k] * back + row[k + 1] * (1 - slope * back), row[k] - slope * row[k + 1]
        k = max(k - 1, 0)
    return Decorrelated(np.array(rows), lower, variances)


def resolvable(variances: list[float], failure_rate: float) -> int:
    """How many of the first can be rounded in turn with no more risk than that; the search risks less still."""
    success = 1.0
    for count, variance in enumerate(variances):
        success *= math.erf(1 / math.sqrt(8 * variance))
        if success < 1 - failure_rate:
            return count
    return len(variances)


def validated(floats: list[float], problem: Decorrelated) -> tuple[list[int], float]:
    """Integers for as many of the first decorrelated ambiguities as can be trusted, perhaps none; and their ratio."""
    most, few = (resolvable(problem.variances, rate) for rate in (_FAILURE_RATE, _FAILURE_RATE_OF_FEW))
    counts = {count if count >= _FEW else min(count, few) for count in (round(most * share) for share in _SUBSETS)}
    ratios = []
    for count in sorted(counts, reverse=True):
        if count >= LEAST_AMBIGUITIES and (best := two_best(floats[:count], problem)):
            ratios.append(min(best[2] / max(best[1], 1e-9), 999.9))
            if ratios[-1] >= (_RATIO_OF_SURE if _FEW <= count <= few else _RATIO):
                return best[0], ratios[-1]
    return [], ratios[0] if ratios else math.nan


def two_best(floats: list[float], problem: Decorrelated) -> tuple[list[int], float, float] | None:
    """For the first decorrelated ambiguities: the best integers, their squared distance and the runner-up's."""
    size, found = len(floats), [(math.inf, list[int]()), (math.inf, list[int]())]
    centres, costs, errors = floats[:], [0.0] * size, [0.0] * size
    integers, steps, level = [0] * size, [0] * size, 0

    def enter(at: int) -> None:
        centres[at] = floats[at] - sum(
            slope * error for slope, error in zip(problem.lower[at], errors[:at], strict=False)
        )
        integers[at] = round(centres[at])
        steps[at] = 1 if centres[at] > integers[at] else -1

    enter(0)
    for _ in range(_MAX_STEPS):
        errors[level] = centres[level] - integers[level]
        cost = costs[level] + errors[level] ** 2 / problem.variances[level]
        if cost >= found[1][0]:
            if not level:
                return found[0][1], found[0][0], found[1][0]
            level -= 1
        elif level < size - 1:
            level += 1
            costs[level] = cost
            enter(level)
            continue
        else:
            found = sorted([found[0], (cost, integers[:])])
        integers[level] += steps[level]  # outwards from the centre, to each side in turn
        steps[level] = -steps[level] - (1 if steps[level] > 0 else -1)
    return None
