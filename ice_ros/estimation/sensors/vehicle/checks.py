"""Compare the wheels and the IMU with the satellites, about once a second. One that is set aside is still compared."""

import cmath
import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.receiver_fix import position_of
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.sensors.vehicle.motion import Channel, Motion
from ice_ros.estimation.sensors.vehicle.samples import Stretch
from ice_ros.gnss.epoch import ReceiverFix

GRAVITY_MPS2 = 9.81
DRIVING_MPS = 3.0  # nobody walks, or reverses for long, as fast as this
_EVERY_S = 0.9
_SURE_MPS = 0.7  # the satellites' velocity is no witness when it is vaguer
_SPEED_TOLERANCE, _TURN_TOLERANCE, _GRAVITY_TOLERANCE = 0.2, 0.5, 0.2  # shares; wrong units are out by far more
_SEEN_SHARE = 0.9  # of the predicted variance: if more is left, the satellites have said nothing
_FIX_SIGMA_MPS = 0.3
_TURNING_RADPS = 0.1
_ALIVE_SAMPLES = 10  # fewer that are alike prove nothing


class Checks(Sensor):
    def __init__(self, motion: Motion) -> None:
        self._motion = motion
        self._checked_s = -math.inf
        self._course: tuple[complex, float] | None = None  # the last sure velocity, and its direction's variance
        self._fix_m: Floats | None = None
        self._missing: dict[Channel, str] = {}

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> None:
        start_s, end_s, motion = self._checked_s, moment.time.seconds, self._motion
        if not motion.has_spoken or end_s - start_s < _EVERY_S:
            return
        self._checked_s = end_s
        stretches = {channel: channel.series.between(start_s, end_s) for channel in motion.channels}
        self._missing = {
            channel: "late" if channel.series.came_late else "silent"
            for channel, stretch in stretches.items()
            if stretch is None and channel.series.has_spoken and start_s > -math.inf
        }
        velocity, sigma_mps = self._witnessed(moment, prediction, belief, end_s - start_s)
        if (speeds := stretches[motion.speed]) and sigma_mps < _SURE_MPS:
            self._check_speed(speeds, abs(velocity), sigma_mps)
        if forces := stretches[motion.accelerometer]:
            self._check_gravity(forces)
        self._check_turns(stretches, velocity, sigma_mps if moment.settings.platform == "car" else math.inf)

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        for channel in self._motion.channels if self._motion.has_spoken else ():
            channel.series.solved_until(moment.time.seconds)
            if why := self._missing.get(channel) or channel.mismatch:
                report.faults.append(f"{channel.name} is set aside: {why}")

    def _witnessed(
        self, moment: Moment, prediction: Prediction, belief: Belief, since_s: float
    ) -> tuple[complex, float]:
        """The receiver's velocity and its deviation. The prediction is no witness, since the accused have made it."""
        if not isinstance(fix := moment.measured, ReceiverFix):
            velocity, sigma_mps = seen_velocity(prediction, belief)
            is_seen = sigma_mps**2 < _SEEN_SHARE * prediction.covariance_of("velocity")[:2, :2].trace()
            return velocity, sigma_mps if is_seen else math.inf
        last_m, self._fix_m = self._fix_m, position_of(fix)
        velocity = complex(fix.velocity_east_mps, fix.velocity_north_mps)
        if not cmath.isfinite(velocity) and last_m is not None and self._fix_m is not None:
            velocity = complex(*prediction.place.to_enu[:2] @ (self._fix_m - last_m)) / since_s
        return (velocity, _FIX_SIGMA_MPS) if cmath.isfinite(velocity) else (0j, math.inf)

    def _check_speed(self, speeds: Stretch, seen_mps: float, sigma_mps: float) -> None:
        said_mps = float(speeds.values[-1, 0])
        if max(abs(said_mps), seen_mps) > DRIVING_MPS / 2:
            signed_mps = seen_mps if seen_mps > DRIVING_MPS else math.copysign(seen_mps, said_mps)
            slack_mps = _SPEED_TOLERANCE * seen_mps + 2 * sigma_mps + speeds.held_s
            self._motion.speed.vote(_mismatch(speeds, said_mps, signed_mps, slack_mps))

    def _check_gravity(self, forces: Stretch) -> None:
        felt_mps2, channel = float(np.linalg.norm(forces.mean)), self._motion.accelerometer
        if _is_frozen(forces):
            channel.vote("frozen")
        elif abs(felt_mps2 / GRAVITY_MPS2 - 1) > _GRAVITY_TOLERANCE:
            channel.vote(f"it reads gravity as {felt_mps2:.1f}: its unit must be m/s², with gravity left in")
        else:
            channel.vote("" if forces.mean[2] > 0 else "it has the wrong sign, or is upside down")

    def _check_turns(self, stretches: dict[Channel, Stretch | None], velocity: complex, sigma_mps: float) -> None:
        driving = abs(velocity) > DRIVING_MPS * 2 / 3 and sigma_mps < _SURE_MPS
        last, self._course = self._course, (velocity, (sigma_mps / abs(velocity)) ** 2) if driving else None
        self._motion.course_is_seen = driving
        for channel in (self._motion.yaw_rate, self._motion.gyro):
            if last and self._course and (stretch := stretches[channel]):
                rates, span_s = self._motion.about_vertical(stretch), stretch.times_s[-1] - stretch.times_s[0]
                said_radps, seen_radps = float(rates.mean[0]), cmath.phase(velocity / last[0]) / span_s
                vague_radps = math.sqrt(last[1] + self._course[1]) / span_s
                if max(abs(said_radps), abs(seen_radps)) > _TURNING_RADPS + vague_radps:
                    slack_radps = _TURN_TOLERANCE * abs(seen_radps) + 2 * vague_radps
                    channel.vote(_mismatch(rates, said_radps, seen_radps, slack_radps))


def seen_velocity(prediction: Prediction, belief: Belief) -> tuple[complex, float]:
    """The level velocity by the sensors asked so far, and its deviation."""
    correction, covariance = belief.of(prediction.blocks["velocity"])
    return complex(*(prediction["velocity"] + correction)[:2]), math.sqrt(covariance[0, 0] + covariance[1, 1])


def _is_frozen(stretch: Stretch) -> bool:
    return len(stretch.values) > _ALIVE_SAMPLES and bool((stretch.values == stretch.values[0]).all())


def _mismatch(stretch: Stretch, said: float, seen: float, slack: float) -> str:
    if _is_frozen(stretch) and abs(said - seen) > slack / 2:
        return "frozen"
    if abs(said - seen) < slack:
        return ""
    if abs(said + seen) < slack:
        return "it has the wrong sign"
    return f"it reads {said:.2f} where the satellites show {seen:.2f}: check its units"
