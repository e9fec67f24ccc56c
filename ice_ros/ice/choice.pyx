"""Max-mixture choice of a component, and the z-test.

Residuals come as (rows, dimensions), NaN where a dimension is missing. `variances` has the same shape and holds what
the state's own uncertainty adds to each; the paper takes it as zero.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, isnan, log, sqrt
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport cells, flags, floats, integers, matrix, packed

import_array()

UNOBSERVED_VARIANCE = 1e18  # so wide that a dimension drops out, which leaves the marginal of the others
cdef double OUTLIER_DENSITY = 2e-4  # bounds the cost of a residual that no component explains
cdef double WIDEST_VARIANCE = 400.0  # blurred beyond this, the components would all sink under that bound


@cython.final
cdef class _Scorer:
    """Some rows against a mixture."""

    cdef Py_ssize_t rows, components, size
    cdef double* residuals
    cdef double* added
    cdef double* means
    cdef double* covariances
    cdef double* log_weights
    cdef double* work
    cdef bint is_diagonal
    cdef tuple arrays  # keeps those alive

    def __init__(self, mixture, residuals, variances):
        cdef ndarray means = packed(mixture.means), given = packed(residuals)
        self.components, self.size, self.is_diagonal = means.shape[0], means.shape[1], mixture.is_diagonal
        if given.ndim != 2 or given.shape[1] != self.size:
            raise ValueError(f"residuals of shape {np.shape(given)} do not fit a mixture of {self.size} dimensions")
        self.rows = given.shape[0]
        cdef ndarray added = shaped_like(given, variances), covariances = packed(mixture.covariances)
        cdef ndarray weights = packed(mixture.weights), work = floats(self.components + self.size * (self.size + 1))
        self.arrays = given, added, means, covariances, work
        self.residuals, self.added = cells(given, self.rows * self.size), cells(added, self.rows * self.size)
        self.means, self.log_weights = <double*>means.data, <double*>work.data
        self.covariances = cells(covariances, self.components * self.size * self.size)
        self.work = self.log_weights + self.components
        cdef Py_ssize_t k
        for k in range(self.components):
            self.log_weights[k] = log(cells(weights, self.components)[k])

    cdef double z_squared(self, Py_ssize_t row, Py_ssize_t k, Py_ssize_t d) noexcept:
        cdef double error = self.residuals[row * self.size + d] - self.means[k * self.size + d]
        return error * error / self.variance(row, k, d)

    cdef double variance(self, Py_ssize_t row, Py_ssize_t k, Py_ssize_t d) noexcept:
        return self.covariances[(k * self.size + d) * self.size + d] + self.added[row * self.size + d]

    cdef double score(self, Py_ssize_t row, Py_ssize_t k, const uint8_t* judged) noexcept:
        """Over the `judged` dimensions, by an LDLᵀ factorisation of their covariance."""
        cdef Py_ssize_t size = self.size, i, j, column
        cdef double* errors = self.work
        cdef double* lower = self.work + size
        cdef double cost = 0, determinant = 1, pivot, slope
        for i in range(size):
            errors[i] = self.residuals[row * size + i] - self.means[k * size + i]
            lower[i * size + i] = self.variance(row, k, i)
            for j in range(0 if self.is_diagonal else i):
                lower[i * size + j] = self.covariances[(k * size + i) * size + j]
        for j in range(size):
            if not judged[j]:
                continue
            pivot = lower[j * size + j]
            cost += errors[j] * errors[j] / pivot
            determinant *= pivot
            if not 1e-100 < determinant < 1e100:  # otherwise one logarithm serves all dimensions
                cost, determinant = cost + log(determinant), 1
            for i in range(j + 1, 0 if self.is_diagonal else size):
                slope = lower[i * size + j] / pivot
                errors[i] -= slope * errors[j]
                for column in range(j + 1, i + 1):
                    lower[i * size + column] -= slope * lower[column * size + j]
        return self.log_weights[k] - (cost + log(determinant)) / 2


cdef ndarray shaped_like(ndarray model, values):
    cdef ndarray given = packed(values)
    if given.ndim == 2 and given.shape[0] == model.shape[0] and given.shape[1] == model.shape[1]:
        return given
    return packed(np.broadcast_to(given, np.shape(model)))


def log_scores(mixture, residuals, variances):
    """log(w N(r | μ, Λ + variances)) for each row and component, up to a constant for each row."""
    cdef _Scorer scorer = _Scorer(mixture, residuals, variances)
    cdef ndarray[double, ndim=2] scores = matrix(scorer.rows, scorer.components)
    cdef ndarray[uint8_t, cast=True] present = flags(scorer.size)
    cdef Py_ssize_t row, k, d
    for row in range(scorer.rows):
        for d in range(scorer.size):
            present[d] = not isnan(scorer.residuals[row * scorer.size + d])
        for k in range(scorer.components):
            scores[row, k] = scorer.score(row, k, &present[0])
    return scores


def responsibilities(ndarray[double, ndim=2] scores not None):
    cdef ndarray[double, ndim=2] shares = matrix(scores.shape[0], scores.shape[1])
    cdef Py_ssize_t row, k
    cdef double best, total
    for row in range(scores.shape[0]):
        best, total = -INFINITY, 0
        for k in range(scores.shape[1]):
            best = max(best, scores[row, k])
        for k in range(scores.shape[1]):
            shares[row, k] = exp(max(scores[row, k] - best, -200.0))  # an underflow would be slow
            total += shares[row, k]
        for k in range(scores.shape[1]):
            shares[row, k] /= total
    return shares


def choose(mixture, residuals, variances, z_threshold, *, bint whole_rows):
    """Each row's most likely component, and which of its dimensions have |Z| < T_r there. A missing one has not."""
    cdef _Scorer scorer = _Scorer(mixture, residuals, variances)
    cdef Py_ssize_t size = scorer.size, row, k, d
    cdef ndarray[double] limits = floats(size)
    limits[...] = z_threshold
    cdef ndarray[intp_t] component = integers(scorer.rows)
    cdef ndarray[uint8_t, cast=True] accepted = flags(scorer.rows * size), judged = flags(size)
    cdef double best, score
    cdef bint fails
    for row in range(scorer.rows):
        for d in range(size):
            judged[d] = whole_rows and not isnan(scorer.residuals[row * size + d])
            # Alone, a dimension that no component explains must not choose for the others.
            for k in range(0 if whole_rows else scorer.components):
                if scorer.z_squared(row, k, d) < limits[d] * limits[d]:
                    judged[d] = True
                    break
        best, fails = -INFINITY, False
        for k in range(scorer.components):
            score = scorer.score(row, k, &judged[0])
            if score > best:
                best, component[row] = score, k
        for d in range(size):
            accepted[row * size + d] = scorer.z_squared(row, component[row], d) < limits[d] * limits[d]
            fails |= accepted[row * size + d] != judged[d]
        for d in range(size if whole_rows and fails else 0):
            accepted[row * size + d] = False
    return component, accepted.reshape(scorer.rows, size)


def mixed_costs(mixture, ndarray[double, ndim=2] odds, ndarray[double] first, ndarray[double] added):
    """Along the first dimension, where each row has its own `odds`: the cost, the weight, and the cost's slope."""
    cdef ndarray[double, ndim=2] means = mixture.means, variances = mixture.variances
    cdef ndarray[double, ndim=2] found = matrix(3, len(first))
    cdef Py_ssize_t row, k
    cdef double total, weight, slope, error, precision, density
    for row in range(len(first)):
        total, weight, slope = OUTLIER_DENSITY / sqrt(1 + added[row] / WIDEST_VARIANCE), 0, 0
        for k in range(means.shape[0]):
            error, precision = first[row] - means[k, 0], 1 / (variances[k, 0] + added[row])
            density = odds[row, k] * sqrt(precision) * exp(max(-0.5 * error * error * precision, -40.0))
            total += density
            weight += density * precision
            slope += density * precision * error
        found[0, row], found[1, row], found[2, row] = -log(total), weight / total, slope / total
    return found[0], found[1], found[2]
