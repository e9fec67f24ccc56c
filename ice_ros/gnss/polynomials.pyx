"""Satellites' fitted orbits and clocks, evaluated at the instants when their signals left."""

from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport matrix

from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS

import_array()


def uncovered(ndarray[intp_t] satellite, ndarray[double] from_s, ndarray[double] until_s, double now_s):
    """The satellites whose polynomials do not hold now."""
    cdef Py_ssize_t row
    found = set()
    for row in range(len(satellite)):
        if not from_s[satellite[row]] <= now_s <= until_s[satellite[row]]:
            found.add(satellite[row])
    return found


def at_transmission(
    ndarray[double, ndim=3] coefficients,
    ndarray[double] from_s,
    double received_s,
    double half_span_s,
    ndarray[intp_t] satellite,
    ndarray[double] pseudorange_m,
):
    """x, y, z, the clock, and their rates. A satellite's polynomials are in half spans since its `from_s`."""
    cdef ndarray[double, ndim=2] values = matrix(len(satellite), coefficients.shape[2])
    cdef Py_ssize_t row, number, column, power
    cdef double light_mps = SPEED_OF_LIGHT_MPS, flight_s, sent, value
    for row in range(len(satellite)):
        number = satellite[row]
        flight_s = (pseudorange_m[row] + coefficients[number, 0, 3]) / light_mps
        sent = (received_s - from_s[number] - flight_s) / half_span_s
        for column in range(coefficients.shape[2]):
            value = 0
            for power in reversed(range(coefficients.shape[1])):
                value = value * sent + coefficients[number, power, column]
            values[row, column] = value
    return values
