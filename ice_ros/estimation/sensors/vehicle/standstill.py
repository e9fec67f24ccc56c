"""An IMU cannot tell rest from a steady speed, except that a vehicle which rolls shakes it."""

import math
from collections import deque
from statistics import median

import numpy as np

from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.models.priors import unit_gaussian
from ice_ros.estimation.sensors.sensor import Moment, Sensor
from ice_ros.estimation.sensors.vehicle.checks import seen_velocity
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.ice.models import NoiseModel

_WINDOW_S = 0.9
_STANDING_MPS = 0.02
_SURE_MPS = 0.3  # a vaguer velocity cannot tell standing from a crawl
_ROLLING_MPS = 1.0
_LEAST_CONTRAST = 5.0  # on a smooth floor, or with an engine that shakes as much, the test is not used
_WINDOWS_KEPT = 100


class Standstill(Sensor):
    """It learns both levels of shaking from this vehicle. Where they do not tell, `otherwise` is asked."""

    def __init__(self, motion: Motion, otherwise: Sensor) -> None:
        self._motion, self._otherwise = motion, otherwise
        self._model = NoiseModel(unit_gaussian(3))
        self._standing: deque[float] = deque(maxlen=_WINDOWS_KEPT)
        self._rolling: deque[float] = deque(maxlen=_WINDOWS_KEPT)
        self._tested_s = -math.inf

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        if "tilt" not in prediction:
            return self._otherwise.linearise(moment, prediction, belief)
        velocity, sigma_mps = seen_velocity(prediction, belief)
        if self._is_quiet(moment.time.seconds, abs(velocity), sigma_mps) and abs(velocity) < 4 * sigma_mps + _SURE_MPS:
            jacobian = np.eye(3, len(prediction.mean), prediction.column("velocity")) / _STANDING_MPS
            return Rows(self._model, -prediction["velocity"][None] / _STANDING_MPS, jacobian[None], np.ones((1, 3)))
        # A guess that it stands, made while it brakes, would be taken for a tilt.
        return self._otherwise.linearise(moment, prediction, belief) if sigma_mps < _SURE_MPS else None

    def _is_quiet(self, now_s: float, speed_mps: float, sigma_mps: float) -> bool:
        if now_s - self._tested_s < _WINDOW_S:
            return False
        self._tested_s = now_s
        if not (forces := self._motion.accelerometer.believed(now_s - _WINDOW_S, now_s)):
            return False
        shake_mps2 = math.sqrt(forces.values.var(axis=0).sum())
        if sigma_mps < _SURE_MPS and not _SURE_MPS / 2 < speed_mps < _ROLLING_MPS:
            (self._standing if speed_mps < _ROLLING_MPS else self._rolling).append(shake_mps2)
        if not (self._standing and self._rolling):
            return False
        standing, rolling = median(self._standing), median(self._rolling)
        return rolling > _LEAST_CONTRAST * standing and shake_mps2**2 < standing * rolling
