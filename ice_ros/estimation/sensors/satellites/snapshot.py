"""A first position from one epoch's pseudoranges, with nothing known beforehand."""

import numpy as np

from ice_ros.arrays import Bools, Floats
from ice_ros.estimation.sensors.satellites.geometry import ranges
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.gnss.geodesy import ecef_to_geodetic

MIN_SATELLITES = 4
_GROSS_ERROR_M = 150.0
_HEIGHT_M = (-500.0, 15_000.0)  # the lowest road is beside the Dead Sea
_GROUP_BIAS_WEIGHTS = (0.1, 1e-4)  # receivers' biases are tens of metres, but some phones' are kilometres
_MAX_DILUTION = 30.0


def first_position(signals: Signals) -> Floats | None:
    """None unless the satellites agree on a place near the ground. The worst are left out until the rest do."""
    for bias_weight in _GROUP_BIAS_WEIGHTS[::-1] if len(set(signals.satellite.tolist())) > 7 else _GROUP_BIAS_WEIGHTS:
        used = np.ones(len(signals), bool)
        while len(set(signals.satellite[used].tolist())) >= MIN_SATELLITES:
            position_m, errors_m, dilution = _least_squares(signals, used, bias_weight)
            worst = int(np.argmax(errors_m))
            if errors_m[worst] < _GROSS_ERROR_M:
                if dilution < _MAX_DILUTION and _HEIGHT_M[0] < ecef_to_geodetic(position_m)[2] < _HEIGHT_M[1]:
                    return position_m
                break
            used[np.flatnonzero(used)[worst]] = False
            if len(set(signals.satellite[used].tolist())) <= MIN_SATELLITES or used.sum() < len(signals) / 2:
                break  # what is left could agree on anything
    return None


def _least_squares(signals: Signals, used: Bools, bias_weight: float) -> tuple[Floats, Floats, float]:
    """The position, each used signal's studentised error, and the dilution of precision."""
    groups = signals.group[used]
    biases = (groups[:, None] == np.flatnonzero(np.bincount(groups))).astype(float)
    size = 4 + biases.shape[1]
    damping = np.diag([1e-9] * 4 + [bias_weight**2] * biases.shape[1])
    state = np.zeros(size)
    for _ in range(10):
        range_m, direction = ranges(signals, state[:3])
        design = np.column_stack([-direction[used], np.ones(len(groups)), biases])
        errors_m = (signals.pseudorange_m - range_m)[used] - design[:, 3:] @ state[3:]
        covariance = np.linalg.inv(design.T @ design + damping)
        step = covariance @ (design.T @ errors_m - damping[:, 4:] @ state[4:])
        state += step
        if abs(step[:3]).max() < 0.1:
            break
    freedom = np.maximum(1 - np.einsum("ij,jk,ik->i", design, covariance, design), 1e-4)
    return state[:3], abs(errors_m) / np.sqrt(freedom), float(np.sqrt(abs(np.trace(covariance[:3, :3]))))
