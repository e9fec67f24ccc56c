"""A simulated base station's epochs as a caster would send them: 1005, then one MSM7 for each system (RTCM 10403.3)."""

import math
from typing import TypeAlias

import numpy as np
from pyrtcm import calc_crc24q

from ice_ros.arrays import Floats
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, System
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, WEEK_S

_MSM7 = {System.GPS: 1077, System.GALILEO: 1097, System.BEIDOU: 1127}
_FIRST_SIGNAL = 1 << 30  # number 2 of the mask, which in each system is the one that is simulated

_Fields: TypeAlias = list[tuple[int, int]]  # each value with its bits


def rtcm_frames(base: BaseEpoch) -> list[bytes]:
    systems = [system for system in _MSM7 if (base.measurements.satellite // 100 == system).any()]
    messages = [] if base.antenna_ecef_m is None else [_position(base.station, base.antenna_ecef_m)]
    messages += [_msm7(base, system, more_follow=system != systems[-1]) for system in systems]
    return [_frame(fields) for fields in messages]


def _position(station: int, antenna_ecef_m: Floats) -> _Fields:
    x, y, z = (round(value * 1e4) for value in antenna_ecef_m.tolist())
    return [(1005, 12), (station, 12), (0, 6), (0b1010, 4), (x, 38), (0, 2), (y, 38), (0, 2), (z, 38)]


def _msm7(base: BaseEpoch, system: System, *, more_follow: bool) -> _Fields:
    epoch = base.measurements
    rows = np.flatnonzero(epoch.satellite // 100 == system)
    time_ms = round(1000 * (epoch.time.tow_s - BEIDOU_BEHIND_GPS_S * (system == System.BEIDOU))) % (1000 * WEEK_S)
    satellite_mask = sum(1 << (64 - satellite % 100) for satellite in epoch.satellite[rows].tolist())
    code_ms = epoch.pseudorange_m[rows] / SPEED_OF_LIGHT_MPS * 1000
    phase_ms = epoch.phase_cycles[rows] / epoch.frequency_hz[rows] * 1000
    rate_mps = -epoch.doppler_hz[rows] * SPEED_OF_LIGHT_MPS / epoch.frequency_hz[rows]
    rough, rough_mps = np.round(code_ms * 1024), np.round(rate_mps)
    columns = [
        (rough // 1024, 8),
        (np.zeros(len(rows)), 4),
        (rough % 1024, 10),
        (rough_mps, 14),
        ((code_ms - rough / 1024) * 2**29, 20),
        (np.nan_to_num((phase_ms - rough / 1024) * 2**31, nan=-(2**23)), 24),
        (np.array([_lock_indicator(lock_s) for lock_s in epoch.lock_time_s[rows].tolist()]), 10),
        (epoch.half_cycle_unknown[rows].astype(float), 1),
        (epoch.cn0_dbhz[rows] * 16, 10),
        ((rate_mps - rough_mps) * 1e4, 15),
    ]
    header = [(_MSM7[system], 12), (base.station, 12), (time_ms, 30), (more_follow, 1), (0, 18)]
    masks = [(satellite_mask, 64), (_FIRST_SIGNAL, 32), (-1, len(rows))]
    return header + masks + [(round(value), bits) for values, bits in columns for value in values.tolist()]


def _lock_indicator(lock_time_s: float) -> int:
    """DF407, whose step doubles after each 32 values."""
    lock_ms = math.floor(lock_time_s * 1000)
    doublings = max(lock_ms.bit_length() - 6, 0)
    return min((lock_ms >> doublings) + 32 * doublings, 704)


def _frame(fields: _Fields) -> bytes:
    packed = length = 0
    for value, bits in fields:
        packed, length = packed << bits | value & (1 << bits) - 1, length + bits
    payload = (packed << -length % 8).to_bytes((length + 7) // 8)
    message = b"\xd3" + len(payload).to_bytes(2) + payload
    return message + int(calc_crc24q(message)).to_bytes(3)
