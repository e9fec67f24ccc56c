from typing import NamedTuple

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.sensors.satellites.signals import Sightlines, Signals
from ice_ros.estimation.sensors.sensor import Moment

class ClockStep(NamedTuple):
    relabelled_m: float = 0.0
    jump_m: float = 0.0
    jump_variance: float = 0.0
    @property
    def whole_m(self) -> float: ...

class ReceiverClock:
    def __init__(self) -> None: ...
    def predict(self, moment: Moment, prediction: Prediction, signals: Signals, lines: Sightlines) -> ClockStep: ...
    def settle(
        self, interval_s: float, prediction: State, state: State, signals: Signals, lines: Sightlines
    ) -> None: ...
    def find_step(self, changes_m: Floats, interval_s: float, expected_sigma_m: float) -> ClockStep: ...

def rate_variance(state: State) -> float: ...
