"""What the broadcast models of the atmosphere get wrong, as states."""

import math

import numpy as np

from ice_ros.estimation.graph.state import Prediction

_BLOCKS = {"troposphere": 1, "ionosphere": 3}  # metres at the zenith; a share overhead, and its slopes east and north
_START_VARIANCES = np.array([0.2, 0.2, 0.075, 0.15]) ** 2  # the ionosphere changes most with latitude
_TROPOSPHERE_M2_PER_S = 1e-7
_IONOSPHERE_LASTS_S = 3000.0


def predict_atmosphere(prediction: Prediction, interval_s: float) -> None:
    last = prediction.last
    if "troposphere" not in last:
        prediction.add(_BLOCKS, np.zeros(4), _START_VARIANCES)
        return
    kept = np.array([1.0, *[math.exp(-interval_s / _IONOSPHERE_LASTS_S)] * 3])
    noise = _START_VARIANCES * (1 - kept * kept)
    noise[0] = _TROPOSPHERE_M2_PER_S * interval_s
    first = last.column("troposphere")
    prediction.add(_BLOCKS, kept * last.mean[first : first + 4], noise, np.diag(kept), "troposphere")
