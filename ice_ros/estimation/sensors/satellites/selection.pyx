"""From an Epoch to the signals that can be used, with their satellites' states."""

import numpy as np

from libc.math cimport NAN, fabs
from numpy cimport import_array, intp_t, ndarray, uint8_t, uint32_t

from ice_ros.loops cimport flags, floats, integers, packed

from ice_ros.estimation.sensors.satellites.signals import BAND_SLOTS, MAX_PHASE_CYCLES, PSEUDORANGE_M, Signals
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import L1_HZ, SPEED_OF_LIGHT_MPS, System
from ice_ros.gnss.sky import SATELLITE_SLOTS

import_array()

cdef double MAX_DOPPLER_HZ = 1e5
cdef double ASSUMED_CN0_DBHZ = 40.0
cdef Py_ssize_t ZERO = ord("0"), BLANK = ord(" "), LETTERS = 256

# Each system's bands, best first: the one its broadcast clock and ionosphere suit, then the sharper codes.
_BAND_ORDER = {
    System.GPS: (1, 5, 2),
    System.GLONASS: (1, 2),
    System.GALILEO: (1, 5, 7, 8),
    System.BEIDOU: (2, 5, 7, 6),
    System.QZSS: (1, 5, 2),
}
_RANKS = np.full((len(System), BAND_SLOTS), -1)
for _system, _bands in _BAND_ORDER.items():
    _RANKS[_system, list(_bands)] = range(len(_bands))
_RANKS[System.BEIDOU, 1] = 0  # B1C is a first band too; beside B1I it would add no second frequency


def usable_signals(epoch, sky, Py_ssize_t bands_per_satellite):
    """The signals, how many satellites are tracked, and how many of those have an orbit."""
    cdef ndarray[intp_t] satellite = np.asarray(epoch.satellite, np.intp)
    cdef ndarray[uint32_t] names = np.ascontiguousarray(epoch.signal, "U2").view(np.uint32)  # band, letter, band...
    cdef ndarray[double] pseudorange_m = packed(epoch.pseudorange_m)
    cdef ndarray[intp_t, ndim=2] ranks = _RANKS
    cdef Py_ssize_t slots = SATELLITE_SLOTS, bands = BAND_SLOTS, count = len(satellite), row, rank
    cdef double shortest_m = PSEUDORANGE_M[0], longest_m = PSEUDORANGE_M[1]
    cdef ndarray[uint8_t, cast=True] seen = flags(slots)
    cdef ndarray[intp_t] keys = integers(count)
    for row in range(count):
        keys[row] = -1
        if shortest_m < pseudorange_m[row] < longest_m and 0 < satellite[row] < slots:
            if ZERO <= names[2 * row] < ZERO + bands:
                seen[satellite[row]], rank = True, ranks[satellite[row] // 100, names[2 * row] - ZERO]
                # Sorting by the letter too makes the result independent of the order in which a source lists them.
                if rank >= 0:
                    keys[row] = ((satellite[row] * bands + rank) * LETTERS + names[2 * row + 1] % LETTERS) * count + row
    tracked = seen.nonzero()[0]
    seen[tracked] = with_orbits = sky.has_orbit(epoch.time, tracked)
    keys.sort()
    cdef ndarray[intp_t] rows = integers(count)
    cdef Py_ssize_t chosen = 0, taken = 0, last_band = -1, key, band
    for row in range(count):
        key = keys[row]
        band = key // count // LETTERS  # the satellite and the rank
        if key >= 0 and band != last_band and seen[band // bands]:
            taken = taken + 1 if band // bands == last_band // bands else 1
            last_band, rows[chosen] = band, key % count
            chosen += taken <= bands_per_satellite
    return _signals(epoch, sky, rows[:chosen], satellite, names), len(tracked), int(np.count_nonzero(with_orbits))


def no_signals(time, sky):
    none, unset = np.empty(0), np.empty(0, bool)
    return usable_signals(Epoch(time, np.empty(0, int), np.empty(0, str), *[none] * 6, unset, unset), sky, 1)[0]


cdef _signals(epoch, sky, ndarray[intp_t] rows, ndarray[intp_t] listed, ndarray[uint32_t] names):
    cdef Py_ssize_t count = len(rows), bands = BAND_SLOTS, at, row
    cdef ndarray[intp_t] satellite = integers(count), band = integers(count), attribute = integers(count)
    cdef ndarray[intp_t] track = integers(count), group = integers(count)
    for at in range(count):
        row = rows[at]
        satellite[at], band[at], attribute[at] = listed[row], names[2 * row] - ZERO, names[2 * row + 1] or BLANK
        track[at], group[at] = satellite[at] * bands + band[at], satellite[at] // 100 * bands + band[at]
    cdef ndarray[double] frequency_hz = sky.frequency_hz(satellite, band)
    cdef ndarray[double] wavelength_m = floats(count), ionosphere_factor = floats(count)
    cdef ndarray[double] phase = measured(epoch.phase_cycles, rows, MAX_PHASE_CYCLES)
    cdef ndarray[double] rate = measured(epoch.doppler_hz, rows, MAX_DOPPLER_HZ)
    cdef ndarray[double] cn0_dbhz = _taken(epoch.cn0_dbhz, rows)
    cdef double light_mps = SPEED_OF_LIGHT_MPS, l1_hz = L1_HZ
    for at in range(count):
        wavelength_m[at], ionosphere_factor[at] = light_mps / frequency_hz[at], (l1_hz / frequency_hz[at]) ** 2
        phase[at] *= wavelength_m[at]
        rate[at] *= -wavelength_m[at]
        if not 0 < cn0_dbhz[at] < 70:
            cn0_dbhz[at] = ASSUMED_CN0_DBHZ
    pseudorange_m = _taken(epoch.pseudorange_m, rows)
    return Signals(
        satellite=satellite,
        track=track,
        group=group,
        attribute=attribute,
        wavelength_m=wavelength_m,
        ionosphere_factor=ionosphere_factor,
        pseudorange_m=pseudorange_m,
        phase_m=phase,
        range_rate_mps=rate,
        cn0_dbhz=cn0_dbhz,
        lock_time_s=_taken(epoch.lock_time_s, rows),
        lost_lock=np.asarray(epoch.lost_lock, bool)[rows],
        half_cycle_unknown=np.asarray(epoch.half_cycle_unknown, bool)[rows],
        states=sky.states(epoch.time, satellite, band, pseudorange_m),
    )


cdef _taken(values, rows):
    return packed(values)[rows]


def measured(values, rows, double limit):
    """Those `rows`, with NaN for zero, which receivers write for a value that they do not have."""
    cdef ndarray[double] taken = _taken(values, rows)
    cdef Py_ssize_t at
    for at in range(len(taken)):
        if not 0 < fabs(taken[at]) < limit:
            taken[at] = NAN
    return taken
