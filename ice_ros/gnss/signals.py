"""Satellite systems, satellite numbers and carrier frequencies."""

import functools
import math
from enum import IntEnum

SPEED_OF_LIGHT_MPS = 299_792_458.0
L1_HZ = 1575.42e6


class System(IntEnum):
    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4


SYSTEM_LETTERS = "GRECJ"  # RINEX's, indexed by System
HIGHEST_NUMBER = {System.GPS: 32, System.GALILEO: 36, System.BEIDOU: 63, System.QZSS: 10, System.GLONASS: 32}
GLONASS_CHANNELS = range(-7, 7)
QZSS_PRN_OFFSET = 192

# Keyed by the RINEX 3.04 band digit.
_BANDS_MHZ = {
    System.GPS: {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    System.GLONASS: {"3": 1202.025, "4": 1600.995, "6": 1248.06},
    System.GALILEO: {"1": 1575.42, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795},
    System.BEIDOU: {"1": 1575.42, "2": 1561.098, "5": 1176.45, "6": 1268.52, "7": 1207.14, "8": 1191.795},
    System.QZSS: {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
}
_GLONASS_FDMA_MHZ = {"1": (1602.0, 0.5625), "2": (1246.0, 0.4375)}


def satellite_id(system: System, number: int) -> int:
    """One integer for a satellite. `number` is RINEX's, 1 to 99: QZSS PRN 193 is 1."""
    return int(system) * 100 + number


def system_of(satellite: int) -> System:
    return System(satellite // 100)


def satellite_name(satellite: int) -> str:
    """Such as G07."""
    return f"{SYSTEM_LETTERS[satellite // 100]}{satellite % 100:02d}"


@functools.lru_cache(maxsize=1024)
def carrier_frequency_hz(system: System, signal: str, glonass_channel: int | None = None) -> float:
    """NaN for an unknown band, or for a GLONASS FDMA signal whose channel is not given."""
    band = signal[:1]
    if system == System.GLONASS and band in _GLONASS_FDMA_MHZ:
        centre, spacing = _GLONASS_FDMA_MHZ[band]
        return math.nan if glonass_channel is None else (centre + spacing * glonass_channel) * 1e6
    return _BANDS_MHZ[system].get(band, math.nan) * 1e6
