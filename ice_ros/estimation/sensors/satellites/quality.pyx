"""What a signal's strength, elevation and type say about its errors, before any residual is seen."""

import numpy as np

from libc.math cimport NAN, exp, fmax, fmin, log
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport matrix

from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.satellites.signals import BAND_SLOTS, CORRECTED, IS_GLONASS, WEAKNESS, Quality
from ice_ros.gnss.signals import System

import_array()

_STRONGEST_FADES_DB_PER_S = 1.0 / 60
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


class QualityModel:
    """C/N0 is judged against the receiver's own strongest signal: antennas and splitters shift it by 15 dB."""

    def __init__(self):
        self._strongest_dbhz = 0.0

    def rate(self, settings, signals, lines, ndarray[uint8_t, cast=True] locked, double interval_s, double speed_mps):
        """`interval_s` is zero at the first epoch."""
        cdef ndarray[double] cn0_dbhz = signals.cn0_dbhz
        cdef ndarray[intp_t] group = signals.group
        cdef ndarray[uint8_t, cast=True] is_glonass = IS_GLONASS, is_fast = _FAST_CODES
        cdef ndarray[double, ndim=2] towards = lines.direction_enu, table = _EFFECTS, effects = matrix(len(group), 4)
        cdef Py_ssize_t features_used = len(table) if settings.weigh_by_quality else 1, row, d, feature
        cdef double strongest = self._strongest_dbhz - _STRONGEST_FADES_DB_PER_S * interval_s
        cdef double standing = 1 / (1 + speed_mps) if interval_s else 0.5
        cdef double[8] features
        cdef bint scales = model_of(settings).scales_residuals
        cdef Py_ssize_t weakness = WEAKNESS
        for row in range(len(group)):
            strongest = fmax(strongest, cn0_dbhz[row])
        self._strongest_dbhz = strongest
        for row in range(len(group)):
            features[:] = [
                1,
                (strongest - 10 - cn0_dbhz[row]) / 10,
                (45 - strongest) / 10,
                -log(fmax(towards[row, 2], 0.1)) - 0.4,
                not locked[row],
                is_glonass[group[row]],
                is_fast[group[row] % len(is_fast)],
                standing,
            ]
            for d in range(4):
                for feature in range(features_used):
                    effects[row, d] += features[feature] * table[feature, d]
            for d in range(weakness):
                effects[row, d] = exp(effects[row, d]) if scales else 1
            if features_used == 1:
                effects[row, weakness] = NAN
        novelty = _novelty(len(group), interval_s, settings.multipath_correlation_s, standing)
        return Quality(effects[:, :weakness], effects[:, weakness], novelty)


cdef _novelty(Py_ssize_t count, double interval_s, double correlation_s, double standing):
    cdef ndarray[double, ndim=2] novelty = matrix(count, 4)
    cdef double code = 1, doppler = 1
    cdef Py_ssize_t row
    if interval_s and correlation_s:
        code = fmin(1, interval_s / correlation_s * (1 - standing + standing / _STANDING_CORRELATION))
        doppler = fmin(1, interval_s / correlation_s / _DOPPLER_CORRELATION)
    for row in range(count):
        novelty[row, 0], novelty[row, 1], novelty[row, 2] = code, 1, doppler
    return novelty
