"""WGS 84 conversions for one point.

pymap3d serves arrays and is the oracle in tests; for a single point its overhead is most of an epoch's budget.
"""

import numpy as np

from libc.math cimport atan2, cos, hypot, sin, sqrt
from numpy cimport import_array, ndarray

from ice_ros.loops cimport cells, matrix, packed

import_array()

EARTH_RATE_RADPS = 7.2921151467e-5
cdef double SEMI_MAJOR_M = 6_378_137.0
cdef double FLATTENING = 1 / 298.257223563
cdef double E2 = FLATTENING * (2 - FLATTENING)


def ecef_to_geodetic(position_m):
    """Latitude and longitude in radians, and height above the ellipsoid."""
    cdef ndarray position = packed(position_m)
    cdef double* xyz = cells(position, 3)
    cdef double from_axis = hypot(xyz[0], xyz[1]), z = xyz[2], lat = atan2(z, from_axis * (1 - E2)), sin_lat = sin(lat)
    for _ in range(4):
        lat = atan2(z + E2 * sin_lat * SEMI_MAJOR_M / sqrt(1 - E2 * sin_lat**2), from_axis)
        sin_lat = sin(lat)
    return lat, atan2(xyz[1], xyz[0]), from_axis * cos(lat) + z * sin_lat - SEMI_MAJOR_M * sqrt(1 - E2 * sin_lat**2)


def geodetic_to_ecef(double lat_rad, double lon_rad, double h_ell_m):
    cdef double normal = SEMI_MAJOR_M / sqrt(1 - E2 * sin(lat_rad) ** 2), from_axis = (normal + h_ell_m) * cos(lat_rad)
    return np.array([from_axis * cos(lon_rad), from_axis * sin(lon_rad), (normal * (1 - E2) + h_ell_m) * sin(lat_rad)])


def enu_rotation(double lat_rad, double lon_rad):
    """The matrix that takes an ECEF vector to east, north and up."""
    cdef double sin_lat = sin(lat_rad), cos_lat = cos(lat_rad), sin_lon = sin(lon_rad), cos_lon = cos(lon_rad)
    cdef ndarray rotation = matrix(3, 3)
    cdef double* cell = cells(rotation, 9)
    cell[0], cell[1], cell[2] = -sin_lon, cos_lon, 0
    cell[3], cell[4], cell[5] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    cell[6], cell[7], cell[8] = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return rotation
