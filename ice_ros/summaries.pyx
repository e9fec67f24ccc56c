"""Medians and counts of an epoch's few dozen values, at a tenth of NumPy's cost. NaN is left out."""

from libc.math cimport NAN, isnan
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport floats, packed

import_array()


def median(values):
    """NaN if there is none."""
    cdef ndarray ordered = floats(len(values))
    cdef Py_ssize_t count = _sort_into(<double*>ordered.data, packed(values))
    return ((<double*>ordered.data)[count // 2] + (<double*>ordered.data)[(count - 1) // 2]) / 2 if count else NAN


def lower_quartile(values):
    """One of the values, or NaN if there is none."""
    cdef ndarray ordered = floats(len(values))
    cdef Py_ssize_t count = _sort_into(<double*>ordered.data, packed(values))
    return (<double*>ordered.data)[count // 4] if count else NAN


def distinct(ndarray[intp_t] ordered not None, ndarray[uint8_t, cast=True] where=None):
    """How many different values a sorted array has."""
    cdef Py_ssize_t count = 0, last = 0, at
    for at in range(len(ordered)):
        if (where is None or where[at]) and (not count or ordered[at] != last):
            count, last = count + 1, ordered[at]
    return count


cdef Py_ssize_t _sort_into(double* ordered, ndarray values):
    cdef Py_ssize_t count = 0, at, place
    cdef double value
    if values.ndim != 1:
        raise ValueError("the values must lie along one axis")
    for at in range(len(values)):
        value, place = (<double*>values.data)[at], count
        if not isnan(value):
            while place and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place], count = value, count + 1
    return count
