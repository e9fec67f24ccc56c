"""Satellite positions and clocks from broadcast ephemerides."""

import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS
from ice_ros.gnss.signals import L1_HZ, SPEED_OF_LIGHT_MPS, System, carrier_frequency_hz, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime

# Each system's own gravitational constant (m³/s²) and Earth rate: the broadcast elements are fitted with them.
_CONSTANTS = {
    System.GPS: (3.986005e14, EARTH_RATE_RADPS),
    System.QZSS: (3.986005e14, EARTH_RATE_RADPS),
    System.GALILEO: (3.986004418e14, EARTH_RATE_RADPS),
    System.BEIDOU: (3.986004418e14, 7.292115e-5),
    System.GLONASS: (3.9860044e14, 7.292115e-5),
}
_GLONASS_J2 = 1.0826257e-3
_GLONASS_RADIUS_M = 6_378_136.0
_GLONASS_STEP_S = 60.0
_BEIDOU_GEO_TILT_RAD = math.radians(-5)


def satellite_state(ephemeris: Ephemeris, time: GpsTime, offsets_s: Floats) -> tuple[Floats, Floats]:
    """ECEF positions (n, 3) and clock offsets in seconds (n) at `time + offsets_s`.

    The clocks include relativity and leave out group delay.
    """
    since_toe_s = (time - ephemeris.toe) + np.asarray(offsets_s, float)
    if isinstance(ephemeris, GlonassEphemeris):
        return _glonass_positions(ephemeris, since_toe_s), ephemeris.gamma * since_toe_s - ephemeris.tau_s
    return _kepler_state(ephemeris, since_toe_s)


def group_delay_s(ephemeris: Ephemeris, signal: str) -> float:
    """How much later this signal's code leaves than the broadcast clock says; 0 where that is not broadcast."""
    if isinstance(ephemeris, GlonassEphemeris):
        return 0.0
    system = system_of(ephemeris.satellite)
    band = signal[:1]
    if ephemeris.cnav and band == "5":
        return ephemeris.tgd2_s
    if system == System.BEIDOU:  # the clock is B3's; B1I and B1C differ by 0.6 m, so either stands in for the other
        on_b2i_s = 0.0 if ephemeris.cnav else ephemeris.tgd2_s
        return {"1": ephemeris.tgd_s, "2": ephemeris.tgd_s, "7": on_b2i_s}.get(band, 0.0)
    squared_ratio = (L1_HZ / carrier_frequency_hz(system, signal)) ** 2
    if system != System.GALILEO:  # IS-GPS-705 20.3.3.3.1.2: L5 takes TGD itself, and only L2 scales it
        return squared_ratio * ephemeris.tgd_s if band == "2" else ephemeris.tgd_s
    on_e1 = ephemeris.tgd_s if ephemeris.fnav else ephemeris.tgd2_s
    return on_e1 + (squared_ratio - 1) * (ephemeris.tgd2_s if band == "7" else ephemeris.tgd_s)


def is_beidou_geo(satellite: int) -> bool:
    return system_of(satellite) == System.BEIDOU and not 5 < satellite % 100 < 59


def _kepler_state(eph: KeplerEphemeris, since_toe_s: Floats) -> tuple[Floats, Floats]:
    """IS-GPS-200, tables 20-IV and 30-II; the BeiDou B1I ICD for its geostationary satellites."""
    system = system_of(eph.satellite)
    gravity, earth_rate = _CONSTANTS[system]
    axis_m = eph.sqrt_a**2
    mean_motion = math.sqrt(gravity / axis_m**3) + eph.delta_n + eph.delta_n_dot / 2 * since_toe_s
    mean_anomaly = eph.m0 + mean_motion * since_toe_s
    anomaly = mean_anomaly + eph.e * np.sin(mean_anomaly)
    for _ in range(3):
        anomaly -= (anomaly - eph.e * np.sin(anomaly) - mean_anomaly) / (1 - eph.e * np.cos(anomaly))
    sin_e, cos_e = np.sin(anomaly), np.cos(anomaly)
    latitude = np.arctan2(math.sqrt(1 - eph.e**2) * sin_e, cos_e - eph.e) + eph.omega
    sin_2, cos_2 = np.sin(2 * latitude), np.cos(2 * latitude)
    latitude += eph.cus * sin_2 + eph.cuc * cos_2
    radius = (axis_m + eph.a_dot * since_toe_s) * (1 - eph.e * cos_e) + eph.crs * sin_2 + eph.crc * cos_2
    inclination = eph.i0 + eph.i_dot * since_toe_s + eph.cis * sin_2 + eph.cic * cos_2
    along, across = radius * np.cos(latitude), radius * np.sin(latitude)

    toe_s = eph.toe.shifted(-BEIDOU_BEHIND_GPS_S).tow_s if system == System.BEIDOU else eph.toe.tow_s
    geostationary = is_beidou_geo(eph.satellite)
    node = eph.omega0 - earth_rate * toe_s + (eph.omega_dot - (0 if geostationary else earth_rate)) * since_toe_s
    x, y = _turned(along, across * np.cos(inclination), node)
    z: Floats = across * np.sin(inclination)
    if geostationary:
        y, z = _turned(y, z, -_BEIDOU_GEO_TILT_RAD)
        x, y = _turned(x, y, -earth_rate * since_toe_s)

    since_toc_s = since_toe_s + (eph.toe - eph.toc)
    relativity_s = -2 * math.sqrt(gravity) * eph.sqrt_a * eph.e / SPEED_OF_LIGHT_MPS**2 * sin_e
    return np.column_stack([x, y, z]), eph.af0 + (eph.af1 + eph.af2 * since_toc_s) * since_toc_s + relativity_s


def _turned(x: Floats, y: Floats, angle_rad: Floats | float) -> tuple[Floats, Floats]:
    sin, cos = np.sin(angle_rad), np.cos(angle_rad)
    return x * cos - y * sin, x * sin + y * cos


def _glonass_positions(eph: GlonassEphemeris, since_toe_s: Floats) -> Floats:
    """Runge-Kutta from toe, passing through each time in turn."""
    state, now_s = [*eph.position_m, *eph.velocity_mps], 0.0
    positions = np.empty((len(since_toe_s), 3))
    for row, target_s in enumerate(since_toe_s.tolist()):
        steps = max(1, math.ceil(abs(target_s - now_s) / _GLONASS_STEP_S))
        step = (target_s - now_s) / steps
        for _ in range(steps):
            k1 = _glonass_rates(state, eph)
            k2 = _glonass_rates([s + k * step / 2 for s, k in zip(state, k1, strict=True)], eph)
            k3 = _glonass_rates([s + k * step / 2 for s, k in zip(state, k2, strict=True)], eph)
            k4 = _glonass_rates([s + k * step for s, k in zip(state, k3, strict=True)], eph)
            state = [s + (a + 2 * (b + c) + d) * step / 6 for s, a, b, c, d in zip(state, k1, k2, k3, k4, strict=True)]
        positions[row], now_s = state[:3], target_s
    return positions


def _glonass_rates(state: list[float], eph: GlonassEphemeris) -> list[float]:
    """GLONASS ICD 5.1, A.3.1.2: gravity with J2, in the rotating frame."""
    x, y, z, vx, vy, vz = state
    gravity, spin = _CONSTANTS[System.GLONASS]
    radius2 = x * x + y * y + z * z
    oblate = 1.5 * _GLONASS_J2 * gravity * _GLONASS_RADIUS_M**2 / radius2**2.5
    pull = -gravity / radius2**1.5 - oblate * (1 - 5 * z * z / radius2)
    ax, ay, az = eph.acceleration_mps2
    outward = pull + spin * spin
    return [
        vx,
        vy,
        vz,
        outward * x + 2 * spin * vy + ax,
        outward * y - 2 * spin * vx + ay,
        (pull - 2 * oblate) * z + az,
    ]
