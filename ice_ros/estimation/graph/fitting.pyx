"""The arithmetic of an epoch's update: residuals left out in turn, whitened rows, and what they add to a belief."""

cimport cython
from libc.math cimport fmax, isnan, sqrt
from libc.string cimport memset
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport add_scaled, cells, dot, floats, integers, matrix, packed

from ice_ros.estimation.graph.linear import product, whitener_of

import_array()

LEAST_FREEDOM = 1e-9


@cython.final
cdef class Contest:
    """Each of a sensor's residuals, against a state that was estimated without it. At first that is the belief."""

    cdef readonly ndarray residuals, variances
    cdef readonly Py_ssize_t count  # of the residuals that say something new
    cdef ndarray _cells, _design, _table

    def __init__(self, rows, correction, root):
        cdef ndarray innovations = packed(rows.innovations), jacobian = packed(rows.jacobian)
        cdef ndarray novelties = packed(rows.novelty), moved = packed(correction), roots = packed(root)
        cdef Py_ssize_t size = len(moved), total = innovations.shape[0] * innovations.shape[1], cell, at, state
        cdef double* given = cells(innovations, total)
        cdef double* novelty = cells(novelties, total)
        cdef double* slopes = cells(jacobian, total * size)
        cdef double* lines = cells(roots, size * size)
        cdef double doubt = rows.doubt
        self.residuals = matrix(innovations.shape[0], innovations.shape[1])
        self.variances = matrix(innovations.shape[0], innovations.shape[1])
        cdef double* residuals = <double*>self.residuals.data
        cdef ndarray[intp_t] present = integers(total)
        for cell in range(total):
            residuals[cell] = given[cell] - dot(slopes + cell * size, <double*>moved.data, size)
            if not isnan(given[cell]) and novelty[cell] > 0:
                present[self.count] = cell
                self.count += 1
        # In the design's coordinates the belief's covariance is the identity.
        self._cells, self._design, self._table = present, matrix(self.count, size), matrix(self.count, 3)
        cdef ndarray[double, ndim=2] table = self._table
        cdef double* design
        for at in range(self.count):
            cell, design = present[at], <double*>self._design.data + at * size
            for state in range(size):
                add_scaled(design, lines + state * size, slopes[cell * size + state], size)
            table[at, 0], table[at, 1], table[at, 2] = residuals[cell], novelty[cell], dot(design, design, size)
            (<double*>self.variances.data)[cell] = table[at, 2] * doubt

    def refit(self, noise, double caution):
        """Against the belief and all the other rows, with `caution` times its predicted variance added to each."""
        cdef ndarray[intp_t] present = self._cells
        cdef ndarray[double, ndim=2] table = self._table
        cdef ndarray[uint8_t, cast=True] accepted = noise.accepted.ravel()
        cdef ndarray[double] means = noise.means.ravel(), variances = noise.variances.ravel()
        cdef ndarray[double] weights = floats(self.count)
        cdef Py_ssize_t size = self._design.shape[1], at, cell
        cdef ndarray scaled = matrix(self.count, size), fit = floats(size)
        cdef double* design = cells(self._design, self.count * size)
        for at in range(self.count):
            cell = present[at]
            weights[at] = accepted[cell] * table[at, 1] / (variances[cell] + caution * table[at, 2])
            add_scaled(<double*>scaled.data + at * size, design + at * size, sqrt(weights[at]), size)
        cdef ndarray spreads = packed(self._design @ whitener_of(scaled.T @ scaled, 1).T)
        cdef double* spread = cells(spreads, self.count * size)
        cdef double fitted_variance, freedom, left, least = LEAST_FREEDOM
        for at in range(self.count):
            add_scaled(<double*>fit.data, spread + at * size, weights[at] * (table[at, 0] - means[present[at]]), size)
        for at in range(self.count):
            cell, fitted_variance = present[at], dot(spread + at * size, spread + at * size, size)
            freedom = fmax(1 - weights[at] * fitted_variance, least)
            left = table[at, 0] - means[cell] - dot(spread + at * size, <double*>fit.data, size)
            (<double*>self.residuals.data)[cell] = means[cell] + left / freedom
            (<double*>self.variances.data)[cell] = fitted_variance / freedom


def weights_of(rows, noise):
    """(rows, dimensions), zero for what stays out of the graph."""
    cdef ndarray[uint8_t, ndim=2, cast=True] accepted = noise.accepted
    cdef ndarray[double, ndim=2] novelty = rows.novelty, variances = noise.variances
    cdef ndarray[double, ndim=2] weights = matrix(accepted.shape[0], accepted.shape[1])
    cdef Py_ssize_t row, d
    for row in range(accepted.shape[0]):
        for d in range(accepted.shape[1]):
            weights[row, d] = accepted[row, d] * novelty[row, d] / variances[row, d]
    return weights


def whitened_rows(rows, noise, weights):
    """The design and the targets of what has weight, for noise that is not correlated."""
    cdef ndarray[double, ndim=2] innovations = rows.innovations, means = noise.means, weight = weights
    cdef ndarray jacobian = packed(rows.jacobian)
    cdef Py_ssize_t count = 0, dimensions = weight.shape[1], size = jacobian.shape[2], row, d
    cdef double* slopes = cells(jacobian, len(weight) * dimensions * size)
    for row in range(len(weight)):
        for d in range(dimensions):
            count += weight[row, d] > 0
    cdef ndarray design = matrix(count, size)
    cdef ndarray[double] targets = floats(count)
    cdef double scale
    count = 0
    for row in range(len(weight)):
        for d in range(dimensions):
            if weight[row, d] > 0:
                scale = sqrt(weight[row, d])
                targets[count] = (innovations[row, d] - means[row, d]) * scale
                add_scaled(<double*>design.data + count * size, slopes + (row * dimensions + d) * size, scale, size)
                count += 1
    return design, targets


def informed(correction, root, design, targets):
    """A belief's correction and root, once it has taken in these whitened rows: Potter's update, a row at a time."""
    cdef ndarray rows = packed(design), wanted = packed(targets)
    cdef ndarray moved = packed(correction).copy(), transposed = packed(root.T).copy()
    cdef Py_ssize_t size = len(moved), count = len(rows), at, state, source
    cdef double* sources = cells(transposed, size * size)  # what each independent error does to the states
    cdef ndarray work = floats(2 * size)
    cdef double* seen = <double*>work.data
    cdef double* gain = seen + size
    cdef double* row
    cdef double variance, misfit
    for at in range(count):
        row = cells(rows, count * size) + at * size
        memset(seen, 0, 2 * size * sizeof(double))
        for state in range(size):
            for source in range(size if row[state] else 0):
                seen[source] += row[state] * sources[source * size + state]
        for source in range(size):
            add_scaled(gain, sources + source * size, seen[source], size)
        variance, misfit = 1 + dot(seen, seen, size), cells(wanted, count)[at] - dot(row, <double*>moved.data, size)
        add_scaled(<double*>moved.data, gain, misfit / variance, size)
        for source in range(size):
            add_scaled(sources + source * size, gain, -seen[source] / (variance + sqrt(variance)), size)
    return moved, transposed.T


def step_information(transition, noise, origin):
    """The normal equations of `next = transition @ (last - origin)` with that noise: G11, G12, g1, G22, g2 and f."""
    whitener = whitener_of(noise)
    cdef ndarray back = packed(transition.T), start = packed(origin), information = product(whitener.T, whitener)
    cdef ndarray across = product(back, information), own = product(back, across.T)
    cdef Py_ssize_t last_size = len(back), size = len(information), at
    cdef ndarray last_pull = floats(last_size), pull = floats(size)
    cdef double* offsets = cells(start, last_size)
    for at in range(last_size * size):
        (<double*>across.data)[at] *= -1
    for at in range(last_size):
        add_scaled(<double*>last_pull.data, <double*>own.data + at * last_size, offsets[at], last_size)
        add_scaled(<double*>pull.data, <double*>across.data + at * size, offsets[at], size)
    # The symmetric two go transposed, which is the order that GTSAM keeps them in.
    return own.T, across, last_pull, information.T, pull, dot(offsets, <double*>last_pull.data, last_size)


def stiffness_of(prediction, whitened):
    """How many times better a state is known given all the others than alone, at most."""
    cdef ndarray[double, ndim=2] noise = prediction.noise, covariance = prediction.covariance, design = whitened
    cdef Py_ssize_t state, row
    cdef double information, most = 0
    for state in range(len(noise)):
        information = 1 / noise[state, state]
        for row in range(design.shape[0]):
            information += design[row, state] * design[row, state]
        most = fmax(most, information * covariance[state, state])
    return sqrt(most)
