"""The receiver's clock: how much it wanders, and when it steps."""

import math
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.satellites.biases import reference_group
from ice_ros.estimation.sensors.satellites.geometry import Sightlines
from ice_ros.estimation.sensors.satellites.signals import TRACK_SLOTS, Signals, median
from ice_ros.estimation.sensors.sensor import Moment
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS

_MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3
_WHITE_M2_PER_S = 0.05**2
_DRIFT_NOISE_LIMITS = (1e-4, 100.0)
_WATCHED_S, _LEARNING = 2.5, 0.15
_MAX_STEP_SIGMA_M = 100.0
_BLOCKS = {"clock": 1, "drift": 1}  # m and m/s
_START_VARIANCES = np.array([200.0, 300.0]) ** 2


@dataclass(frozen=True, slots=True)
class ClockStep:
    relabelled_m: float = 0.0  # known exactly from the time tag; the phase may or may not share it
    jump_m: float = 0.0  # found in the pseudoranges
    jump_variance: float = 0.0

    @property
    def whole_m(self) -> float:
        """Without a phone's relabelling by tens of metres, which is no news."""
        return self.jump_m + self.relabelled_m * (abs(self.relabelled_m) > 1e3)


class ReceiverClock:
    def __init__(self) -> None:
        self._drift_noise = 0.1**2  # (m/s)² a second; a phone's oscillator is fifty times worse than a u-blox's
        self._follows_tags = self._watched_s = self._corrected_mps = self._expected_m2 = 0.0
        self._last_code_m = np.full(TRACK_SLOTS, np.nan)

    def predict(self, moment: Moment, prediction: Prediction, signals: Signals, lines: Sightlines) -> ClockStep:
        """Set the clock at the first epoch, and absorb its steps later."""
        last, interval_s = prediction.last, moment.interval_s
        if "clock" not in last:
            rates_mps = lines.rate_mps[~np.isnan(lines.rate_mps)]
            clock_m = median(lines.code_m[signals.group == reference_group(signals)]) if len(signals) else 0.0
            prediction.add(_BLOCKS, np.array([clock_m, median(rates_mps) if len(rates_mps) else 0.0]), _START_VARIANCES)
            return ClockStep()
        drift_mps, walk = float(last["drift"][0]), self._drift_noise * interval_s
        clock_m = float(last["clock"][0]) + drift_mps * interval_s
        white = (_WHITE_M2_PER_S + model_of(moment.settings).clock_walk_m2_per_s) * interval_s
        variance = walk * interval_s**2 / 3 + white
        changes_m = lines.code_m - clock_m - self._last_code_m[signals.track]
        swerve_m2 = (moment.settings.acceleration_noise * interval_s**2 / 2) ** 2
        expected_m = math.sqrt(variance + swerve_m2 + interval_s**2 * rate_variance(last))
        step = self.find_step(changes_m[~np.isnan(changes_m)], interval_s, expected_m)
        mean = np.array([clock_m + step.relabelled_m + step.jump_m, drift_mps])
        noise = np.array([[variance + step.jump_variance, walk * interval_s / 2], [walk * interval_s / 2, walk]])
        prediction.add(_BLOCKS, mean, noise, np.array([[1.0, interval_s], [0.0, 1.0]]), "clock")
        return step

    def settle(self, interval_s: float, prediction: State, state: State, signals: Signals, lines: Sightlines) -> None:
        """Match the drift's noise to the size of the corrections that it gets."""
        self._last_code_m[signals.track] = lines.code_m + lines.direction_enu @ state["position"] - state["clock"]
        drift = state.column("drift")
        self._watched_s += interval_s
        self._corrected_mps += state.mean[drift] - prediction.mean[drift]
        self._expected_m2 += prediction.covariance[drift, drift] - state.covariance[drift, drift]
        if self._watched_s > _WATCHED_S:  # summed, the small corrections of a drift that ramps show
            if self._expected_m2 > self._drift_noise * self._watched_s / 4:
                surprise = min(self._corrected_mps**2 / self._expected_m2, 10.0)
                wanted = self._drift_noise * (1 + _LEARNING * (surprise - 1))
                self._drift_noise = min(max(wanted, _DRIFT_NOISE_LIMITS[0]), _DRIFT_NOISE_LIMITS[1])
            self._watched_s = self._corrected_mps = self._expected_m2 = 0.0

    def find_step(self, changes_m: Floats, interval_s: float, expected_sigma_m: float) -> ClockStep:
        """`changes_m` is how each pseudorange's residual has changed since it was last seen, so reflections cancel."""
        if not len(changes_m):
            return ClockStep()
        common_m = median(changes_m)
        # Many receivers move the time tag with the clock: u-blox by milliseconds, phones by 100 ns (30 m).
        relabelled_m = SPEED_OF_LIGHT_MPS * (interval_s - round(interval_s, 2))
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
        standard_error_m = 1.9 * median(abs(changes_m - common_m)) / math.sqrt(count) + 20 / count**1.5
        if count >= 3 and abs(jump_m) > slack_m + 4 * standard_error_m:
            return ClockStep(relabelled_m, jump_m, min(abs(jump_m), _MAX_STEP_SIGMA_M) ** 2)
        return ClockStep(relabelled_m)


def rate_variance(state: State) -> float:
    """How fast a range's error may be growing: by the level velocity's and the drift's."""
    east, drift = state.column("velocity"), state.column("drift")
    return float(state.covariance[east, east] + state.covariance[east + 1, east + 1] + state.covariance[drift, drift])
