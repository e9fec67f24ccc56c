"""An epoch's rows, sorted into outliers and inliers for the worker."""

from libc.math cimport fabs, isnan
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport flags, integers, matrix

import_array()


def outlying(ndarray[double, ndim=2] residuals not None, ndarray[uint8_t, ndim=2, cast=True] accepted not None):
    """The rows with a dimension that is there, and was not accepted."""
    cdef ndarray[uint8_t, cast=True] is_outlier = flags(len(residuals))
    cdef Py_ssize_t row, d
    for row in range(len(residuals)):
        for d in range(residuals.shape[1]):
            is_outlier[row] |= not (accepted[row, d] or isnan(residuals[row, d]))
    return is_outlier


def sorted_out(
    ndarray[double, ndim=2] residuals not None,
    ndarray[double, ndim=2] variances not None,
    ndarray[intp_t] component not None,
    ndarray[uint8_t, cast=True] is_outlier not None,
    ndarray[double] blunder not None,
    ndarray[intp_t] counts not None,
):
    """The outliers that are no blunder; the inliers with their variances beside them; and `counts` with those added."""
    cdef Py_ssize_t size = residuals.shape[1], components = len(counts), outliers = 0, inliers = 0, row, d
    for row in range(len(residuals)):
        components = max(components, 0 if is_outlier[row] else component[row] + 1)
    cdef ndarray[double, ndim=2] outside = matrix(len(residuals), size), inside = matrix(len(residuals), 2 * size)
    cdef ndarray[intp_t] counted = integers(components)
    cdef bint is_blunder
    for row in range(len(counts)):
        counted[row] = counts[row]
    for row in range(len(residuals)):
        if is_outlier[row]:
            is_blunder = False
            for d in range(size):
                outside[outliers, d] = residuals[row, d]
                is_blunder |= fabs(residuals[row, d]) > blunder[d]
            outliers += not is_blunder
        else:
            for d in range(size):
                inside[inliers, d], inside[inliers, size + d] = residuals[row, d], variances[row, d]
            counted[component[row]] += 1
            inliers += 1
    return outside[:outliers], inside[:inliers], counted
