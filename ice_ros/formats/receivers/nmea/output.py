"""A fix as NMEA 0183 sentences."""

import math
from datetime import datetime, timedelta

from ice_ros.formats.receivers.checks import nmea_checksum
from ice_ros.gnss.geoid import geoid_height_m

KNOT_MPS = 1852 / 3600
_MODES = {0: "N", 2: "D", 4: "R", 5: "F", 6: "E"}  # RMC's mode for GGA's quality; the rest are autonomous
_CORRECTED = (2, 4, 5)
_DEAD_RECKONING = 6


def _number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else ""


def _angle(degrees: float, digits: int, hemispheres: str) -> str:
    # Rounded once, as a whole, so that the minutes never read 60.
    whole, minutes = divmod(round(abs(degrees) * 60e7), 60 * 10**7)
    return f"{whole:0{digits}d}{minutes / 1e7:010.7f},{hemispheres[bool(degrees < 0)]}"


def _sentence(*fields: str) -> str:
    body = ",".join(fields)
    return f"${body}*{nmea_checksum(body.encode()):02X}"


def fix_sentences(
    utc: datetime,
    lat_deg: float,
    lon_deg: float,
    h_ell_m: float,
    *,
    velocity_east_mps: float = math.nan,
    velocity_north_mps: float = math.nan,
    cov_ee: float = math.nan,
    cov_en: float = math.nan,
    cov_nn: float = math.nan,
    cov_uu: float = math.nan,
    satellites: int = 0,
    hdop: float = math.nan,
    quality: int = 1,
    correction_age_s: float = math.nan,
) -> list[str]:
    """GGA, RMC and GST, without line ends. NaN leaves a field empty, and a NaN position says "no fix".

    `quality` is GGA's indicator: 6 is dead reckoning, for which RMC gives the position but calls it no fix.
    """
    utc += timedelta(milliseconds=5)
    time = f"{utc:%H%M%S}.{utc.microsecond // 10_000:02d}"
    has_fix = quality != 0 and math.isfinite(lat_deg) and math.isfinite(lon_deg)
    if not has_fix:
        return [
            _sentence("GNGGA", time, ",,,,0,00,,,,,,,"),
            _sentence("GNRMC", time, "V,,,,,,", f"{utc:%d%m%y}", ",,N"),
            _sentence("GNGST", time, ",,,,,,"),
        ]
    position = f"{_angle(lat_deg, 2, 'NS')},{_angle(lon_deg, 3, 'EW')}"
    speed = _number(math.hypot(velocity_east_mps, velocity_north_mps) / KNOT_MPS, 3)
    course = _number(round(math.degrees(math.atan2(velocity_east_mps, velocity_north_mps)), 2) % 360, 2)
    mean, spread = (cov_ee + cov_nn) / 2, math.hypot((cov_nn - cov_ee) / 2, cov_en)
    major, minor, north, east, up = (
        _number(max(math.sqrt(abs(variance)), 0.001), 3)
        for variance in (mean + spread, mean - spread, cov_nn, cov_ee, cov_uu)
    )
    bearing = _number(round(math.degrees(math.atan2(2 * cov_en, cov_nn - cov_ee)) / 2, 1) % 180, 1)
    used = f"{min(satellites, 99):02d}"
    separation_m = round(geoid_height_m(lat_deg, lon_deg), 1)  # first, so that the two heights' sum is exact
    heights = f"{_number(h_ell_m - separation_m, 3)},M,{_number(separation_m, 1)},M"
    age = _number(abs(correction_age_s), 1) if quality in _CORRECTED else ""
    validity = "V" if quality == _DEAD_RECKONING else "A"
    return [
        _sentence("GNGGA", time, position, str(quality), used, _number(hdop, 1), heights, age, ""),
        _sentence("GNRMC", time, validity, position, speed, course, f"{utc:%d%m%y}", ",", _MODES.get(quality, "A")),
        _sentence("GNGST", time, "", major, minor, bearing, north, east, up),
    ]
