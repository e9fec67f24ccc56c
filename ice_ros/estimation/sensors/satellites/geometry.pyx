"""Measurements less everything that is known about them from a given place."""

from libc.math cimport atan2, fmax, sqrt
from numpy cimport import_array, ndarray

from ice_ros.loops cimport floats, matrix

from ice_ros.estimation.sensors.satellites.signals import Sightlines
from ice_ros.gnss.atmosphere import klobuchar_delay_m, troposphere_mapping, zenith_troposphere_m
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS

import_array()

cdef double MIN_ELEVATION_RAD = 0.03  # the atmosphere models fail below it
cdef double SAGNAC = EARTH_RATE_RADPS / SPEED_OF_LIGHT_MPS


def ranges(signals, ndarray[double] position_m):
    """Ranges with the Earth's rotation during the flight, less the satellites' clocks; and ECEF directions."""
    cdef ndarray[double, ndim=2] satellites = signals.states.position_m, direction = matrix(len(satellites), 3)
    cdef ndarray[double] clock_m = signals.states.clock_m, range_m = floats(len(satellites))
    cdef Py_ssize_t row, axis
    cdef double distance_m, turn_m
    for row in range(len(satellites)):
        for axis in range(3):
            direction[row, axis] = satellites[row, axis] - position_m[axis]
        distance_m = sqrt(direction[row, 0] ** 2 + direction[row, 1] ** 2 + direction[row, 2] ** 2)
        for axis in range(3):
            direction[row, axis] /= distance_m
        turn_m = SAGNAC * (satellites[row, 0] * position_m[1] - satellites[row, 1] * position_m[0])
        range_m[row] = distance_m + turn_m - clock_m[row]
    return range_m, direction


def sightlines(signals, place, double tow_s, model):
    cdef ndarray[double] position_m = place.ecef_m, range_m
    cdef ndarray[double, ndim=2] direction
    range_m, direction = ranges(signals, position_m)
    cdef ndarray[double, ndim=2] enu = direction @ place.to_enu.T, velocity_mps = signals.states.velocity_mps
    cdef Py_ssize_t count = len(range_m), row, axis
    cdef ndarray[double] azimuth_rad = floats(count), elevation_rad = floats(count), above = floats(count)
    for row in range(count):
        azimuth_rad[row] = atan2(enu[row, 0], enu[row, 1])
        elevation_rad[row] = atan2(enu[row, 2], sqrt(enu[row, 0] ** 2 + enu[row, 1] ** 2))
        above[row] = fmax(elevation_rad[row], MIN_ELEVATION_RAD)
    cdef ndarray[double] mapping = troposphere_mapping(above), factor = signals.ionosphere_factor
    cdef ndarray[double] ionosphere_m
    ionosphere_m = klobuchar_delay_m(model, tow_s, place.lat_rad, place.lon_rad, azimuth_rad, above)
    cdef ndarray[double] code_m = signals.pseudorange_m.copy(), phase_m = signals.phase_m.copy()
    cdef ndarray[double] rate_mps = signals.range_rate_mps + signals.states.clock_rate_mps, uncorrected = floats(count)
    cdef double zenith_m = zenith_troposphere_m(place.lat_rad, place.height_m), path_m
    for row in range(count):
        path_m, uncorrected[row] = range_m[row] + zenith_m * mapping[row], 1
        code_m[row] = code_m[row] - path_m - ionosphere_m[row] * factor[row]
        phase_m[row] = phase_m[row] - path_m + ionosphere_m[row] * factor[row]
        rate_mps[row] -= SAGNAC * (velocity_mps[row, 0] * position_m[1] - velocity_mps[row, 1] * position_m[0])
        for axis in range(3):
            rate_mps[row] -= velocity_mps[row, axis] * direction[row, axis]
    return Sightlines(enu, azimuth_rad, elevation_rad, mapping, ionosphere_m, uncorrected, code_m, phase_m, rate_mps)
