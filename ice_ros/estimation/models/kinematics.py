"""How the vehicle moves between epochs: position, velocity and acceleration, each in east, north and up."""

from functools import lru_cache

import numpy as np

from ice_ros.arrays import Floats

_STATES = 9
_MANOEUVRE_S = 2.0  # how long an acceleration lasts
_CLIMB_S = 10.0  # how long a slope lasts
_VERTICAL_SHARE = 0.025  # of the horizontal acceleration, at a standstill
_VERTICAL_DOUBLES_AT_MPS = 4.0  # the faster the vehicle, the faster the road's slope changes under it
_BUMPS = 0.05  # white acceleration, as a share of the lasting kind
_CORNER_SHARE = 0.25
_FLOOR_PER_S = 1e-5
_WALK_SPEED_MPS = 30.0
_STEPS = np.linspace(0, 1, 33)[1::2]  # midpoints, for integrating the noise


def singer(interval_s: float, speed_mps: float, acceleration_mps2: float) -> tuple[Floats, Floats]:
    """Transition and process noise of Singer's model, with a climb rate that fades."""
    transition, noises = _singer(interval_s)
    vertical_mps2 = acceleration_mps2 * _VERTICAL_SHARE * (1 + speed_mps / _VERTICAL_DOUBLES_AT_MPS)
    return transition, noises.dot((acceleration_mps2**2, vertical_mps2**2, 1.0))


def random_walk(interval_s: float, _speed_mps: float, _acceleration_mps2: float) -> tuple[Floats, Floats]:
    """Each position is loosely tied to the last. Velocity is then that step over the interval."""
    transition, noise = _random_walk(interval_s)
    return transition, noise.copy()


@lru_cache(maxsize=64)
def _random_walk(interval_s: float) -> tuple[Floats, Floats]:
    step = np.array([interval_s, 1.0, 0.0]) * _WALK_SPEED_MPS
    return np.diag([1.0] * 3 + [0.0] * 6), np.kron(np.outer(step, step) + np.diag([1e-4, 1e-2, 1.0]), np.eye(3))


@lru_cache(maxsize=64)
def _singer(interval_s: float) -> tuple[Floats, Floats]:
    """The transition; and along a last axis, the level and the vertical noise for a unit acceleration, and a floor."""
    transition, level, vertical = np.zeros((3, _STATES, _STATES))
    for axis, (drag, noise) in enumerate([(1e-6, level), (1e-6, level), (1 / _CLIMB_S, vertical)]):
        transition[axis::3, axis::3] = np.column_stack([[1.0, 0.0, 0.0], *_responses(np.array([interval_s]), drag)])
        from_velocity, from_acceleration = _responses(_STEPS * interval_s, drag)
        jerk = 2 / _MANOEUVRE_S * from_acceleration @ from_acceleration.T
        noise[axis::3, axis::3] = (jerk + _BUMPS**2 * from_velocity @ from_velocity.T) * interval_s / len(_STEPS)
    # The velocities at both ends of a long interval say little about a corner turned within it.
    level[[0, 1], [0, 1]] += (_CORNER_SHARE * max(interval_s**2 - 1, 0)) ** 2
    return transition, np.stack([level, vertical, np.eye(_STATES) * _FLOOR_PER_S * interval_s], axis=2)


def _responses(times_s: Floats, drag: float) -> tuple[Floats, Floats]:
    """Position, velocity and acceleration after a unit of velocity, and after a unit of acceleration."""
    fade = 1 / _MANOEUVRE_S
    speed, push = np.exp(-drag * times_s), np.exp(-fade * times_s)
    glide, thrust = -np.expm1(-drag * times_s) / drag, -np.expm1(-fade * times_s) / fade
    after_push = np.array([(glide - thrust) / (fade - drag), (speed - push) / (fade - drag), push])
    return np.array([glide, speed, 0 * speed]), after_push
