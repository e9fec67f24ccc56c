"""The IMU's accelerations, preintegrated by GTSAM, against the change of the level velocity.

The attitude is kept without its yaw, which is the heading's, and the state holds only its small error.
"""

import cmath
import math

import gtsam
import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.sensors.vehicle.checks import GRAVITY_MPS2
from ice_ros.estimation.sensors.vehicle.heading import Heading, is_known, level, times
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.estimation.sensors.vehicle.samples import Stretch

_BLOCKS = {"tilt": 2, "gyro bias": 2, "accelerometer bias": 2}  # the last along the vehicle's level axes
_START_VARIANCES = np.array([0.15] * 2 + [0.005] * 2 + [0.25] * 2) ** 2
_WALK_PER_S = np.array([5e-4] * 2 + [2e-5] * 2 + [1e-3] * 2) ** 2  # of a consumer MEMS unit on a running vehicle
_TILT_SHARE = 0.01  # of a rotation: the axes' scales and alignment
_NOISE_M2_PER_S3 = 0.03**2
_SHARE = 0.05  # of a change of velocity: scale, and stamps that are not exact
_UNSTATED_LEVER_M = 0.5
_STEP_S = 0.02  # samples are averaged over this long, since each call into GTSAM costs as much as a row
_DOUBT = 4.0
_PATIENCE_S, _REST_S = 5.0, 60.0


class Inertial(Sensor):
    def __init__(self, motion: Motion, heading: Heading) -> None:
        self._motion, self._heading = motion, heading
        self._parameters = gtsam.PreintegrationParams.MakeSharedU(GRAVITY_MPS2)
        self._attitude: Floats = np.eye(3)  # from the IMU's axes to level ones
        self._gained_mps = 0j  # over the last interval, in the level axes at its end
        self._sway_mps = 0.0
        self._misfit_for_s, self._rests_until_s = 0.0, -math.inf

    def predict(self, moment: Moment, prediction: Prediction) -> None:
        last, interval_s = prediction.last, moment.interval_s
        if "heading" not in prediction or moment.time.seconds < self._rests_until_s:
            return
        forces, rates = (
            channel.believed(*moment.span_s) for channel in (self._motion.accelerometer, self._motion.gyro)
        )
        if not forces or not rates or len(forces.times_s) != len(rates.times_s):
            return
        if "tilt" not in last:
            self._attitude, self._gained_mps = _levelled(forces.mean), cmath.nan
            prediction.add(_BLOCKS, np.zeros(len(_START_VARIANCES)), _START_VARIANCES)
            return
        turned_rad = self._integrate(forces, rates, np.append(last["gyro bias"], prediction["turn bias"]))
        transition, noise = np.eye(len(_WALK_PER_S)), _WALK_PER_S * interval_s
        transition[:2, :2] = times(cmath.rect(1, -turned_rad))
        transition[:2, 2:4] = -interval_s * self._attitude[:2, :2]
        noise[:2] += (_TILT_SHARE * np.linalg.norm(rates.mean)) ** 2 * interval_s
        mean = np.concatenate([np.zeros(2), last["gyro bias"], last["accelerometer bias"]])
        prediction.add(_BLOCKS, mean, noise, transition, "tilt")

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        if "tilt" not in prediction or cmath.isnan(self._gained_mps):
            return None
        interval_s, forward = moment.interval_s, level(prediction, "heading")
        felt_mps = self._gained_mps - level(prediction, "accelerometer bias") * interval_s
        change = np.zeros((2, len(prediction.mean)))
        for name, sign in (("velocity", 1), ("last velocity", -1)):
            change[:, prediction.column(name) : prediction.column(name) + 2] = sign * np.eye(2)
        variance = _NOISE_M2_PER_S3 * interval_s + (_SHARE * abs(felt_mps)) ** 2 / interval_s + self._sway_mps**2
        if is_known(prediction):  # its length belongs to the wheels, so only a turn of it counts
            design = times(forward.conjugate() / abs(forward)) @ change
            by_heading = -np.outer([-felt_mps.imag, felt_mps.real], [-forward.imag, forward.real]) / abs(forward) ** 2
            seen_mps = design @ prediction.mean
        else:  # the satellites' change of velocity is taken as given, which makes the row linear in the heading
            correction, root = belief.moments
            changed_mps, design = complex(*change @ (prediction.mean + correction)), 0 * change
            vague_m2 = float(((change @ root) ** 2).sum())
            by_heading = times(changed_mps) * [1, -1] * (abs(changed_mps) ** 2 > 9 * vague_m2)
            seen_mps = by_heading @ prediction["heading"]
            variance += vague_m2 + (0 if by_heading.any() else abs(changed_mps) ** 2)
        design[:, prediction.blocks["heading"]] = by_heading
        design[:, prediction.blocks["tilt"]] = times(1j * GRAVITY_MPS2 * interval_s)
        design[:, prediction.blocks["gyro bias"]] = times(0.5j * GRAVITY_MPS2 * interval_s**2) @ self._attitude[:2, :2]
        design[:, prediction.blocks["accelerometer bias"]] = interval_s * np.eye(2)
        sigma, innovations = math.sqrt(variance), np.array([felt_mps.real, felt_mps.imag]) - seen_mps
        return Rows(moment.motion_noise, innovations[None] / sigma, design[None] / sigma, np.ones((1, 2)), 0, _DOUBT)

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        if moment.time.seconds < self._rests_until_s:
            report.faults.append(f"{self._motion.accelerometer.name} is set aside: it does not fit the track")
        if "tilt" not in update.state:
            return
        self._attitude = gtsam.Rot3.Expmap(np.append(update.state["tilt"], 0.0)).matrix() @ self._attitude
        self._motion.up = (_, side, top) = self._attitude[2]
        pitch_rad = math.atan2(-self._motion.up[0], math.hypot(side, top))
        report.fields.update(roll_deg=math.degrees(math.atan2(side, top)), pitch_deg=math.degrees(pitch_rad))
        if judged := update.judged.get(self):
            fits = bool(judged.used.all() and judged.noise.component[0] == 0)
            self._misfit_for_s = max(0.0, self._misfit_for_s + (-moment.interval_s / 4 if fits else moment.interval_s))
            if self._misfit_for_s > _PATIENCE_S:
                self._misfit_for_s, self._rests_until_s = 0.0, moment.time.seconds + _REST_S
            report.measured |= fits and is_known(update.state)
            report.fields["motion_mixture"] = moment.motion_noise.mixture

    def _integrate(self, forces: Stretch, rates: Stretch, gyro_bias_radps: Floats) -> float:
        """Carry the attitude to the interval's end, and return the angle that was taken out of it as yaw."""
        integral = gtsam.PreintegratedImuMeasurements(
            self._parameters, gtsam.imuBias.ConstantBias(np.zeros(3), gyro_bias_radps)
        )
        starts = np.flatnonzero(np.diff((forces.times_s[:-1] - forces.times_s[0]) // _STEP_S, prepend=-1))
        steps_s = np.add.reduceat(forces.steps_s, starts)
        sums = np.add.reduceat(np.hstack([forces.middles, rates.middles]) * forces.steps_s[:, None], starts)
        for step_s, total in zip(steps_s.tolist(), sums, strict=True):
            if step_s > 1e-6:
                integral.integrateMeasurement(total[:3] / step_s, total[3:] / step_s, step_s)
        before, after = self._attitude, self._attitude @ integral.deltaRij().matrix()
        gained_mps, spun_radps = before @ integral.deltaVij(), after @ rates.values[-1] - before @ rates.values[0]
        if (lever_m := self._motion.antenna_m) is not None:
            swing = gtsam.Rot3.Hat(-lever_m)
            gained_mps += after @ swing @ rates.values[-1] - before @ swing @ rates.values[0]
        self._sway_mps = float(np.linalg.norm(spun_radps)) * _UNSTATED_LEVER_M * (1.0 if lever_m is None else 0.2)
        self._attitude = _levelled(after[2])
        yawed = after @ self._attitude.T
        turned_rad = math.atan2(yawed[1, 0], yawed[0, 0])
        self._gained_mps = complex(*gained_mps[:2]) * cmath.rect(1, -turned_rad)
        return turned_rad


def _levelled(up: Floats) -> Floats:
    """The attitude with no yaw, of an IMU that sees the vertical along `up`."""
    x, y, z = up.tolist()
    attitude: Floats = gtsam.Rot3.Ypr(0.0, math.atan2(-x, math.hypot(y, z)), math.atan2(y, z)).matrix()
    return attitude
