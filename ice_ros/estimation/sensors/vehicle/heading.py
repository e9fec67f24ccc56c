"""The vehicle's heading, carried by whichever sensor tells how it turns.

The state is the forward direction as a vector, east and north, whose length is the wheels' scale. Wheels and IMU are
then linear in it, so it can start as zero, and needs no first guess. Level vectors are complex numbers here.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.models.priors import unit_gaussian
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.sensors.vehicle.motion import Channel, Motion
from ice_ros.estimation.sensors.vehicle.samples import Stretch
from ice_ros.ice.models import NoiseModel

_BLOCKS = {"heading": 2, "turn bias": 1, "turn scale": 1}
_START_VARIANCES = np.array([0.7, 0.7, 0.005, 0.02]) ** 2
_KNOWN_RAD = 0.2  # small enough to linearise about
_SCALE_SIGMA = 0.03  # tyres wear and lose pressure
_SCALE_PER_M = 1e-8
_GYRO_RAD2_PER_S, _WHEELS_RAD2_PER_S = 0.001**2, 0.003**2
_TURN_SHARE = 0.01  # of an angle turned, per root second
_BIAS_WALK = 2e-5**2
_UNSENSED_RAD2_PER_S, _TIGHTEST_TURN_M = 0.3**2, 5.0
_LINEAR_RAD2_PER_S = 0.05**2
_BRIDGED_M = 20.0  # with no sample; not a time, since some drivers fall silent at rest
_STALE_S = 2.0  # the turn rate of a vehicle that drives is never steady for so long
_STANDING_RADPS = 0.002
_COPY_VARIANCES = np.array([0.01, 0.01, 0.004, 0.004]) ** 2  # a perfect copy would make the graph singular


def times(factor: complex) -> Floats:
    """Multiplication by `factor`, as a matrix."""
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])


def level(state: State, name: str) -> complex:
    east = state.column(name)
    return complex(state.mean[east], state.mean[east + 1])


def heading_variance(state: State) -> float:
    """In rad²; infinite while there is none."""
    if "heading" not in state or not (forward := level(state, "heading")):
        return math.inf
    (ee, en), (_, nn) = state.covariance_of("heading").tolist()
    return float(ee * forward.imag**2 - 2 * en * forward.real * forward.imag + nn * forward.real**2) / abs(forward) ** 4


def is_known(state: State) -> bool:
    return heading_variance(state) < _KNOWN_RAD**2


@dataclass(frozen=True, eq=False, slots=True)
class Turn:
    """Through the last interval, without the sensor's bias."""

    times_s: Floats
    angles_rad: Floats  # from the heading at the end
    first_radps: float
    last_radps: float
    variance: float


class Heading(Sensor):
    """Also keeps the last epoch's position and velocity, since wheels and an IMU measure changes."""

    turn: Turn

    def __init__(self, motion: Motion) -> None:
        self.is_standing = False  # as the last epoch found
        self.is_wrong = False  # set by a sensor that has long misfitted
        self._motion = motion
        self._source: Channel | None = None
        self._standing_rate_radps = math.nan
        self._is_scaled = False
        self._faults, self._unsensed_m = 0, 0.0
        self._model = NoiseModel(unit_gaussian(1))

    def predict(self, moment: Moment, prediction: Prediction) -> None:
        motion, last, (start_s, end_s) = self._motion, prediction.last, moment.span_s
        if not (motion.has_spoken and moment.interval_s):
            return
        source, rates = motion.turning(start_s, end_s) or (None, None)
        if rates or motion.speed.believed(start_s, end_s):
            self._unsensed_m = 0.0
        else:
            self._unsensed_m += abs(level(last, "velocity")) * moment.interval_s
            if self._unsensed_m > _BRIDGED_M or not is_known(last):
                return
        faults = sum(channel.times_set_aside for channel in motion.channels)
        self.is_wrong, self._faults = self.is_wrong or faults > self._faults, faults  # a bad sensor has shaped it
        if "heading" in last and not self.is_wrong:
            self._carry(moment, prediction, rates, source)
        else:
            self.is_wrong = self._is_scaled = False
            self.turn = self._turn(moment, rates, source, 0.0, 0.0)
            prediction.add(_BLOCKS, np.zeros(4), _START_VARIANCES)
        self._source = source or self._source
        _copy_last_motion(prediction)

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        """A standing vehicle shows its gyroscope's bias; and once the heading is known, its length is about one."""
        if "heading" not in prediction:
            return None
        jacobian = np.zeros(len(prediction.mean))
        if not self._is_scaled and is_known(prediction):
            self._is_scaled, forward = True, prediction["heading"]
            jacobian[prediction.blocks["heading"]], wanted, sigma = forward / np.hypot(*forward), 1.0, _SCALE_SIGMA
        elif not math.isnan(self._standing_rate_radps):
            jacobian[prediction.column("turn bias")], wanted = 1.0, self._standing_rate_radps
            sigma = math.sqrt(self._noise(self._source) / moment.interval_s)
        else:
            return None
        innovation = np.full((1, 1), (wanted - jacobian @ prediction.mean) / sigma)
        return Rows(self._model, innovation, jacobian[None, None] / sigma, np.ones((1, 1)))

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        state = update.state
        spread = state.covariance_of("velocity")
        self.is_standing = abs(level(state, "velocity")) ** 2 + spread[0, 0] + spread[1, 1] < 0.1**2
        report.fields.update(heading_fields(state))

    def _carry(self, moment: Moment, prediction: Prediction, rates: Stretch | None, source: Channel | None) -> None:
        last, interval_s = prediction.last, moment.interval_s
        kept = source is None or source is self._source
        bias_radps, scale = (float(last["turn bias"][0]), float(last["turn scale"][0])) if kept else (0.0, 0.0)
        slack_radps = _STANDING_RADPS + 3 * math.sqrt(last.covariance_of("turn bias")[0, 0])
        still = rates is not None and self.is_standing and abs(rates.mean[0] - bias_radps) < slack_radps
        self._standing_rate_radps = float(rates.mean[0]) if rates and still else math.nan
        speed_mps = abs(level(last, "velocity")) + math.sqrt(last.covariance_of("velocity").trace())
        self.turn = self._turn(moment, rates, source, bias_radps, scale, speed_mps)
        angle_rad = 0.0 if still else -float(self.turn.angles_rad[0])
        variance, transition = 0.0 if still else self.turn.variance, np.eye(4)
        noise = np.diag([*[_SCALE_PER_M * (1 + speed_mps) * interval_s] * 2, _BIAS_WALK * interval_s, 1e-10])
        forward, transition[:2, :2], spread = _turned(last, angle_rad, variance, interval_s)
        noise[:2, :2] += spread
        if not kept:
            transition[2:], noise[2:, 2:] = 0.0, np.diag(_START_VARIANCES[2:])
        elif rates and not still:
            transition[:2, 2:] = np.outer([-forward.imag, forward.real], [-interval_s, angle_rad])
        prediction.add(_BLOCKS, np.array([forward.real, forward.imag, bias_radps, scale]), noise, transition, "heading")

    def _turn(
        self,
        moment: Moment,
        rates: Stretch | None,
        source: Channel | None,
        bias_radps: float,
        scale: float,
        speed_mps: float = math.inf,
    ) -> Turn:
        interval_s = moment.interval_s
        rolls = moment.settings.platform == "car"
        unsensed = min(_UNSENSED_RAD2_PER_S, (speed_mps / _TIGHTEST_TURN_M) ** 2 if rolls else math.inf)
        if rates is None or source is None:
            return Turn(np.array(moment.span_s), np.zeros(2), 0.0, 0.0, unsensed * interval_s)
        steps_rad = (rates.middles[:, 0] - bias_radps) * rates.steps_s * (1 + scale)
        angles_rad = np.concatenate([(0.0,), steps_rad.cumsum()])
        first_radps, last_radps = (rates.values[[0, -1], 0] - bias_radps).tolist()
        # While the satellites can judge a sensor that has yet to agree with them, it must not outvote them.
        is_judged, unchanged_s = self._motion.course_is_seen, moment.time.seconds - source.series.changed_s
        is_blind = math.isinf(unchanged_s) or (is_judged and (source.is_doubted or unchanged_s > _STALE_S))
        share = 1.0 if is_judged and not source.is_proven else _TURN_SHARE
        variance = (self._noise(source) + unsensed * is_blind) * interval_s + (share * angles_rad[-1]) ** 2 / interval_s
        return Turn(rates.times_s, angles_rad - angles_rad[-1], first_radps, last_radps, variance)

    def _noise(self, source: Channel | None) -> float:
        return _GYRO_RAD2_PER_S if source is self._motion.gyro else _WHEELS_RAD2_PER_S


def _turned(last: State, angle_rad: float, variance: float, interval_s: float) -> tuple[complex, Floats, Floats]:
    """The heading after a turn of that mean and variance, with its transition and its noise."""
    turn = cmath.rect(1, angle_rad)
    forward, transition = level(last, "heading") * turn, times(turn)
    noise = _spread_by_turn(forward, transition @ last.covariance_of("heading") @ transition.T, variance)
    if not is_known(last):  # the mean of a direction that spreads round the circle shrinks
        return forward * math.exp(-variance / 2), transition * math.exp(-variance / 2), noise
    if variance < _LINEAR_RAD2_PER_S * interval_s:
        return forward, transition, noise
    forward /= abs(forward)  # large steps along the tangent would lengthen it
    across = np.array([-forward.imag, forward.real])
    return forward, np.outer(across, across) @ transition, noise + np.eye(2) * _SCALE_SIGMA**2


def _spread_by_turn(forward: complex, covariance: Floats, variance: float) -> Floats:
    """What a turn by a Gaussian angle adds to a vector's covariance, exactly, however wide the angle."""
    along, kept = np.array([forward.real, forward.imag]), math.exp(-variance)
    square = np.outer(along, along) + covariance
    spread: Floats = (1 - kept) * ((1 + kept) / 2 * square.trace() * np.eye(2) - kept * square)
    return spread


def heading_fields(state: State) -> dict[str, Any]:
    """Of the Solution; none while it is unknown."""
    if not is_known(state):
        return {}
    return {
        "heading_deg": (90 - math.degrees(cmath.phase(level(state, "heading")))) % 360,
        "heading_sd_deg": math.degrees(math.sqrt(heading_variance(state))),
    }


def _copy_last_motion(prediction: Prediction) -> None:
    last = prediction.last
    position_m = last["position"] + prediction.place.to_enu @ (last.place.ecef_m - prediction.place.ecef_m)
    mean, transition = np.concatenate([position_m[:2], last["velocity"][:2]]), np.eye(5)[[0, 1, 3, 4]]
    prediction.add({"last position": 2, "last velocity": 2}, mean, _COPY_VARIANCES, transition, "position")
