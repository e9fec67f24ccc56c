"""The vehicle itself: its motion, and what traffic makes of it."""

import math
from functools import lru_cache

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.models.priors import unit_gaussian
from ice_ros.estimation.sensors.sensor import Moment, Sensor
from ice_ros.ice.models import NoiseModel

_BLOCKS = {"position": 3, "velocity": 3, "acceleration": 3}
_START_VARIANCES = np.array([100.0, 100.0, 100.0, 30.0, 30.0, 2.0, 1.0, 1.0, 0.3]) ** 2
_STANDING_MPS = 0.02
_ALL_NEW = np.ones((1, 3))
_CRAWL_MPS = (0.5, 0.8)  # standing is as likely as all speeds up to this together; more so, if it stood just now
_VAGUE_M2_PER_S2 = 1.0  # a velocity with more variance is not being measured
_UNSEEN_SHARE = 0.98
_PACE_MEMORY_S = 20.0
_PACE_FLOOR_M2_PER_S2 = 4.0
_PULL_S_PER_M = 0.3  # such that an unmeasured velocity spreads no wider than the pace
_TESTED_EVERY_S = 0.9  # more often, and a vehicle that pulls away is held back


class Body(Sensor):
    """It comes first, and moves the place to the predicted position."""

    def predict(self, moment: Moment, prediction: Prediction) -> None:
        last, settings = prediction.last, moment.settings
        if "position" not in last:
            prediction.add(_BLOCKS, np.zeros(len(_START_VARIANCES)), _START_VARIANCES)
            return
        model, speed_mps = model_of(settings), ground_speed_mps(last)
        transition, noise = model.motion(moment.interval_s, speed_mps, settings.acceleration_noise)
        speed, lasting_s2 = last.column("velocity"), model.velocity_error_lasts_s * min(moment.interval_s, 1.0)
        for axis in range(3):
            noise[axis, axis] += last.covariance.item(speed + axis, speed + axis) * lasting_s2
        prediction.add(_BLOCKS, None, noise, transition, "position")
        prediction.centre_on("position")


class Traffic(Sensor):
    """A vehicle often stands, and one that was crawling does not race off unseen.

    Standing, it sees the same reflections for minutes, and would otherwise drift after them.
    """

    def __init__(self) -> None:
        self._model = NoiseModel(unit_gaussian(3))
        self._waited_s, self._stands = 0.0, False
        self._pace_m2_per_s2 = float(_START_VARIANCES[3])  # the square of the recent speed

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        self._waited_s += moment.interval_s
        if self._waited_s < _TESTED_EVERY_S or not model_of(moment.settings).knows_traffic:
            return None
        sigma_mps, self._waited_s = self._spread_about_zero_mps(prediction, belief), 0.0
        self._stands = sigma_mps == _STANDING_MPS
        if sigma_mps is None:
            return None
        jacobian, innovations = (
            _unit_rows(len(prediction.mean), prediction.column("velocity")),
            prediction["velocity"][None],
        )
        return Rows(self._model, innovations / -sigma_mps, jacobian / sigma_mps, _ALL_NEW, is_measured=False)

    def _spread_about_zero_mps(self, prediction: Prediction, belief: Belief) -> float | None:
        predicted, vague = prediction["velocity"], prediction.last.variance("velocity", 2) > _VAGUE_M2_PER_S2
        if not vague and not _may_be_zero(predicted.tolist(), prediction.covariance_of("velocity").tolist(), math.inf):
            self._note_pace(predicted.tolist())
            return None
        correction, spread = belief.of(prediction.blocks["velocity"])
        velocity, covariance = (predicted + correction).tolist(), spread.tolist()
        if covariance[0][0] + covariance[1][1] + covariance[2][2] > _UNSEEN_SHARE * prediction.variance("velocity", 3):
            return None
        self._note_pace(velocity)
        if _may_be_zero(velocity, covariance, _CRAWL_MPS[self._stands]):
            return _STANDING_MPS
        if vague and "heading" not in prediction:
            return _PULL_S_PER_M * (self._pace_m2_per_s2 + _PACE_FLOOR_M2_PER_S2)
        return None

    def _note_pace(self, velocity_mps: list[float]) -> None:
        squared, kept = math.hypot(*velocity_mps) ** 2, math.exp(-self._waited_s / _PACE_MEMORY_S)
        self._pace_m2_per_s2 = squared + kept * max(self._pace_m2_per_s2 - squared, 0.0)


def moving(state: State) -> slice:
    """The columns of position, velocity and acceleration."""
    return slice(state.column("position"), state.blocks["acceleration"].stop)


def ground_speed_mps(state: State) -> float:
    """Counting its uncertainty, so that a vehicle whose speed is unknown is not taken to stand."""
    east, north, _ = state["velocity"].tolist()
    return math.sqrt(east**2 + north**2 + state.variance("velocity", 2))


@lru_cache(maxsize=16)
def _unit_rows(size: int, first: int) -> Floats:
    return np.eye(3, size, first)[None]


def _may_be_zero(velocity_mps: list[float], covariance: list[list[float]], crawl_mps: float) -> bool:
    """Whether the density at zero is above that of a Gaussian as wide as `crawl_mps`, and within four deviations."""
    (east, north, _), ((ee, en, _), (_, nn, _), _) = velocity_mps, covariance
    determinant = max(ee * nn - en * en, 1e-30)
    chi2 = (nn * east**2 - 2 * en * east * north + ee * north**2) / determinant
    return bool(chi2 < min(16.0, math.log(crawl_mps**4 / determinant)))
