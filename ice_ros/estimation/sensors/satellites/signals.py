"""From an Epoch to the signals that can be used, with their satellites' states."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import L1_HZ, SPEED_OF_LIGHT_MPS, System
from ice_ros.gnss.sky import SATELLITE_SLOTS, SatelliteStates, Sky
from ice_ros.gnss.time import GpsTime

T = TypeVar("T")

BAND_SLOTS = 10
CORRECTED = len(System) * BAND_SLOTS  # added to the group of a signal that a base station corrects
GROUP_SLOTS = 2 * CORRECTED
IS_GLONASS = np.arange(GROUP_SLOTS) % CORRECTED // BAND_SLOTS == System.GLONASS  # by group
TRACK_SLOTS = SATELLITE_SLOTS * BAND_SLOTS
PSEUDORANGE_M = (1e6, 1e8)  # wide enough for a receiver clock that is tens of milliseconds off
_MAX_DOPPLER_HZ = 1e5
MAX_PHASE_CYCLES = 1e11
_ASSUMED_CN0_DBHZ = 40.0

# Each system's bands, best first: the one its broadcast clock and ionosphere suit, then the sharper codes.
_BAND_ORDER = {
    System.GPS: (1, 5, 2),
    System.GLONASS: (1, 2),
    System.GALILEO: (1, 5, 7, 8),
    System.BEIDOU: (2, 5, 7, 6),
    System.QZSS: (1, 5, 2),
}
_RANK = {(int(system), str(band)): rank for system, bands in _BAND_ORDER.items() for rank, band in enumerate(bands)}
_RANK[System.BEIDOU, "1"] = 0  # B1C is a first band too; beside B1I it would add no second frequency

_Listed: TypeAlias = tuple[tuple[int, str, bool], ...]  # each row's satellite, its signal, and whether it has a range


@dataclass(frozen=True, eq=False, slots=True)
class Signals:
    """One row for each satellite and band, sorted by satellite."""

    satellite: Ints
    track: Ints  # satellite and band as one number
    group: Ints  # system and band as one number: signals that share a delay in the receiver
    attribute: Ints  # RINEX's tracking letter
    wavelength_m: Floats
    ionosphere_factor: Floats  # (L1 / f)²
    pseudorange_m: Floats
    phase_m: Floats
    range_rate_mps: Floats
    cn0_dbhz: Floats
    lock_time_s: Floats
    lost_lock: Bools
    half_cycle_unknown: Bools
    states: SatelliteStates

    def __len__(self) -> int:
        return len(self.satellite)


@dataclass(frozen=True, eq=False, slots=True)
class _Selection:
    rows: Ints  # of the epoch
    satellite: Ints
    band: Ints
    track: Ints
    group: Ints
    attribute: Ints
    with_orbits: int


def usable_signals(epoch: Epoch, sky: Sky, bands_per_satellite: int) -> tuple[Signals, int, int]:
    """The signals, how many satellites are tracked, and how many of those have an orbit."""
    ranged = (epoch.pseudorange_m > PSEUDORANGE_M[0]) & (epoch.pseudorange_m < PSEUDORANGE_M[1])
    listed = tuple(zip(epoch.satellite.tolist(), epoch.signal.tolist(), ranged.tolist(), strict=True))
    tracked = _tracked(listed)
    chosen = _select(listed, sky.has_orbit(epoch.time, tracked).tobytes(), bands_per_satellite)
    rows = chosen.rows

    pseudorange_m, cn0_dbhz = epoch.pseudorange_m[rows], epoch.cn0_dbhz[rows]
    frequency_hz = sky.frequency_hz(chosen.satellite, chosen.band)
    wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz
    signals = Signals(
        satellite=chosen.satellite,
        track=chosen.track,
        group=chosen.group,
        attribute=chosen.attribute,
        wavelength_m=wavelength_m,
        ionosphere_factor=(L1_HZ / frequency_hz) ** 2,
        pseudorange_m=pseudorange_m,
        phase_m=measured(epoch.phase_cycles[rows], MAX_PHASE_CYCLES) * wavelength_m,
        range_rate_mps=-measured(epoch.doppler_hz[rows], _MAX_DOPPLER_HZ) * wavelength_m,
        cn0_dbhz=np.where((cn0_dbhz > 0) & (cn0_dbhz < 70), cn0_dbhz, _ASSUMED_CN0_DBHZ).astype(float),
        lock_time_s=epoch.lock_time_s[rows],
        lost_lock=epoch.lost_lock[rows],
        half_cycle_unknown=epoch.half_cycle_unknown[rows],
        states=sky.states(epoch.time, chosen.satellite, chosen.band, pseudorange_m),
    )
    return signals, len(tracked), chosen.with_orbits


def no_signals(time: GpsTime, sky: Sky) -> Signals:
    floats, flags = np.empty(0), np.empty(0, bool)
    return usable_signals(
        Epoch(time, np.empty(0, int), np.empty(0, str), floats, floats, floats, floats, floats, floats, flags, flags),
        sky,
        1,
    )[0]


def _is_measured(satellite: int, signal: str, ranged: bool) -> bool:
    return ranged and 0 < satellite < SATELLITE_SLOTS and "0" <= signal[:1] <= "9"


# An epoch usually lists the same signals as one just before it.
@lru_cache(maxsize=32)
def _tracked(listed: _Listed) -> Ints:
    return np.array(sorted({row[0] for row in listed if _is_measured(*row)}), int)


@lru_cache(maxsize=32)
def _select(listed: _Listed, has_orbit: bytes, bands_per_satellite: int) -> _Selection:
    """`has_orbit` has a byte for each tracked satellite."""
    with_orbits = set(compress(_tracked(listed).tolist(), has_orbit))
    # Sorting by the letter too makes the result independent of the order in which a source lists its signals.
    ranked = sorted(
        (satellite, _RANK[satellite // 100, signal[0]], signal[1:2], row, int(signal[0]))
        for row, (satellite, signal, ranged) in enumerate(listed)
        if satellite in with_orbits and ranged and (satellite // 100, signal[:1]) in _RANK
    )
    chosen, last_satellite, last_rank, taken = [], -1, -1, 0
    for satellite, rank, letter, row, band in ranked:
        if satellite != last_satellite:
            last_satellite, last_rank, taken = satellite, -1, 0
        if rank != last_rank and taken < bands_per_satellite:
            track, group = satellite * BAND_SLOTS + band, satellite // 100 * BAND_SLOTS + band
            chosen.append((row, satellite, band, track, group, ord(letter or " ")))
            last_rank, taken = rank, taken + 1
    columns = np.array(chosen, int).reshape(-1, 6).T.copy()
    columns.flags.writeable = False
    rows, satellites, bands, tracks, groups, attributes = columns
    return _Selection(rows, satellites, bands, tracks, groups, attributes, len(with_orbits))


def subset(table: T, rows: Bools | Ints) -> T:
    """Some rows of a dataclass whose fields are arrays, or are such dataclasses."""
    columns: list[Any] = [getattr(table, field.name) for field in dataclasses.fields(table)]  # type: ignore[arg-type]
    return type(table)(*(c[rows] if isinstance(c, np.ndarray) else subset(c, rows) for c in columns))


def median(values: Floats) -> float:
    """A tenth of the cost of NumPy's, at the size of an epoch."""
    ordered = sorted(values.tolist())
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def measured(values: Floats, limit: float) -> Floats:
    """Receivers write zero for a value that they do not have."""
    return np.where((values != 0) & (abs(values) < limit), values, np.nan)
