"""A state, as the fields of a Solution."""

import math
from typing import Any

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.state import Place, State
from ice_ros.estimation.integrity.spread import protection_m

_VELOCITY_SCALE = 2.3  # the graph takes every choice of a Doppler's component as right


def position_fields(place: Place, covariance_enu_m2: Floats) -> dict[str, Any]:
    return {
        "position_ecef_m": place.ecef_m,
        "lat_deg": math.degrees(place.lat_rad),
        "lon_deg": math.degrees(place.lon_rad),
        "h_ell_m": place.height_m,
        "covariance_enu_m2": covariance_enu_m2,
        "protection_m": protection_m(covariance_enu_m2),
    }


def state_fields(state: State, offset_m: Floats, covariance_enu_m2: Floats) -> dict[str, Any]:
    return {
        **position_fields(state.place.moved_by(state["position"] + offset_m), covariance_enu_m2),
        "velocity_enu_mps": state["velocity"].copy(),
        "velocity_covariance_enu": _VELOCITY_SCALE * state.covariance_of("velocity"),
    }
