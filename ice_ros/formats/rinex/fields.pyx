"""The numbers on a satellite's line of RINEX observations."""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport floats, matrix

import_array()

cdef enum:
    FIELD = 16  # a value, the loss-of-lock indicator and the signal strength
    VALUE = 14
    POINT = 10  # where the decimal point belongs
    COLUMNS = 7

FIELD_WIDTH, VALUE_WIDTH = FIELD, VALUE
cdef double LARGEST_VALUE = 1e10  # what 14 columns with three decimals can hold


@cython.final
cdef class SatelliteFields:
    """`factors` has each field's scale.

    Each of `signals` is a name, a frequency, and the fields of code, phase, Doppler and C/N0, or -1 for none.
    """

    cdef readonly Py_ssize_t satellite
    cdef list names
    cdef ndarray factors, values, frequencies_hz, fields

    def __init__(self, Py_ssize_t satellite, factors, signals):
        self.satellite, self.factors, self.values = satellite, np.array(factors, float), floats(len(factors) + 1)
        self.names = [signal[0] for signal in signals]
        self.frequencies_hz = np.array([signal[1] for signal in signals], float)
        self.fields = np.array([signal[2:] for signal in signals], np.intp)
        if not ((self.fields >= -1) & (self.fields < len(factors))).all():
            raise ValueError("a signal names a field that the line does not have")


@cython.final
cdef class EpochTable:
    """With room for `most` signals; `count` goes on beyond that."""

    cdef readonly Py_ssize_t count
    cdef Py_ssize_t most
    cdef ndarray rows
    cdef list names

    def __init__(self, Py_ssize_t most):
        self.most, self.rows, self.names = most, matrix(most, COLUMNS), []

    def add(self, SatelliteFields layout not None, bytes line not None):
        """A row for each signal that has a measurement. ValueError, with nothing added, for a damaged line."""
        cdef Py_ssize_t length = len(line.rstrip()), at, observable, indicator
        if 0 < length % FIELD < VALUE:
            raise ValueError("the line stops inside a number")
        cdef double* values = <double*>layout.values.data + 1  # so that field -1 reads zero, which means missing
        for at in range(len(layout.factors)):
            values[at] = _number(line, at * FIELD) / (<double*>layout.factors.data)[at] if at * FIELD < length else 0
        cdef intp_t* fields
        cdef double* row
        cdef double value
        for at in range(len(layout.names)):
            fields = <intp_t*>layout.fields.data + 4 * at
            if not (values[fields[0]] or values[fields[1]] or values[fields[2]]):
                continue
            self.count += 1
            if self.count > self.most:
                continue
            row = <double*>self.rows.data + (self.count - 1) * COLUMNS
            row[0], row[1] = layout.satellite, (<double*>layout.frequencies_hz.data)[at]
            for observable in range(4):
                value = values[fields[observable]]
                row[2 + observable] = value if 0 < fabs(value) < LARGEST_VALUE else NAN
            indicator = line[fields[1] * FIELD + VALUE] if 0 <= fields[1] * FIELD < length - VALUE else 0
            row[6] = indicator - ord("0") if ord("0") <= indicator <= ord("7") else 0
            self.names.append(layout.names[at])

    def columns(self):
        """The signals' names; and satellite, frequency, code, phase, Doppler, C/N0 and loss-of-lock indicator."""
        return np.array(self.names, "U2"), self.rows[: self.count].T.copy()


cdef double _number(bytes line, Py_ssize_t start) except? -1:
    """Directly where it is written as the standard says, and otherwise by Python's rules."""
    cdef const char* text = <const char*>line + start
    cdef Py_ssize_t at = 0
    cdef long long thousandths = 0
    while at < VALUE and text[at] == b" ":
        at += 1
    if at == VALUE:
        return 0
    cdef bint negative = text[at] == b"-"
    for at in range(at + negative, VALUE if text[POINT] == b"." else 0):
        if b"0" <= text[at] <= b"9":
            thousandths = 10 * thousandths + text[at] - ord("0")
        elif at != POINT:
            break
        if at == VALUE - 1:
            return thousandths / (-1000.0 if negative else 1000.0)
    return float(line[start : start + VALUE])
