"""The measurement model: how code, phase and Doppler depend on the state."""

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.body import moving
from ice_ros.estimation.sensors.satellites.biases import Biases
from ice_ros.estimation.sensors.satellites.geometry import Sightlines
from ice_ros.estimation.sensors.satellites.quality import CODE, DOPPLER, PHASE, Quality
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.estimation.settings import Settings

_DOPPLER_LAG_S = 0.1  # tracking loops report a slightly old frequency
_SLIP_M, _SLIP_SIGMAS = 3.0, 6.0
_MANOEUVRE_SATELLITES = 4  # fewer cannot tell a manoeuvre from reflections
_SWING_SATELLITES = 2
_SURPRISE_CHI2 = 1.5
_REFLECTED_VARIANCE = 9.0
_MAX_SWING_MPS = 1000.0  # a larger one is a fault of the measurements
_HARDEST_MPS2 = 10.0  # tyres give no more


def jacobian_of(settings: Settings, state: Prediction, signals: Signals, lines: Sightlines, biases: Biases) -> Floats:
    """(signals, 4, states), in metres and metres a second, without the ambiguities."""
    towards, blocks, rows = lines.direction_enu, state.blocks, np.arange(len(signals))
    jacobian = np.zeros((len(signals), 4, len(state.mean)))
    jacobian[:, :DOPPLER, blocks["position"]] = -towards[:, None]
    jacobian[:, :DOPPLER, state.column("clock")] = jacobian[:, DOPPLER, state.column("drift")] = 1.0
    jacobian[:, :DOPPLER, state.column("troposphere")] = (lines.troposphere_mapping * lines.uncorrected)[:, None]
    jacobian[:, DOPPLER, blocks["velocity"]] = -towards
    jacobian[:, DOPPLER, blocks["acceleration"]] = _DOPPLER_LAG_S * towards
    jacobian[rows, CODE, biases.of_groups(signals.group)] = 1.0
    if settings.estimate_slow_errors:
        jacobian[rows, CODE, biases.of_satellites(signals)] = 1.0
        delay_m = lines.ionosphere_m * signals.ionosphere_factor * lines.uncorrected
        ionosphere = jacobian[:, CODE, blocks["ionosphere"]]
        ionosphere[:, 0] = delay_m
        # Roughly how far from overhead the signal pierces the ionosphere.
        ionosphere[:, 1:] = towards[:, :2] * (delay_m / (towards[:, 2] + 0.3))[:, None]
        jacobian[:, PHASE, blocks["ionosphere"]] = -ionosphere
    return jacobian


def allow_for_surprise(
    prediction: Prediction, rows: Rows, signals: Signals, quality: Quality, interval_s: float
) -> None:
    """Clocks and vehicles both sometimes change far faster than is usual. What all signals share is the clock's."""
    if rows.innovations.shape[1] <= DOPPLER:
        return
    for dimension, per_s in ((DOPPLER, 1.0), (PHASE, 2 / interval_s)):  # phases stand in for missing Dopplers
        present = ~np.isnan(rows.innovations[:, dimension])
        satellites = len(set(signals.satellite[present].tolist()))
        if satellites >= _SWING_SATELLITES:
            design, innovations = rows.jacobian[present, dimension], rows.innovations[present, dimension]
            if _quartile(_chi2(design, innovations, prediction.covariance, _REFLECTED_VARIANCE)) > _SURPRISE_CHI2:
                _allow_for_swing(prediction, innovations * quality.sigmas[present, dimension] * per_s, interval_s)
                chi2 = _quartile(_chi2(design, innovations, prediction.covariance, _REFLECTED_VARIANCE))
                if satellites >= _MANOEUVRE_SATELLITES and chi2 > _SURPRISE_CHI2:
                    _allow_for_manoeuvre(prediction, 8.0 * chi2, interval_s)
            return


def blank_slips(rows: Rows, quality: Quality, covariance: Floats) -> int:
    """Blank the phases that jumped too far to be noise, which keeps them out of the mixture; return how many."""
    phases = rows.innovations[:, PHASE]
    jumped = abs(phases) * quality.sigmas[:, PHASE] > _SLIP_M
    if jumped.any():
        jumped &= _chi2(rows.jacobian[:, PHASE], phases, covariance, 1.0) > _SLIP_SIGMAS**2
        phases[jumped] = np.nan
    return int(np.count_nonzero(jumped))


def _allow_for_swing(prediction: Prediction, rates_mps: Floats, interval_s: float) -> None:
    swing_mps = max(_quartile(rates_mps), _quartile(-rates_mps))
    if 0 < swing_mps < _MAX_SWING_MPS:
        clock = slice(prediction.column("clock"), prediction.column("drift") + 1)
        prediction.widen(
            clock, (2 * swing_mps) ** 2 * np.array([[interval_s**2 / 3, interval_s / 2], [interval_s / 2, 1]])
        )


def _allow_for_manoeuvre(prediction: Prediction, scale: float, interval_s: float) -> None:
    body, speed = moving(prediction), prediction.column("velocity")
    hardest = (_HARDEST_MPS2 * max(interval_s, 0.5)) ** 2 / prediction.noise[speed, speed]
    prediction.widen(body, prediction.noise[body, body] * max(min(scale, hardest) - 1, 0))


def _quartile(values: Floats) -> float:
    """In a canyon half of the signals may be reflected, so it takes three quarters to show anything."""
    return float(sorted(values.tolist())[len(values) // 4])


def _chi2(design: Floats, innovations: Floats, covariance: Floats, noise: float) -> Floats:
    chi2: Floats = innovations**2 / (np.einsum("ij,ij->i", design @ covariance, design) + noise)
    return chi2
