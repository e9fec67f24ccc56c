"""The receiver's clock: how much it wanders, and when it steps."""

from collections import namedtuple

import numpy as np

from libc.math cimport isnan, rint, sqrt
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport floats, matrix

from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.satellites.biases import reference_group
from ice_ros.estimation.sensors.satellites.signals import TRACK_SLOTS
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.summaries import median

import_array()

_MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3
_WHITE_M2_PER_S = 0.05**2
_DRIFT_NOISE_LIMITS = (1e-4, 100.0)
_WATCHED_S, _LEARNING = 2.5, 0.15
_MAX_STEP_SIGMA_M = 100.0
_BLOCKS = {"clock": 1, "drift": 1}  # m and m/s
_START_VARIANCES = np.array([200.0, 300.0]) ** 2


class ClockStep(namedtuple("ClockStep", "relabelled_m jump_m jump_variance", defaults=(0.0, 0.0, 0.0))):
    """The time tag gives a relabelling exactly, which the phase may share. A jump is found in the pseudoranges."""

    @property
    def whole_m(self):
        """Without a phone's relabelling by tens of metres, which is no news."""
        return self.jump_m + self.relabelled_m * (abs(self.relabelled_m) > 1e3)


class ReceiverClock:
    def __init__(self):
        self._drift_noise = 0.1**2  # (m/s)² a second; a phone's oscillator is fifty times worse than a u-blox's
        self._follows_tags = self._watched_s = self._corrected_mps = self._expected_m2 = 0.0
        self._last_code_m = np.full(TRACK_SLOTS, np.nan)

    def predict(self, moment, prediction, signals, lines):
        """Set the clock at the first epoch, and absorb its steps later."""
        last = prediction.last
        if "clock" not in last:
            code_m = lines.code_m[signals.group == reference_group(signals)] if len(signals) else lines.code_m
            prediction.add(_BLOCKS, np.nan_to_num([median(code_m), median(lines.rate_mps)]), _START_VARIANCES)
            return ClockStep()
        cdef double interval_s = moment.interval_s, drift_mps = last.value("drift")
        cdef double clock_m = last.value("clock") + drift_mps * interval_s, walk = self._drift_noise * interval_s
        cdef double white = (_WHITE_M2_PER_S + model_of(moment.settings).clock_walk_m2_per_s) * interval_s
        cdef double variance = walk * interval_s**2 / 3 + white
        cdef double swerve_m = moment.settings.acceleration_noise * interval_s**2 / 2
        cdef double expected_m = sqrt(variance + swerve_m**2 + interval_s**2 * rate_variance(last))
        step = self.find_step(self._changes_m(signals.track, lines.code_m, clock_m), interval_s, expected_m)
        cdef ndarray[double] mean = floats(2)
        cdef ndarray[double, ndim=2] noise = matrix(2, 2), transition = matrix(2, 2)
        mean[0], mean[1] = clock_m + step.relabelled_m + step.jump_m, drift_mps
        noise[0, 0], noise[1, 1] = variance + step.jump_variance, walk
        noise[0, 1] = noise[1, 0] = walk * interval_s / 2
        transition[0, 0], transition[0, 1], transition[1, 1] = 1, interval_s, 1
        prediction.add(_BLOCKS, mean, noise, transition, "clock")
        return step

    def _changes_m(self, ndarray[intp_t] track, ndarray[double] code_m, double clock_m):
        cdef ndarray[double] last_m = self._last_code_m, changes_m = floats(len(track))
        cdef Py_ssize_t count = 0, row
        for row in range(len(track)):
            changes_m[count] = code_m[row] - clock_m - last_m[track[row]]
            count += not isnan(changes_m[count])
        return changes_m[:count]

    def settle(self, double interval_s, prediction, state, signals, lines):
        """Match the drift's noise to the size of the corrections that it gets."""
        cdef ndarray[intp_t] track = signals.track
        cdef ndarray[double] last_m = self._last_code_m, code_m = lines.code_m, position_m = state["position"]
        cdef ndarray[double, ndim=2] towards = lines.direction_enu
        cdef double clock_m = state.value("clock")
        cdef Py_ssize_t row, axis
        for row in range(len(track)):
            last_m[track[row]] = code_m[row] - clock_m
            for axis in range(3):
                last_m[track[row]] += towards[row, axis] * position_m[axis]
        self._watched_s += interval_s
        self._corrected_mps += state.value("drift") - prediction.value("drift")
        self._expected_m2 += prediction.variance("drift") - state.variance("drift")
        if self._watched_s > _WATCHED_S:  # summed, the small corrections of a drift that ramps show
            if self._expected_m2 > self._drift_noise * self._watched_s / 4:
                surprise = min(self._corrected_mps**2 / self._expected_m2, 10.0)
                wanted = self._drift_noise * (1 + _LEARNING * (surprise - 1))
                self._drift_noise = min(max(wanted, _DRIFT_NOISE_LIMITS[0]), _DRIFT_NOISE_LIMITS[1])
            self._watched_s = self._corrected_mps = self._expected_m2 = 0.0

    def find_step(self, changes_m, double interval_s, double expected_sigma_m):
        """`changes_m` is how each pseudorange's residual has changed since it was last seen, so reflections cancel."""
        if not len(changes_m):
            return ClockStep()
        cdef double common_m = median(changes_m), relabelled_m, jump_m, slack_m
        # Many receivers move the time tag with the clock: u-blox by milliseconds, phones by 100 ns (30 m).
        relabelled_m = SPEED_OF_LIGHT_MPS * (interval_s - rint(interval_s * 100) / 100)
        if abs(relabelled_m) > 10:
            evidence = (abs(common_m) - abs(common_m - relabelled_m)) / abs(relabelled_m)
            self._follows_tags = 0.8 * self._follows_tags + evidence
            follows = (evidence if abs(relabelled_m) > 1e3 else self._follows_tags) > 0
            relabelled_m *= follows
        else:
            relabelled_m = 0.0
        jump_m, count = common_m - relabelled_m, len(changes_m)
        slack_m = 3 * expected_sigma_m + 3
        if abs(jump_m) < slack_m:
            return ClockStep(relabelled_m)
        whole_m = round(jump_m / _MILLISECOND_M) * _MILLISECOND_M
        if whole_m and abs(jump_m - whole_m) < 30 + slack_m:
            return ClockStep(relabelled_m, whole_m, 1.0)
        standard_error_m = 1.9 * median(abs(changes_m - common_m)) / sqrt(count) + 20 / count**1.5
        if count >= 3 and abs(jump_m) > slack_m + 4 * standard_error_m:
            return ClockStep(relabelled_m, jump_m, min(abs(jump_m), _MAX_STEP_SIGMA_M) ** 2)
        return ClockStep(relabelled_m)


def rate_variance(state):
    """How fast a range's error may be growing: by the level velocity's and the drift's."""
    return state.variance("velocity", 2) + state.variance("drift")
