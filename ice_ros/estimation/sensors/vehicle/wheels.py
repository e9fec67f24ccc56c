"""The vehicle rolls along its heading, as fast as its wheels tell. Without wheels, a car still does not slide."""

import cmath
from dataclasses import replace

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.sensors.vehicle.checks import DRIVING_MPS, seen_velocity
from ice_ros.estimation.sensors.vehicle.heading import Heading, is_known, level, times
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.estimation.sensors.vehicle.samples import Stretch

_DELAY_SIGMA_S = 0.1
_LEVER_SIGMAS_M = (1.0, 0.3)  # of the antenna ahead of the point that does not slide: unstated, and stated
_FLOOR_MPS = 0.03
_SPEED_SHARE = 0.01  # slopes, bumps and creeping tyres
_SLIDE_S = 0.04  # sideways speed for each m/s² of cornering
_FREE_SLIDE_MPS = 1.0
_INSTANT_MPS = 0.1  # what a speed at one instant has on top: the body sways, and stamps are not exact
_JITTER_MEMORY_S = 10.0
_REVERSING_MPS = 0.5  # more than noise at rest
_DOUBT = 4.0  # the satellites' velocity rests on choices that may be wrong
_PATIENCE_S = 5.0


class Wheels(Sensor):
    def __init__(self, motion: Motion, heading: Heading) -> None:
        self._motion, self._heading = motion, heading
        self._jitter_m2 = 0.0  # the variance of the speed's samples
        self._misfit_for_s = 0.0
        self._is_rolling = self._has_driven = self._tells_direction = False

    def predict(self, moment: Moment, prediction: Prediction) -> None:
        if "heading" in prediction:
            lever_m2 = _LEVER_SIGMAS_M[self._motion.antenna_m is not None] ** 2
            walk = np.array([1e-7, 1e-6]) * moment.interval_s
            prediction.carry("wheel delay and lever", np.zeros(2), np.array([_DELAY_SIGMA_S**2, lever_m2]), walk)

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        if "heading" not in prediction:
            return None
        speeds = self._motion.speed.believed(*moment.span_s)
        self._is_rolling = speeds is not None
        if speeds is None:
            return self._not_sliding(moment, prediction, belief)
        return self._rolled(moment, prediction, self._signed(speeds, prediction, belief))

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        if judged := update.judged.get(self):
            fits = bool((judged.used | np.isnan(judged.residuals)).all())
            self._misfit_for_s = max(0.0, self._misfit_for_s + (-moment.interval_s if fits else moment.interval_s))
            if self._misfit_for_s > _PATIENCE_S:
                self._heading.is_wrong, self._has_driven, self._misfit_for_s = True, False, 0.0
            report.measured |= self._is_rolling and fits
            report.fields["motion_mixture"] = moment.motion_noise.mixture

    def _signed(self, speeds: Stretch, prediction: Prediction, belief: Belief) -> Stretch:
        """Many cars tell no direction. Until this one has, the other sensors say when it reverses."""
        said_mps = float(speeds.values[-1, 0])
        self._tells_direction |= said_mps < -_REVERSING_MPS
        if self._tells_direction or not (0 < said_mps < 2 * DRIVING_MPS and is_known(prediction)):
            return speeds
        velocity, sigma_mps = seen_velocity(prediction, belief)
        backwards = (velocity / level(prediction, "heading")).real < -max(said_mps / 2, 2 * sigma_mps)
        return replace(speeds, values=-speeds.values) if backwards else speeds

    def _rolled(self, moment: Moment, prediction: Prediction, speeds: Stretch) -> Rows:
        """One row for the mean velocity since the last epoch, and one for the velocity now."""
        turn, interval_s, lever_m = self._heading.turn, moment.interval_s, self._lever_m(prediction)
        self._note_jitter(speeds, interval_s)
        angles_rad = np.interp(speeds.times_s[1:] - speeds.steps_s / 2, turn.times_s, turn.angles_rad)
        rolled_mps = complex((speeds.middles[:, 0] * speeds.steps_s) @ np.exp(1j * angles_rad)) / interval_s
        first_mps, last_mps = speeds.values[[0, -1], 0].tolist()
        noise_m2 = _FLOOR_MPS**2 + self._jitter_m2 / (len(speeds.steps_s) - 1 or 1)
        # Noise at rest would otherwise pull the heading's length to zero.
        stands = abs(rolled_mps) ** 2 < 4 * noise_m2 and last_mps**2 < 4 * (_FLOOR_MPS**2 + self._jitter_m2)
        back = cmath.rect(1, float(turn.angles_rad[0]))
        swing, delay_s = (1 - back) / interval_s, float(prediction["wheel delay and lever"][0])
        change_mps2 = 0 if stands else (last_mps - first_mps * back) / interval_s
        mean_mps = rolled_mps + lever_m * swing + delay_s * change_mps2
        now_mps = last_mps + 1j * turn.last_radps * lever_m + delay_s * change_mps2
        design = np.zeros((2, 2, len(prediction.mean)))
        _put(design[0], prediction, "position", np.eye(2) / interval_s)
        _put(design[0], prediction, "last position", -np.eye(2) / interval_s)
        _put(design[1], prediction, "velocity", np.eye(2))
        forward = level(prediction, "heading")
        misfits = design @ prediction.mean - [_pair(forward * mean_mps), _pair(forward * now_mps)]
        for row, expected_mps, by_lever in ((0, mean_mps, swing), (1, now_mps, 1j * turn.last_radps)):
            _put(design[row], prediction, "heading", -times(0 if stands else expected_mps))
            slopes = np.array([_pair(forward * change_mps2), _pair(forward * by_lever)]).T
            _put(design[row], prediction, "wheel delay and lever", -slopes)
        variances = self._variances(moment, last_mps) + speeds.held_s**4 / interval_s**2
        instant_m2 = _INSTANT_MPS**2 + self._jitter_m2 + speeds.held_s**2
        variances = np.array([variances / min(interval_s, 1.0) + noise_m2, variances + instant_m2])
        return _in_vehicle_axes(moment, prediction, misfits, design, variances)

    def _not_sliding(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows | None:
        """A car that is driving goes forwards, which also gives the first heading."""
        if moment.settings.platform != "car":
            return None
        (velocity, sigma_mps), forward = seen_velocity(prediction, belief), level(prediction, "heading")
        if "tilt" not in prediction and abs(velocity) < 2 * sigma_mps:
            return None  # a speed that may be nothing has no direction, and the row would pin it at nothing
        driving = abs(velocity) > max(DRIVING_MPS, 5 * sigma_mps)
        self._has_driven |= driving
        known, rate_radps = is_known(prediction), self._heading.turn.last_radps
        if not (self._has_driven if known else driving):
            return None
        speed_mps = (velocity / forward).real if known else abs(velocity)
        self._heading.is_wrong |= speed_mps < -2 * DRIVING_MPS - 2 * sigma_mps
        expected_mps = speed_mps + 1j * rate_radps * self._lever_m(prediction)
        design = np.zeros((1, 2, len(prediction.mean)))
        _put(design[0], prediction, "velocity", np.eye(2))
        misfits = design @ prediction.mean - _pair(forward * expected_mps)
        _put(design[0], prediction, "heading", -times(expected_mps))
        design[0, :, prediction.column("wheel delay and lever") + 1] = _pair(-forward * 1j * rate_radps)
        variances = (self._variances(moment, speed_mps) + _INSTANT_MPS**2) / min(moment.interval_s, 1.0)
        if not known:
            variances += (_SPEED_SHARE * 3 * speed_mps) ** 2
        rows = _in_vehicle_axes(moment, prediction, misfits, design, variances[None])
        if known:
            rows.innovations[:, 0] = np.nan
        return rows

    def _lever_m(self, prediction: Prediction) -> complex:
        stated_m = 0j if self._motion.antenna_m is None else complex(*self._motion.antenna_m[:2])
        return stated_m + float(prediction["wheel delay and lever"][1])

    def _variances(self, moment: Moment, speed_mps: float) -> Floats:
        """Forwards and sideways, over a second."""
        turn = self._heading.turn
        slide_mps = _SLIDE_S * speed_mps * turn.last_radps if moment.settings.platform == "car" else _FREE_SLIDE_MPS
        shared = (_SPEED_SHARE * speed_mps) ** 2
        return np.array([shared, shared + slide_mps**2 + speed_mps**2 * turn.variance / 3])

    def _note_jitter(self, speeds: Stretch, interval_s: float) -> None:
        """Second differences hold six times a sample's variance, and next to none of the motion."""
        values = speeds.values[:-1, 0]
        if len(values) > 2:
            bends = values[2:] - 2 * values[1:-1] + values[:-2]
            rate = min(1.0, interval_s / _JITTER_MEMORY_S) if self._jitter_m2 else 1.0
            self._jitter_m2 += (min(float(bends @ bends) / len(bends) / 6, 1.0) - self._jitter_m2) * rate


def _pair(value: complex) -> tuple[float, float]:
    return value.real, value.imag


def _put(design: Floats, prediction: Prediction, name: str, slopes: Floats) -> None:
    first = prediction.column(name)
    design[:, first : first + 2] = slopes


def _in_vehicle_axes(moment: Moment, state: Prediction, misfits: Floats, design: Floats, variances: Floats) -> Rows:
    if is_known(state):
        forward = level(state, "heading")
        rotation = times(forward.conjugate() / abs(forward))
        misfits, design = misfits @ rotation.T, rotation @ design
    else:
        variances = variances.max(axis=1, keepdims=True) * np.ones(2)
    sigmas = np.sqrt(variances)
    return Rows(moment.motion_noise, -misfits / sigmas, design / sigmas[:, :, None], np.ones(sigmas.shape), 0, _DOUBT)
