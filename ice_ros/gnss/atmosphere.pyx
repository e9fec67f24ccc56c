"""Models of the delay in the ionosphere and the troposphere."""

from libc.math cimport M_PI, cos, exp, fabs, floor, fmax, fmin, sin, sqrt
from numpy cimport import_array, ndarray

from ice_ros.loops cimport floats

from ice_ros.gnss.ephemeris import Klobuchar
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.gnss.time import DAY_S

import_array()

# A middling ionosphere, until the real coefficients are broadcast: 4.5 m overhead by day, 1.5 m by night.
TYPICAL_KLOBUCHAR = Klobuchar((1e-8, 0.0, -4e-8, 0.0), (1e5, 0.0, 0.0, 0.0))
cdef double HUMIDITY = 0.7


def klobuchar_delay_m(
    model, double tow_s, double lat_rad, double lon_rad, ndarray[double] azimuth_rad, ndarray[double] elevation_rad
):
    """The code's delay on L1 (IS-GPS-200, figure 20-4, whose angles are semicircles)."""
    cdef double[4] alpha = model.alpha, beta = model.beta
    cdef double light_mps = SPEED_OF_LIGHT_MPS, day_s = DAY_S
    cdef double elevation, earth_angle, lat, lon, magnetic, local_s, phase, daytime_s
    cdef ndarray[double] delay_m = floats(len(azimuth_rad))
    cdef Py_ssize_t row
    for row in range(len(azimuth_rad)):
        elevation = elevation_rad[row] / M_PI
        earth_angle = 0.0137 / (elevation + 0.11) - 0.022
        lat = fmin(fmax(lat_rad / M_PI + earth_angle * cos(azimuth_rad[row]), -0.416), 0.416)
        lon = lon_rad / M_PI + earth_angle * sin(azimuth_rad[row]) / cos(lat * M_PI)
        magnetic, local_s = lat + 0.064 * cos((lon - 1.617) * M_PI), 43_200 * lon + tow_s
        phase = 2 * M_PI * (local_s - day_s * floor(local_s / day_s) - 50_400) / fmax(cubic(beta, magnetic), 72_000)
        daytime_s = fmax(cubic(alpha, magnetic), 0) * (1 - phase**2 / 2 + (phase**2) ** 2 / 24)
        delay_m[row] = light_mps * (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + daytime_s * (fabs(phase) < 1.57))
    return delay_m


cdef double cubic(const double* coefficients, double x) noexcept:
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))


def troposphere_mapping(ndarray[double] elevation_rad):
    """Black and Eisner's: unlike 1 / sin, it holds down to about 4°."""
    cdef ndarray[double] mapping = floats(len(elevation_rad))
    cdef Py_ssize_t row
    for row in range(len(elevation_rad)):
        mapping[row] = 1.001 / sqrt(0.002001 + sin(elevation_rad[row]) ** 2)
    return mapping


def troposphere_delay_m(lat_rad, height_m, elevation_rad):
    return zenith_troposphere_m(lat_rad, height_m) * troposphere_mapping(elevation_rad)


def zenith_troposphere_m(double lat_rad, double height_m):
    """Saastamoinen's, in a standard atmosphere."""
    height_m = min(max(height_m, -500.0), 11_000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = 288.15 - 6.5e-3 * height_m
    vapour_hpa = 6.108 * HUMIDITY * exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * cos(2 * lat_rad) - 2.8e-7 * height_m)
    wet_m = 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa
    return dry_m + wet_m
