"""What the graph's covariance leaves out: errors that last, which it cannot average away, and wrong choices.

Each satellite is taken to carry a hidden bias, as large as those that are seen to last in the residuals; and all that
no base station corrects share an offset. The estimate's sensitivity to each is carried through the graph's own gains
(consider analysis: Tapley, Schutz and Born, 2004, chapter 6).
"""

import numpy as np

from libc.math cimport fmax, fmin, hypot, sqrt
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport add_scaled, cells, integers, matrix, packed

from ice_ros.estimation.graph.linear import product
from ice_ros.gnss.sky import SATELLITE_SLOTS

import_array()

cdef Py_ssize_t SHARED = 3
cdef double[3] SHARED_SIGMAS_M = [0.75, 0.75, 2.0]  # of the broadcast orbits, clocks and ionosphere: east, north, up
cdef double LASTS_S = 10.0  # over which a residual's noise averages out, and a reflection does not
cdef double MEMORY_S = 30.0  # about a street
cdef double LARGEST_SIGMAS = 5.0
cdef double UNSEEN = 2.0  # the fit takes about half of a lasting error's variance out of its residual
# Components are chosen to suit the estimate, which makes it look surer: twice at best, and more as its spread nears
# the length of a short reflection, which can then pass for direct.
cdef double LEAST_CHOICE_SCALE = 2.0, MOST_CHOICE_SCALE = 7.0
cdef double SHORT_REFLECTION_M = 5.0
cdef double PROTECTION_SIGMAS = 5.0  # a Gaussian would need 3.7, but wrong choices give a heavier tail


class Spread:
    def __init__(self):
        self._sensitivity = matrix(0, SHARED)  # (states, sources)
        self._source = integers(SATELLITE_SLOTS)  # 0 for none
        self._mean, self._count = matrix(2, SATELLITE_SLOTS)  # of each satellite's residuals, in deviations
        self._lasting = 0.0  # their mean square, weighted as in the graph
        self._epochs = 0

    def unmodelled_m2(self, state, double doubt_m2):
        """With `doubt_m2` on each axis."""
        cdef ndarray[double, ndim=2] sensitivity = self._sensitivity[state.blocks["position"]]
        cdef ndarray[double, ndim=2] graph_m2 = state.covariance_of("position"), left_out_m2 = matrix(3, 3)
        cdef double vagueness = fmin((graph_m2[0, 0] + graph_m2[1, 1]) / SHORT_REFLECTION_M**2, 1)
        cdef double choices = LEAST_CHOICE_SCALE - 1 + (MOST_CHOICE_SCALE - LEAST_CHOICE_SCALE) * vagueness
        cdef double own = UNSEEN * self._lasting, variance
        cdef Py_ssize_t i, j, source
        for i in range(3):
            for j in range(3):
                left_out_m2[i, j] = choices * graph_m2[i, j] + doubt_m2 * (i == j)
                for source in range(sensitivity.shape[1]):
                    variance = 1 if source < SHARED else own
                    left_out_m2[i, j] += sensitivity[i, source] * sensitivity[j, source] * variance
        return left_out_m2

    def note(self, judged, ndarray[intp_t] satellite, double interval_s):
        cdef ndarray[double, ndim=2] weights = judged.weights, residuals = judged.residuals
        cdef ndarray[double] means = self._mean, counts = self._count
        cdef ndarray[double] last_means = self._mean[satellite], last_counts = self._count[satellite]
        cdef double total = 0, squares = 0, sigmas, mean
        cdef Py_ssize_t row
        for row in range(len(satellite)):
            total += weights[row, 0]
        if not total:
            return
        for row in range(len(satellite)):
            sigmas, mean = fmin(fmax(residuals[row, 0], -LARGEST_SIGMAS), LARGEST_SIGMAS), last_means[row]
            mean += (sigmas - mean) * fmax(fmin(1, interval_s / LASTS_S), 1 / (last_counts[row] + 1))
            means[satellite[row]], counts[satellite[row]] = mean, last_counts[row] + 1
            squares += weights[row, 0] * mean * mean
        self._epochs += 1
        self._lasting += (squares / total - self._lasting) * fmax(fmin(1, interval_s / MEMORY_S), 1 / self._epochs)

    def follow(self, prediction, state, whitened, ranges):
        """`whitened` is the design of all of the epoch's rows."""
        cdef ndarray[intp_t] satellite = ranges.satellite, source = self._source
        cdef ndarray[double] uncorrected = ranges.uncorrected, sigma_m = ranges.sigma_m
        cdef Py_ssize_t row, axis
        for row in range(len(satellite)):
            if not source[satellite[row]]:
                source[satellite[row]] = self._sensitivity.shape[1]
                self._sensitivity = np.pad(self._sensitivity, ((0, 0), (0, 1)))
        cdef ndarray[double, ndim=2] towards = ranges.direction_enu, weights = ranges.judged.weights
        cdef ndarray[double, ndim=3] jacobian = ranges.judged.rows.jacobian
        cdef ndarray carried = product(prediction.transition, self._sensitivity), design = packed(whitened)
        cdef ndarray seen = product(design, carried)
        cdef Py_ssize_t size = len(carried), sources = carried.shape[1], column
        cdef ndarray[double, ndim=2] pulled = matrix(size, sources)
        cdef double pull
        for row in range(len(satellite)):
            for column in range(size):
                pull = jacobian[row, 0, column] * weights[row, 0]  # the information that a nominal deviation adds
                if pull:
                    pulled[column, source[satellite[row]]] += pull
                    for axis in range(SHARED):
                        pulled[column, axis] += (
                            pull * towards[row, axis] * uncorrected[row] / sigma_m[row] * SHARED_SIGMAS_M[axis]
                        )
        cdef double* slopes = cells(design, len(design) * size)
        for row in range(len(design)):
            for column in range(size):
                pull = -slopes[row * size + column]
                add_scaled(&pulled[column, 0], <double*>seen.data + row * sources, pull, sources)
        cdef ndarray sensitivity = packed(state.covariance @ pulled)
        add_scaled(cells(sensitivity, size * sources), <double*>carried.data, 1, size * sources)
        self._sensitivity = sensitivity


def protection_m(ndarray[double, ndim=2] covariance_enu_m2):
    """A horizontal bound for 99.9 % of epochs."""
    cdef double ee = covariance_enu_m2[0, 0], en = covariance_enu_m2[0, 1], nn = covariance_enu_m2[1, 1]
    return PROTECTION_SIGMAS * sqrt((ee + nn) / 2 + hypot((ee - nn) / 2, en))
