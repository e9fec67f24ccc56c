from typing import final

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.ice.models import Noise

LEAST_FREEDOM: float

@final
class Contest:
    residuals: Floats
    variances: Floats
    count: int
    def __init__(self, rows: Rows, correction: Floats, root: Floats) -> None: ...
    def refit(self, noise: Noise, caution: float) -> None: ...

def weights_of(rows: Rows, noise: Noise) -> Floats: ...
def informed(correction: Floats, root: Floats, design: Floats, targets: Floats) -> tuple[Floats, Floats]: ...
def whitened_rows(rows: Rows, noise: Noise, weights: Floats) -> tuple[Floats, Floats]: ...
def step_information(
    transition: Floats, noise: Floats, origin: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, float]: ...
def stiffness_of(prediction: Prediction, whitened: Floats) -> float: ...
