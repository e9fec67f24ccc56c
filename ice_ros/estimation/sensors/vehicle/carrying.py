"""The last estimate, carried on to a later instant by the newest samples. Nothing is solved."""

import cmath
import math
from dataclasses import replace

import numpy as np

from ice_ros.estimation.describing import position_fields
from ice_ros.estimation.graph.state import State
from ice_ros.estimation.sensors.vehicle.heading import is_known, level
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.estimation.solution import Solution
from ice_ros.gnss.time import GpsTime

_SENSED_SHARE = 0.2  # of the vehicle's acceleration, which wheels and a turn rate still miss


def carried(solution: Solution, state: State, motion: Motion, time: GpsTime, acceleration_mps2: float) -> Solution:
    ahead_s, span_s = time - solution.time, (solution.time.seconds, time.seconds)
    first_mps = last_mps = middle_mps = level(state, "velocity")
    turned_rad, known = 0.0, is_known(state)
    if known and (turning := motion.turning(*span_s)):
        turned_rad = float(turning[1].mean[0] - state["turn bias"][0]) * ahead_s
    if known and (speeds := motion.speed.believed(*span_s)):
        forward, acceleration_mps2 = level(state, "heading"), acceleration_mps2 * _SENSED_SHARE
        middle_mps += forward * float(speeds.mean[0] - speeds.values[0, 0])
        last_mps += forward * float(speeds.values[-1, 0] - speeds.values[0, 0])
    elif known:
        along = level(state, "heading") / abs(level(state, "heading"))
        gained_mps = along * (level(state, "acceleration") / along).real * min(ahead_s, 1.0)
        middle_mps, last_mps = first_mps + gained_mps / 2, first_mps + gained_mps
    moved_m, last_mps = middle_mps * cmath.rect(ahead_s, turned_rad / 2), last_mps * cmath.rect(1, turned_rad)
    climb_mps, unsensed = float(solution.velocity_enu_mps[2]), (acceleration_mps2 * ahead_s) ** 2 * np.eye(3)
    offset_m = state.place.to_enu @ (solution.position_ecef_m - state.place.ecef_m)
    place = state.place.moved_by(offset_m + np.array([moved_m.real, moved_m.imag, climb_mps * ahead_s]))
    covariance = solution.covariance_enu_m2 + (solution.velocity_covariance_enu + unsensed / 4) * ahead_s**2
    return replace(
        solution,
        time=time,
        **position_fields(place, covariance),
        velocity_enu_mps=np.array([last_mps.real, last_mps.imag, climb_mps]),
        velocity_covariance_enu=solution.velocity_covariance_enu + unsensed,
        heading_deg=(solution.heading_deg - math.degrees(turned_rad)) % 360,
    )
