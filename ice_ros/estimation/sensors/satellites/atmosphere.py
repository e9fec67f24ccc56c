"""What the broadcast models of the atmosphere get wrong, as states."""

import math
from functools import lru_cache

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.state import Prediction

_BLOCKS = {"troposphere": 1, "ionosphere": 3}  # metres at the zenith; a share overhead, and its slopes east and north
_START_VARIANCES = np.array([0.2, 0.2, 0.075, 0.15]) ** 2  # the ionosphere changes most with latitude
_TROPOSPHERE_M2_PER_S = 1e-7
_IONOSPHERE_LASTS_S = 3000.0


def predict_atmosphere(prediction: Prediction, interval_s: float) -> None:
    if "troposphere" in prediction.last:
        prediction.add(_BLOCKS, None, *_noise_and_transition(interval_s), "troposphere")
    else:
        prediction.add(_BLOCKS, np.zeros(4), _START_VARIANCES)


@lru_cache(maxsize=64)
def _noise_and_transition(interval_s: float) -> tuple[Floats, Floats]:
    kept = np.array([1.0, *[math.exp(-interval_s / _IONOSPHERE_LASTS_S)] * 3])
    noise = _START_VARIANCES * (1 - kept * kept)
    noise[0] = _TROPOSPHERE_M2_PER_S * interval_s
    return noise, np.diag(kept)
