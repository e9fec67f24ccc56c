"""What a signal's strength, elevation and type say about its errors, before any residual is seen."""

from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Bools, Floats
from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.satellites.geometry import Sightlines
from ice_ros.estimation.sensors.satellites.signals import BAND_SLOTS, CORRECTED, IS_GLONASS, Signals
from ice_ros.estimation.settings import Settings
from ice_ros.gnss.signals import System

CODE, PHASE, DOPPLER, WEAKNESS = range(4)

_STRONGEST_FADES_DB_PER_S = 1 / 60
_STANDING_CORRELATION = 10.0  # multipath lasts this many times longer at a standstill
_DOPPLER_CORRELATION = 1.3  # as a share of the code's

# The logarithms of the deviations of code (m), phase (m) and Doppler (m/s), and the weakness, are sums of these.
_EFFECTS = np.array(
    [
        (0.9, -4.15, -2.0, -0.25),  # always
        (0.55, 0.5, 0.95, 2.4),  # for each 10 dB that it is weaker than 10 dB under the receiver's strongest signal
        (0.05, 0.3, 0.65, 0.2),  # for each 10 dB that the strongest is under 45 dB-Hz
        (0.5, 0.0, 0.0, 0.0),  # for each e-fold that the sine of its elevation is under that of 42°
        (0.2, 0.0, 0.25, 0.0),  # without unbroken carrier phase
        (0.6, 0.0, 0.0, 0.4),  # GLONASS, whose code is half as fast as GPS's
        (-0.35, 0.0, 0.0, -1.1),  # L5, E5 and B2a, whose codes are ten times as fast
        (0.85, 0.0, 0.0, -0.6),  # at a standstill, where multipath does not average out in the tracking loops
    ]
)
_FAST_CODES = np.zeros(CORRECTED, bool)
_FAST_CODES[5::BAND_SLOTS] = _FAST_CODES[[System.GALILEO * BAND_SLOTS + 7, System.GALILEO * BAND_SLOTS + 8]] = True


@dataclass(frozen=True, eq=False, slots=True)
class Quality:
    sigmas: Floats  # (signals, 3): the units in which the mixture sees code, phase and Doppler
    weakness: Floats  # about -2 for a clear signal, and 2 for one that is likely reflected
    novelty: Floats  # (4): the share of each dimension's error that the previous epoch did not have


class QualityModel:
    """C/N0 is judged against the receiver's own strongest signal: antennas and splitters shift it by 15 dB."""

    def __init__(self) -> None:
        self._strongest_dbhz = 0.0

    def rate(
        self,
        settings: Settings,
        signals: Signals,
        lines: Sightlines,
        locked: Bools,
        interval_s: float,
        speed_mps: float,
    ) -> Quality:
        """`interval_s` is zero at the first epoch."""
        fading = self._strongest_dbhz - _STRONGEST_FADES_DB_PER_S * interval_s
        self._strongest_dbhz = strongest = float(signals.cn0_dbhz.max(initial=fading))
        standing = 1 / (1 + speed_mps) if interval_s else 0.5
        features = np.zeros((len(_EFFECTS), len(signals)))
        features[0] = 1
        if settings.weigh_by_quality:
            features[1] = (strongest - 10 - signals.cn0_dbhz) / 10
            features[2] = (45 - strongest) / 10
            features[3] = -np.log(np.maximum(lines.direction_enu[:, 2], 0.1)) - 0.4
            features[4] = ~locked
            features[5] = IS_GLONASS[signals.group]
            features[6] = _FAST_CODES[signals.group % CORRECTED]
            features[7] = standing
        effects = features.T @ _EFFECTS
        sigmas = np.exp(effects[:, :WEAKNESS]) if model_of(settings).scales_residuals else np.ones((len(signals), 3))
        weakness = effects[:, WEAKNESS] if settings.weigh_by_quality else np.full(len(signals), np.nan)

        novelty = np.array([1.0, 1.0, 1.0, 0.0])
        if interval_s and settings.multipath_correlation_s:
            share = interval_s / settings.multipath_correlation_s
            novelty[CODE] = min(1.0, share * (1 - standing + standing / _STANDING_CORRELATION))
            novelty[DOPPLER] = min(1.0, share / _DOPPLER_CORRELATION)
        return Quality(sigmas, weakness, novelty)
