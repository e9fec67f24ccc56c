"""What a sensor is asked at each epoch, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Judged, Rows
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.estimation.settings import Settings
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.models import NoiseModel


class Moment(NamedTuple):
    """An epoch's input."""

    time: GpsTime
    interval_s: float  # zero at the first epoch
    settings: Settings
    measured: Signals | ReceiverFix
    noise: NoiseModel  # of what was measured
    motion_noise: NoiseModel

    @property
    def span_s(self) -> tuple[float, float]:
        """From the last epoch to this one, in GPS seconds."""
        return self.time.seconds - self.interval_s, self.time.seconds


class Update(NamedTuple):
    """What the graph made of an epoch."""

    prediction: Prediction
    judged: dict["Sensor", Judged]
    state: State


@dataclass(eq=False, slots=True)
class Report:
    """Filled in by the sensors in turn."""

    offset_m: Floats = field(default_factory=lambda: np.zeros(3))  # of the antenna, from the state's position
    unmodelled_m2: Floats = field(default_factory=lambda: np.zeros((3, 3)))  # what the graph's covariance leaves out
    covariance_m2: Floats | None = None  # in place of both, where a sensor knows better than the graph
    measured: bool = False  # something was used
    unheld: str = ""  # in words, why the receiver does not hold the position
    suspect: bool = False  # its residuals must not be learnt from
    lost: bool = False
    clock_step_m: float = 0.0
    slips: int = 0
    faults: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)  # of the Solution


class Sensor:
    def predict(self, moment: Moment, prediction: Prediction) -> None:
        """Declare this sensor's blocks of the state."""

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        """Its residuals. `belief` holds the prediction and the sensors before it."""
        return None

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        """Keep what the next epoch needs, and report."""
