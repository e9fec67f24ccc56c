"""The measurement model: how code, phase and Doppler depend on the state."""

from libc.math cimport NAN
from numpy cimport import_array, intp_t, ndarray

from ice_ros.loops cimport dot, matrix, packed

from ice_ros.estimation.sensors.satellites import signals as tables

import_array()

cdef Py_ssize_t CODE = tables.CODE, PHASE = tables.PHASE, DOPPLER = tables.DOPPLER, WEAKNESS = tables.WEAKNESS
cdef double DOPPLER_LAG_S = 0.1  # tracking loops report a slightly old frequency


def linearised(settings, state, signals, lines, quality, biases, ndarray[intp_t] held):
    """Residuals (signals, 4) and their Jacobian, in nominal deviations. Only the `held` have a phase."""
    cdef ndarray mean = packed(state.mean)
    cdef Py_ssize_t count = len(signals), size = len(mean), arc = 0, row, axis, d
    cdef ndarray[double, ndim=3] jacobian = matrix(count, 4 * size).reshape(count, 4, size)
    cdef ndarray[double, ndim=2] innovations = matrix(count, 4), towards = lines.direction_enu, sigmas = quality.sigmas
    cdef ndarray[double] code_m = lines.code_m, phase_m = lines.phase_m, rate_mps = lines.rate_mps
    cdef ndarray[double] mapping = lines.troposphere_mapping, uncorrected = lines.uncorrected
    cdef ndarray[double] ionosphere_m = lines.ionosphere_m, factor = signals.ionosphere_factor
    cdef ndarray[double] weakness = quality.weakness
    cdef ndarray[intp_t] group_bias, satellite_bias
    group_bias, satellite_bias = biases.columns(signals)
    cdef Py_ssize_t position, velocity, acceleration, clock, drift, troposphere, ionosphere, ambiguities
    position, velocity, acceleration = _columns(state, "position", "velocity", "acceleration")
    clock, drift, ambiguities = _columns(state, "clock", "drift", "ambiguities")
    troposphere, ionosphere = _columns(state, "troposphere", "ionosphere")
    cdef bint slow_errors = settings.estimate_slow_errors
    cdef double per_m, delay
    for row in range(count):
        innovations[row, CODE], innovations[row, PHASE], innovations[row, DOPPLER] = code_m[row], NAN, rate_mps[row]
        innovations[row, WEAKNESS] = weakness[row]
        for d in (CODE, PHASE):
            per_m = 1 / sigmas[row, d]
            for axis in range(3):
                jacobian[row, d, position + axis] = -towards[row, axis] * per_m
            jacobian[row, d, clock] = per_m
            jacobian[row, d, troposphere] = mapping[row] * uncorrected[row] * per_m
            if slow_errors:
                delay = ionosphere_m[row] * factor[row] * uncorrected[row] * (per_m if d == CODE else -per_m)
                jacobian[row, d, ionosphere] = delay
                for axis in range(2):  # roughly how far from overhead the signal pierces the ionosphere
                    jacobian[row, d, ionosphere + 1 + axis] = delay * towards[row, axis] / (towards[row, 2] + 0.3)
        jacobian[row, CODE, group_bias[row]] = 1 / sigmas[row, CODE]
        if slow_errors:
            jacobian[row, CODE, satellite_bias[row]] = 1 / sigmas[row, CODE]
        if arc < len(held) and held[arc] == row:
            innovations[row, PHASE], jacobian[row, PHASE, ambiguities + arc] = phase_m[row], 1 / sigmas[row, PHASE]
            arc += 1
        jacobian[row, DOPPLER, drift] = 1 / sigmas[row, DOPPLER]
        for axis in range(3):
            jacobian[row, DOPPLER, velocity + axis] = -towards[row, axis] / sigmas[row, DOPPLER]
            jacobian[row, DOPPLER, acceleration + axis] = DOPPLER_LAG_S * towards[row, axis] / sigmas[row, DOPPLER]
        for d in range(WEAKNESS):
            innovations[row, d] /= sigmas[row, d]
            innovations[row, d] -= dot(&jacobian[row, d, 0], <double*>mean.data, size)
    return innovations, jacobian


def _columns(state, *names):
    blocks = state.blocks
    return [blocks[name].start for name in names]
