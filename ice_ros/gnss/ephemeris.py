"""Broadcast navigation data, in SI units and radians, with every time on the GPS scale."""

from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.gnss.time import GpsTime


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """GPS and QZSS LNAV and CNAV, Galileo I/NAV and F/NAV, BeiDou D1, D2 and B-CNAV. Names follow IS-GPS-200."""

    satellite: int
    toe: GpsTime  # for BeiDou, the broadcast value plus 14 s
    toc: GpsTime
    issue: int  # IODE, IODnav or AODE
    health: int  # the health word as RINEX writes it
    accuracy_m: float  # URA or SISA; negative where the satellite predicts none
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    delta_n: float
    omega_dot: float
    i_dot: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    af0: float
    af1: float
    af2: float
    tgd_s: float  # GPS and QZSS TGD; Galileo BGD(E1, E5a); BeiDou TGD1
    tgd2_s: float = 0.0  # Galileo BGD(E1, E5b); BeiDou TGD2
    fnav: bool = False  # Galileo: the clock is for E1 with E5a, not E5b
    cnav: bool = False  # CNAV or B-CNAV: `tgd_s` is the whole delay of L1 C/A or B1C, and `tgd2_s` that of L5 or B2a
    a_dot: float = 0.0  # CNAV and B-CNAV: the rates of the semi-major axis and of the mean motion
    delta_n_dot: float = 0.0


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """A state vector in PZ-90."""

    satellite: int
    toe: GpsTime
    channel: int  # -7 to 6
    health: int  # 0 is healthy
    position_m: tuple[float, float, float]
    velocity_mps: tuple[float, float, float]
    acceleration_mps2: tuple[float, float, float]  # from the Sun and the Moon
    tau_s: float  # the ICD's sign: the clock is -tau + gamma (t - toe)
    gamma: float


@dataclass(frozen=True, slots=True)
class Klobuchar:
    """The GPS ionosphere model's coefficients, as broadcast (seconds and semicircles)."""

    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]


@dataclass(frozen=True, slots=True)
class LeapSeconds:
    gps_minus_utc_s: int


Ephemeris: TypeAlias = KeplerEphemeris | GlonassEphemeris
NavigationRecord: TypeAlias = KeplerEphemeris | GlonassEphemeris | Klobuchar | LeapSeconds
