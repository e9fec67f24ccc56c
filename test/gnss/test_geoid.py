import math

import numpy as np
import pyrtklib5
import pytest

from ice_ros.gnss.geoid import geoid_height_m, geoid_heights_m


def rtklibs_m(lat_deg, lon_deg):
    point = pyrtklib5.Arr1Ddouble(3)
    point[0], point[1] = math.radians(lat_deg), math.radians(lon_deg)
    return pyrtklib5.geoidh(point)


def test_rtklibs_coarser_grid_agrees():
    lat_deg, lon_deg = np.random.default_rng(1).uniform((-89, -180), (89, 180), (500, 2)).T
    apart_m = abs(geoid_heights_m(lat_deg, lon_deg) - list(map(rtklibs_m, lat_deg, lon_deg)))
    assert np.median(apart_m) < 0.2
    assert apart_m.max() < 6


def test_poles_meridians_and_no_position():
    assert geoid_heights_m([90, -90], [180, -1e-15]) == pytest.approx([13.6, -29.5], abs=0.1)
    assert geoid_height_m(10, 350) == pytest.approx(geoid_height_m(10, -10))
    assert np.isnan(geoid_heights_m([math.nan, 91, 0], [0, 0, math.inf])).all()
