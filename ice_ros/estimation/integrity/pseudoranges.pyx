"""What an update leaves of an epoch's pseudoranges, and what they did to the state."""

from libc.math cimport fabs, hypot
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport add_scaled, cells, floats, matrix, packed

from ice_ros.estimation.graph.linear import cholesky, covariance_from

import_array()


def residuals_m(prediction, state, ranges):
    """With each satellite's own bias put back: that may have soaked up a wrong position."""
    cdef ndarray[double, ndim=3] jacobian = ranges.judged.rows.jacobian
    cdef ndarray[double, ndim=2] innovations = ranges.judged.rows.innovations
    cdef ndarray[double] sigma_m = ranges.sigma_m, predicted = prediction.mean, estimated = state.mean
    cdef ndarray[double] left_m = floats(len(sigma_m))
    cdef Py_ssize_t first = state.blocks["satellite biases"].start, end = state.blocks["satellite biases"].stop
    cdef Py_ssize_t row, column
    cdef double explained, kept
    for row in range(len(sigma_m)):
        explained = 0
        for column in range(len(predicted)):
            kept = 0 if first <= column < end else estimated[column]
            explained += jacobian[row, 0, column] * (kept - predicted[column])
        left_m[row] = (innovations[row, 0] - explained) * sigma_m[row]
    return left_m


def add_moves(ndarray[double] moved_m, prediction, state, ranges, placed):
    """How far they moved the `placed` columns, and after those how far each group's bias moved."""
    judged = ranges.judged
    cdef ndarray[double, ndim=3] jacobian = judged.rows.jacobian
    cdef ndarray[double, ndim=2] innovations = judged.rows.innovations, means = judged.noise.means
    cdef ndarray[double, ndim=2] weights = judged.weights, covariance = state.covariance
    cdef ndarray[double] predicted = prediction.mean, estimated = state.mean, pulls = floats(len(predicted))
    cdef ndarray[intp_t] groups = ranges.groups
    cdef Py_ssize_t biases = state.column("group biases"), count = len(placed), row, column, at, moved
    for row in range(len(weights)):
        for column in range(len(pulls)):
            pulls[column] += (innovations[row, 0] - means[row, 0]) * weights[row, 0] * jacobian[row, 0, column]
    for at, moved in enumerate(placed):
        for column in range(len(pulls)):
            moved_m[at] += covariance[moved, column] * pulls[column]
    for at in range(len(groups)):
        moved_m[count + groups[at]] += estimated[biases + at] - predicted[biases + at]


def moved_along(ndarray[double] moved_m, ndarray[double, ndim=2] direction_enu, ndarray[intp_t] group):
    """What those moves add up to in each pseudorange."""
    cdef ndarray[double] along_m = floats(len(group))
    cdef Py_ssize_t row, axis
    for row in range(len(group)):
        along_m[row] = moved_m[3] + moved_m[4 + group[row]]
        for axis in range(3):
            along_m[row] -= direction_enu[row, axis] * moved_m[axis]
    return along_m


def tabled(rows, moved_m, (double, double, double) epoch):
    """For each row: `epoch`, the residual had nothing moved, sigma, group, direction, residuals and variances."""
    cdef ndarray[double] along_m = moved_along(moved_m, rows.direction_enu, rows.group)
    cdef ndarray[double] residual_m = rows.residual_m, sigma_m = rows.sigma_m
    cdef ndarray[intp_t] group = rows.group
    cdef ndarray[double, ndim=2] towards = rows.direction_enu, residuals = rows.residuals, variances = rows.variances
    cdef Py_ssize_t size = residuals.shape[1], row, at
    cdef ndarray[double, ndim=2] table = matrix(len(group), 9 + 2 * size)
    for row in range(len(group)):
        table[row, 0], table[row, 1], table[row, 2] = epoch
        table[row, 3], table[row, 4], table[row, 5] = residual_m[row] + along_m[row], sigma_m[row], group[row]
        for at in range(3):
            table[row, 6 + at] = towards[row, at]
        for at in range(size):
            table[row, 9 + at], table[row, 9 + size + at] = residuals[row, at], variances[row, at]
    return table


def misfits(rows, double sigmas, double slow_error_m):
    """How many are off by more than `sigmas`, and how many are early by more than half of that."""
    cdef ndarray[double] residual_m = rows.residual_m, sigma_m = rows.sigma_m
    cdef Py_ssize_t off = 0, early = 0, row
    cdef double limit_m
    for row in range(len(residual_m)):
        limit_m = sigmas * hypot(sigma_m[row], slow_error_m)
        off += fabs(residual_m[row]) > limit_m
        early += residual_m[row] < -limit_m / 2
    return off, early


def descent(
    scaled, ndarray[double] weights, ndarray[double] precisions, ndarray[double] slopes, ndarray[double] prior, wanted
):
    """The covariance and the step of Gauss-Newton, from offsets that the prior would have moved by `wanted`."""
    cdef ndarray design = packed(scaled)
    cdef Py_ssize_t size = len(prior), row, column
    cdef ndarray[double] gradient = prior * wanted
    cdef ndarray[double, ndim=2] information = matrix(size, size)
    cdef double* line = cells(design, len(weights) * size)
    for column in range(size):
        information[column, column] = prior[column]
    for row in range(len(weights)):
        add_scaled(cells(gradient, size), line, weights[row] * slopes[row], size)
        for column in range(size):
            add_scaled(&information[column, 0], line, weights[row] * precisions[row] * line[column], column + 1)
        line += size
    covariance = covariance_from(cholesky(information).T)
    return covariance, covariance @ gradient
