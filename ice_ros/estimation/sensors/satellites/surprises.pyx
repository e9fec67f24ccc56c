"""Changes too sudden for the process noise: a clock's swing, a manoeuvre, or a slip of the phase."""

import numpy as np

from libc.math cimport NAN, fabs, isnan
from numpy cimport import_array, ndarray, uint8_t

from ice_ros.loops cimport flags

from ice_ros.estimation.graph.linear import variances_of
from ice_ros.estimation.sensors.body import moving
from ice_ros.estimation.sensors.satellites.signals import DOPPLER, PHASE
from ice_ros.summaries import distinct, lower_quartile

import_array()

cdef double _SLIP_M = 3.0, _SLIP_SIGMAS = 6.0
_MANOEUVRE_SATELLITES = 4  # fewer cannot tell a manoeuvre from reflections
_SWING_SATELLITES = 2
_SURPRISE_CHI2 = 1.5
_REFLECTED_VARIANCE = 9.0
_MAX_SWING_MPS = 1000.0  # a larger one is a fault of the measurements
_HARDEST_MPS2 = 10.0  # tyres give no more


def allow_for_surprise(prediction, rows, signals, quality, double interval_s):
    """Clocks and vehicles both sometimes change far faster than is usual. What all signals share is the clock's."""
    if rows.innovations.shape[1] <= DOPPLER:
        return
    for dimension, per_s in ((DOPPLER, 1.0), (PHASE, 2 / interval_s)):  # phases stand in for missing Dopplers
        innovations = rows.innovations[:, dimension]
        satellites = distinct(signals.satellite, _present(innovations))
        if satellites >= _SWING_SATELLITES:
            if _surprise(rows, dimension, prediction) > _SURPRISE_CHI2:
                _allow_for_swing(prediction, innovations * quality.sigmas[:, dimension] * per_s, interval_s)
                chi2 = _surprise(rows, dimension, prediction)
                if satellites >= _MANOEUVRE_SATELLITES and chi2 > _SURPRISE_CHI2:
                    _allow_for_manoeuvre(prediction, 8.0 * chi2, interval_s)
            return


def blank_slips(rows, quality, covariance):
    """Blank the phases that jumped too far to be noise, which keeps them out of the mixture; return how many."""
    cdef ndarray[double, ndim=2] innovations = rows.innovations, sigmas = quality.sigmas
    cdef Py_ssize_t phase = PHASE, slips = 0, row
    chi2 = None
    for row in range(len(innovations)):
        if fabs(innovations[row, phase]) * sigmas[row, phase] > _SLIP_M:
            chi2 = _chi2(rows, phase, covariance, 1) if chi2 is None else chi2
            if chi2[row] > _SLIP_SIGMAS**2:
                innovations[row, phase], slips = NAN, slips + 1
    return slips


def _allow_for_swing(prediction, rates_mps, interval_s):
    swing_mps = max(lower_quartile(rates_mps), lower_quartile(-rates_mps))
    if 0 < swing_mps < _MAX_SWING_MPS:
        clock = slice(prediction.column("clock"), prediction.column("drift") + 1)
        prediction.widen(
            clock, (2 * swing_mps) ** 2 * np.array([[interval_s**2 / 3, interval_s / 2], [interval_s / 2, 1]])
        )


def _allow_for_manoeuvre(prediction, scale, interval_s):
    body, speed = moving(prediction), prediction.column("velocity")
    hardest = (_HARDEST_MPS2 * max(interval_s, 0.5)) ** 2 / prediction.noise[speed, speed]
    prediction.widen(body, prediction.noise[body, body] * max(min(scale, hardest) - 1, 0))


def _surprise(rows, dimension, prediction):
    """In a canyon half of the signals may be reflected, so it takes three quarters to show anything."""
    return lower_quartile(_chi2(rows, dimension, prediction.covariance, _REFLECTED_VARIANCE))


cdef _chi2(rows, Py_ssize_t dimension, covariance, double noise):
    cdef ndarray[double] chi2 = variances_of(rows.jacobian[:, dimension], covariance)
    cdef ndarray[double, ndim=2] innovations = rows.innovations
    cdef Py_ssize_t row
    for row in range(len(chi2)):
        chi2[row] = innovations[row, dimension] ** 2 / (chi2[row] + noise)
    return chi2


cdef _present(ndarray[double] values):
    cdef ndarray[uint8_t, cast=True] present = flags(len(values))
    cdef Py_ssize_t row
    for row in range(len(values)):
        present[row] = not isnan(values[row])
    return present
