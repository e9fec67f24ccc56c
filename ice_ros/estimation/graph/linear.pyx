"""Factorisations and products that skip zeros. At an epoch's sizes, a library's checks cost more than the work."""

from libc.math cimport isfinite, sqrt
from numpy cimport import_array, ndarray

from ice_ros.loops cimport add_scaled, cells, dot, floats, matrix, packed

import_array()


class SolverError(Exception):
    """A factorisation failed, or gave a result that cannot be used."""


def cholesky(covariance):
    """The lower factor."""
    return _upper_factor(packed(covariance), 0).T


def whitener_of(covariance, double added=0):
    """The inverse of the lower factor, with `added` on the diagonal first."""
    return _inverse(_upper_factor(packed(covariance), added)).T


def covariance_from(upper):
    """The inverse of `upper.T @ upper`."""
    root = _inverse(packed(upper))
    return root @ root.T


def product(sparse, other):
    """`sparse @ other`."""
    cdef ndarray left = packed(sparse), right = packed(other)
    cdef Py_ssize_t rows = len(left), inner = len(right), columns = other.shape[1], row, at
    cdef ndarray result = matrix(rows, columns)
    cdef double* scales = cells(left, rows * inner)
    cdef double* values = cells(right, inner * columns)
    for row in range(rows):
        for at in range(inner):
            add_scaled(<double*>result.data + row * columns, values + at * columns, scales[row * inner + at], columns)
    return result


def variances_of(design, covariance):
    """The diagonal of `design @ covariance @ design.T`."""
    cdef ndarray rows = packed(design)
    cdef ndarray spread = product(rows, covariance)
    cdef Py_ssize_t count = len(rows), size = spread.shape[1], row
    cdef ndarray[double] variances = floats(count)
    for row in range(count):
        variances[row] = dot(cells(rows, count * size) + row * size, <double*>spread.data + row * size, size)
    return variances


def is_sound(mean, covariance):
    """Finite, with positive variances."""
    cdef ndarray means = packed(mean), spread = packed(covariance)
    cdef Py_ssize_t size = len(means), row
    cdef double* line
    for row in range(size):
        line = cells(spread, size * size) + row * size
        if not (line[row] > 0 and isfinite(dot(line, cells(means, size), size))):
            return False
    return True


cdef ndarray _upper_factor(ndarray covariance, double added):
    cdef Py_ssize_t size = len(covariance), row, column
    cdef ndarray result = matrix(size, size)
    cdef double* given = cells(covariance, size * size)
    cdef double* upper = <double*>result.data
    cdef double* line
    cdef double scale
    for row in range(size):
        line = upper + row * size
        for column in range(row, size):
            line[column] = given[column * size + row]
        line[row] += added
        for column in range(row):
            add_scaled(line + row, upper + column * size + row, -upper[column * size + row], size - row)
        if not line[row] > 0:
            raise SolverError("a covariance is not positive definite")
        scale = 1 / sqrt(line[row])
        for column in range(row, size):
            line[column] *= scale
    return result


cdef ndarray _inverse(ndarray triangle):
    """Of an upper triangle."""
    cdef Py_ssize_t size = len(triangle), row, column
    cdef ndarray result = matrix(size, size)
    cdef double* upper = cells(triangle, size * size)
    cdef double* inverse = <double*>result.data
    cdef double scale
    for row in reversed(range(size)):
        inverse[row * size + row] = scale = 1 / upper[row * size + row]
        for column in range(row + 1, size):
            add_scaled(
                inverse + row * size + column,
                inverse + column * size + column,
                -upper[row * size + column] * scale,
                size - column,
            )
    return result
