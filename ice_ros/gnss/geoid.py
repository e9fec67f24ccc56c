"""Mean sea level, by EGM96 on a grid of 15 minutes of arc."""

import numpy as np
from numpy.typing import ArrayLike

from ice_ros.arrays import Floats


def geoid_heights_m(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """The sea's height above the WGS 84 ellipsoid at each point; NaN for one that is not on the Earth."""
    from geomaglib import alt_to_ellipsoid_height  # its grid takes a moment to load, and most runs need none

    lat, lon = np.atleast_1d(np.asarray(lat_deg, float), np.asarray(lon_deg, float))
    known = (abs(lat) <= 90) & np.isfinite(lon)
    heights_m = np.full(len(lat), np.nan)
    if known.any():
        sea_level_km = np.zeros(known.sum())
        heights_m[known] = 1000 * alt_to_ellipsoid_height(sea_level_km, lat[known], (lon[known] + 180) % 360 - 180)
    return heights_m


def geoid_height_m(lat_deg: float, lon_deg: float) -> float:
    return float(geoid_heights_m(lat_deg, lon_deg)[0])
