"""The place that some pseudoranges prefer, with every component chosen anew."""

import math
from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.estimation.integrity.pseudoranges import descent
from ice_ros.ice.models import NoiseModel

_REACHES = np.array([3.3, 3.3, 3.3, 33.0])  # how far east, north, up and the clock may move, in first blurs


class GroupPriors(NamedTuple):
    """By group: how far each bias would have to move to be as expected, and the variance of that expectation."""

    offset_m: Floats
    variance: Floats


class CodeRows(NamedTuple):
    """Pseudoranges against the current estimate."""

    residual_m: Floats
    sigma_m: Floats
    direction_enu: Floats
    group: Ints
    residuals: Floats  # in all of the mixture's dimensions, of which the others stay as they are
    variances: Floats


class Shift(NamedTuple):
    """A better place: offsets to east, north, up, the clock, and the biases of `groups`."""

    groups: Ints
    offsets_m: Floats
    covariance: Floats
    gain: float  # in log-likelihood
    cost: float  # that remains


def best_shift(
    model: NoiseModel,
    rows: CodeRows,
    weights: Floats,
    added_m2: Floats,
    biases: GroupPriors,
    blurs_m: tuple[float, ...],
    least_m: float = 0.0,
) -> Shift | None:
    """Descend the model's cost, blurred at first so as to leave the nearest minimum. None if under `least_m` away."""
    groups = np.flatnonzero(np.bincount(rows.group))
    design = _design(rows.direction_enu, rows.group[:, None] == groups)
    scaled, errors, per_m2 = design / rows.sigma_m[:, None], rows.residual_m / rows.sigma_m, rows.sigma_m**-2.0
    prior = np.concatenate([(_REACHES * blurs_m[0]) ** -2.0, 1 / biases.variance[groups]])
    centre = np.concatenate([np.zeros(4), biases.offset_m[groups]])
    kernel = model.kernel(rows.residuals, rows.variances)

    def cost(offsets_m: Floats) -> float:
        costs = kernel(errors - scaled @ offsets_m, added_m2 * per_m2)[0]
        return float(weights @ costs + prior @ (offsets_m - centre) ** 2 / 2)

    offsets_m = np.zeros(len(prior))
    for blur_m in blurs_m:
        _, precisions, slopes = kernel(errors - scaled @ offsets_m, (added_m2 + blur_m**2) * per_m2)
        covariance, step_m = descent(scaled, weights, precisions, slopes, prior, centre - offsets_m)
        offsets_m = offsets_m + step_m
        east_m, north_m, *others_m = offsets_m.tolist()
        # Once the blur is as small as that, the descent will not go much further.
        if (
            blur_m <= least_m
            and max(math.hypot(east_m, north_m), *(abs(m) / 2 for m in others_m)) < least_m - blur_m / 2
        ):
            return None
    remaining = cost(offsets_m)
    return Shift(groups, offsets_m, covariance, cost(np.zeros(len(prior))) - remaining, remaining)


def _design(direction_enu: Floats, membership: Bools) -> Floats:
    return np.concatenate([-direction_enu, np.ones((len(direction_enu), 1)), membership], axis=1)
