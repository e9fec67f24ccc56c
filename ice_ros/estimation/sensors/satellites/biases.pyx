"""Slow errors of the pseudoranges: a bias for each system and band, and one for each satellite."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, fmin
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport floats, integers, matrix

from ice_ros.estimation.integrity.shift import GroupPriors
from ice_ros.estimation.sensors.satellites.signals import BAND_SLOTS, CORRECTED, GROUP_SLOTS, IS_GLONASS
from ice_ros.gnss.signals import System
from ice_ros.gnss.sky import SATELLITE_SLOTS
from ice_ros.summaries import median

import_array()

_GROUP_SIGMA_M = 15.0
_HUGE_GROUP_BIAS_M = 150.0  # some phones' are kilometres
_REFERENCE_SIGMA_M = 0.1
_TWIN_SIGMA_M = 1.0  # between a group with corrections and without: the atmosphere's common error
cdef double _GROUP_M2_PER_S = 1e-4
cdef double _STRAY_M = 300.0, _STRAY_FOR_S = 20.0
_SATELLITE_SIGMA_M = 0.55
_CORRECTED_SIGMA_M = 0.2  # the base's own multipath
_GLONASS_SIGMA_M = 4.5  # each of its channels has its own delay in the receiver
cdef double _IONOSPHERE_SHARE = 0.13  # what a level and two slopes leave
_SATELLITE_LASTS_S = 1000.0
_KEPT_UNSEEN_S = 30.0

# These signals' delay in each satellite is not broadcast, and reaches metres: they get slow errors of their own.
_UNCALIBRATED = [(System.GPS, 5), (System.QZSS, 5), (System.BEIDOU, 5), (System.BEIDOU, 1)]
_UNCALIBRATED_SIGMA_M = 1.5
_KINDS = np.zeros(GROUP_SLOTS, int)  # by group: plain, uncalibrated or corrected
_KINDS[[system * BAND_SLOTS + band for system, band in _UNCALIBRATED]], _KINDS[CORRECTED:] = 1, 2
_SLOW_VARIANCES = np.array([_SATELLITE_SIGMA_M, _UNCALIBRATED_SIGMA_M, _CORRECTED_SIGMA_M])[_KINDS] ** 2
_SLOW_VARIANCES[IS_GLONASS] = _GLONASS_SIGMA_M**2
_SLOTS = GROUP_SLOTS + 3 * SATELLITE_SLOTS
cdef Py_ssize_t _NONE = -1


def reference_group(signals):
    """The system and band whose delay counts as the clock's."""
    return int(np.bincount(signals.group).argmax())


class Biases:
    def __init__(self):
        self.groups = integers(0)
        self._ids = integers(0)  # groups, then satellites
        self._seen = integers(0)  # each signal's satellite, as such an id
        self._column = np.full(_SLOTS, _NONE)
        self._until_s = np.full(_SLOTS, -np.inf)
        self._variance = np.full(_SLOTS, _GROUP_SIGMA_M**2)
        self._stray_for_s = np.zeros(GROUP_SLOTS)
        self._now_s = 0.0

    def columns(self, signals):
        """In the state, of each signal's group and satellite, for the signals last predicted."""
        return self._column[signals.group], self._column[self._seen]

    def priors(self, state):
        estimated_m = np.zeros(GROUP_SLOTS)
        estimated_m[self.groups] = state["group biases"]
        return GroupPriors(-estimated_m * (abs(estimated_m) < _HUGE_GROUP_BIAS_M), self._variance[:GROUP_SLOTS])

    def forget_strays(self, ndarray[intp_t] group, ndarray[double] residual_m, double interval_s):
        """A group all of whose signals have long been far off was started wrongly, or has jumped."""
        cdef ndarray[double] stray_for_s = self._stray_for_s, until_now_s = self._stray_for_s[group]
        cdef Py_ssize_t row
        for row in range(len(group)):
            stray_for_s[group[row]] = until_now_s[row] + interval_s
        for row in range(len(group)):
            if not fabs(residual_m[row]) > _STRAY_M:
                stray_for_s[group[row]] = 0
        for row in range(len(group)):
            if stray_for_s[group[row]] > _STRAY_FOR_S:
                stray_for_s[group[row]], self._column[group[row]] = 0, _NONE

    def forget_corrected(self):
        """Another base station has other delays."""
        self._column[CORRECTED:GROUP_SLOTS] = self._column[_SLOTS - SATELLITE_SLOTS :] = _NONE
        self._variance[CORRECTED:GROUP_SLOTS] = self._variance[CORRECTED:GROUP_SLOTS].clip(_TWIN_SIGMA_M**2)

    def predict(self, moment, prediction, signals, lines, clock_m):
        cdef ndarray[intp_t] ids = self._in_use(moment, signals, lines)
        cdef ndarray[intp_t] source = self._column[ids], column = self._column
        cdef ndarray[double] last = prediction.last.mean, variances = self._variance
        cdef ndarray[double] mean = floats(len(ids)), noise = floats(len(ids))
        cdef ndarray[double, ndim=2] transition = matrix(len(ids), len(last))
        cdef Py_ssize_t first = len(prediction.mean), group_slots = GROUP_SLOTS, groups = 0, row
        cdef double interval_s = moment.interval_s, fading = exp(-interval_s / _SATELLITE_LASTS_S), kept
        self._column[self._ids] = _NONE
        for row in range(len(ids)):
            column[ids[row]], noise[row] = first + row, variances[ids[row]]
            groups += ids[row] < group_slots
            if source[row] != _NONE:
                if row < groups:  # the reference hardly wanders, or the clock's variance would grow all day
                    kept, noise[row] = 1, _GROUP_M2_PER_S * interval_s * fmin(noise[row], 1)
                else:
                    kept, noise[row] = fading, noise[row] * (1 - fading * fading)
                transition[row, source[row]], mean[row] = kept, kept * last[source[row]]
            elif row < groups:
                members = lines.code_m[signals.group == ids[row]]
                if abs(median(members) - clock_m) > _HUGE_GROUP_BIAS_M:
                    mean[row], noise[row] = median(members) - clock_m, _HUGE_GROUP_BIAS_M**2
        self._ids, self.groups = ids, ids[:groups]
        prediction.add({"group biases": groups, "satellite biases": len(ids) - groups}, mean, noise, transition)

    def _in_use(self, moment, signals, lines):
        self._now_s += moment.interval_s
        if not len(self.groups) and len(signals):
            reference = reference_group(signals)
            self._variance[(reference + CORRECTED) % GROUP_SLOTS] = _TWIN_SIGMA_M**2
            self._variance[reference] = _REFERENCE_SIGMA_M**2
        cdef ndarray[intp_t] group = signals.group, satellite = signals.satellite, kinds = _KINDS
        cdef ndarray[intp_t] seen = integers(len(group))
        cdef ndarray[double] until_s = self._until_s, variance = self._variance, slow_variances = _SLOW_VARIANCES
        cdef ndarray[double] ionosphere_m = lines.ionosphere_m, uncorrected = lines.uncorrected
        cdef Py_ssize_t group_slots = GROUP_SLOTS, satellite_slots = SATELLITE_SLOTS, row
        cdef double kept_until_s = self._now_s + _KEPT_UNSEEN_S if moment.settings.estimate_slow_errors else -INFINITY
        cdef double unmodelled_m
        for row in range(len(group)):
            seen[row] = group_slots + satellite[row] + satellite_slots * kinds[group[row]]
            unmodelled_m = _IONOSPHERE_SHARE * ionosphere_m[row] * uncorrected[row]
            until_s[group[row]], until_s[seen[row]] = INFINITY, kept_until_s
            variance[seen[row]] = slow_variances[group[row]] + unmodelled_m**2
        self._seen = seen
        return (until_s > self._now_s).nonzero()[0]
