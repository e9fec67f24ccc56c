"""RTCM 3's observations: MSM, and the older 1001 to 1012. They are too many for pyrtcm's speed."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ice_ros.formats.receivers.cells import Cell, Cells
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.rtcm.messages import GLONASS_CHANNEL_OFFSET
from ice_ros.gnss.signals import (
    GLONASS_CHANNELS,
    HIGHEST_NUMBER,
    SPEED_OF_LIGHT_MPS,
    System,
    carrier_frequency_hz,
    satellite_id,
)
from ice_ros.gnss.time import DAY_S, WEEK_S

_LEGACY_SYSTEMS = dict.fromkeys(range(1001, 1005), System.GPS) | dict.fromkeys(range(1009, 1013), System.GLONASS)
_MSM_SYSTEMS = {107: System.GPS, 108: System.GLONASS, 109: System.GALILEO, 111: System.QZSS, 112: System.BEIDOU}
# RINEX's codes by the signal mask's bit, from 1.
_MSM_SIGNALS = {
    System.GPS: {2: "1C", 3: "1P", 4: "1W", 8: "2C", 9: "2P", 10: "2W", 15: "2S", 16: "2L", 17: "2X", 22: "5I",
                 23: "5Q", 24: "5X", 30: "1S", 31: "1L", 32: "1X"},
    System.GLONASS: {2: "1C", 3: "1P", 8: "2C", 9: "2P"},
    System.GALILEO: {2: "1C", 3: "1A", 4: "1B", 5: "1X", 6: "1Z", 8: "6C", 9: "6A", 10: "6B", 11: "6X", 12: "6Z",
                     14: "7I", 15: "7Q", 16: "7X", 18: "8I", 19: "8Q", 20: "8X", 22: "5I", 23: "5Q", 24: "5X"},
    System.BEIDOU: {2: "2I", 3: "2Q", 4: "2X", 8: "6I", 9: "6Q", 10: "6X", 14: "7I", 15: "7Q", 16: "7X", 22: "5D",
                    23: "5P", 24: "5X", 25: "7D", 30: "1D", 31: "1P", 32: "1X"},
    # Senders put L1C/B at 3 or at 5.
    System.QZSS: {2: "1C", 3: "1E", 5: "1E", 9: "6S", 10: "6L", 11: "6X", 15: "2S", 16: "2L", 17: "2X", 22: "5I",
                  23: "5Q", 24: "5X", 30: "1S", 31: "1L", 32: "1X"},
}  # fmt: skip
_MSM_MASKS_AT = 73
_MAX_CELLS = 64
_LIGHT_MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
_NO_RANGE_MS = (0, 255)
_PHASE_ROLLOVER_CYCLES = 1500
# DF013: from each indicator on, the lock time is this many times it, less this.
_LEGACY_LOCK_STEPS = ((120, 32, 3096), (96, 16, 1176), (72, 8, 408), (48, 4, 120), (24, 2, 24), (0, 1, 0))
_LONGEST_LEGACY_LOCK_S = 937


class Observations(NamedTuple):
    """A message, read only as far as its header."""

    system: System | None  # None for SBAS and NavIC, which matter only because they can end an epoch
    kind: int
    station: int
    time_ms: int  # of the system's own week; for GLONASS, of Moscow's day
    weekday: int | None  # GLONASS only, where it is known
    more_follow: bool
    payload: bytes

    @property
    def is_legacy(self) -> bool:
        return self.kind in _LEGACY_SYSTEMS

    @property
    def has_whole_ranges(self) -> bool:
        """The others leave out the whole milliseconds."""
        return self.kind % 2 == 0 if self.is_legacy else self.kind % 10 >= 4

    @property
    def is_usable(self) -> bool:
        return self.system is not None and self.has_whole_ranges


class _Bits:
    """Reads on from a position. Raises BadFrameError past the end."""

    def __init__(self, payload: bytes, start: int = 0) -> None:
        self._value, self._left = int.from_bytes(payload), 8 * len(payload) - start

    def take(self, width: int) -> int:
        self._left -= width
        if self._left < 0:
            raise BadFrameError
        return self._value >> self._left & ((1 << width) - 1)

    def column(self, count: int, width: int) -> list[int]:
        joined, mask = self.take(count * width), (1 << width) - 1
        return [joined >> shift & mask for shift in range((count - 1) * width, -1, -width)]

    def signed(self, count: int, width: int, scale: float) -> list[float]:
        """The lowest value means "invalid"."""
        half = 1 << (width - 1)
        return [((value ^ half) - half) * scale if value != half else math.nan for value in self.column(count, width)]

    def mask(self, width: int) -> list[int]:
        """The bits that are set, counted from 1."""
        return [at for at, bit in enumerate(f"{self.take(width):0{width}b}", 1) if bit == "1"]


def is_observations(kind: int) -> bool:
    return kind in _LEGACY_SYSTEMS or (1071 <= kind <= 1137 and 1 <= kind % 10 <= 7)


def read_header(payload: bytes) -> Observations:
    bits = _Bits(payload)
    kind, station, weekday = bits.take(12), bits.take(12), 7
    system = _LEGACY_SYSTEMS.get(kind, _MSM_SYSTEMS.get(kind // 10))
    if system == System.GLONASS and kind not in _LEGACY_SYSTEMS:
        weekday = bits.take(3)
    time_ms, more_follow = bits.take(27 if system == System.GLONASS else 30), bool(bits.take(1))
    if time_ms >= 1000 * (DAY_S + 1 if system == System.GLONASS else WEEK_S):
        raise BadFrameError
    if kind not in _LEGACY_SYSTEMS:
        bits.take(18)
        if bits.take(64).bit_count() * bits.take(32).bit_count() > _MAX_CELLS:
            raise BadFrameError
    return Observations(system, kind, station, time_ms, weekday if weekday < 7 else None, more_follow, payload)


def _lock_time_s(indicator: int, *, extended: bool) -> float:
    """DF402 doubles at each step; DF407 doubles in each 32 steps."""
    if not extended:
        return (16 << indicator) / 1000 if indicator else 0.0
    doublings = max(indicator // 32 - 1, 0)
    return ((indicator - 32 * doublings) << doublings) / 1000 if indicator <= 704 else math.nan


def read_msm(message: Observations, glonass_channels: Mapping[int, int]) -> Cells:
    """MSM4 to MSM7. MSM4 and MSM6 have no Doppler, nor GLONASS channels of their own."""
    system, level, bits = message.system, message.kind % 10, _Bits(message.payload, _MSM_MASKS_AT)
    assert system is not None
    extended, has_rates = level >= 6, level in (5, 7)
    numbers, signal_ids = bits.mask(64), bits.mask(32)
    places = [divmod(at - 1, len(signal_ids)) for at in bits.mask(len(numbers) * len(signal_ids))]
    satellites, count = len(numbers), len(places)

    whole_ms = bits.column(satellites, 8)
    extras = bits.column(satellites, 4) if has_rates else [-1] * satellites
    parts_ms = bits.column(satellites, 10)
    rates_mps = bits.signed(satellites, 14, 1) if has_rates else [math.nan] * satellites
    codes_ms = bits.signed(count, 20, 2**-29) if extended else bits.signed(count, 15, 2**-24)
    phases_ms = bits.signed(count, 24, 2**-31) if extended else bits.signed(count, 22, 2**-29)
    locks, half_cycles = bits.column(count, 10 if extended else 4), bits.column(count, 1)
    cn0s_dbhz = [value / 16 for value in bits.column(count, 10)] if extended else bits.column(count, 6)
    fine_rates_mps = bits.signed(count, 15, 1e-4) if has_rates else [0.0] * count

    cells = {}
    for at, (row, column) in enumerate(places):
        signal = _MSM_SIGNALS[system].get(signal_ids[column])
        if signal is None or numbers[row] > (10 if system == System.QZSS else 63):  # reserved in the standard
            continue
        satellite, channel = satellite_id(system, numbers[row]), extras[row] - GLONASS_CHANNEL_OFFSET
        frequency_hz = carrier_frequency_hz(
            system, signal, channel if channel in GLONASS_CHANNELS else glonass_channels.get(satellite)
        )
        rough_ms = math.nan if whole_ms[row] in _NO_RANGE_MS else whole_ms[row] + parts_ms[row] / 1024
        cells[satellite, signal] = Cell(
            frequency_hz,
            (rough_ms + codes_ms[at]) * _LIGHT_MILLISECOND_M,
            (rough_ms + phases_ms[at]) / 1000 * frequency_hz,
            -(rates_mps[row] + fine_rates_mps[at]) * frequency_hz / SPEED_OF_LIGHT_MPS or math.nan,
            cn0s_dbhz[at] or math.nan,
            _lock_time_s(locks[at], extended=extended),
            bool(half_cycles[at]),
        )
    return cells


class LegacyReader:
    """1002, 1004, 1010 and 1012 of one station, in order: a phase that strays from its code is rolled over."""

    def __init__(self) -> None:
        self._last: dict[tuple[int, str], tuple[float, float]] = {}  # phase less code in cycles, and lock time

    def read(self, message: Observations) -> Cells:
        system, is_glonass = message.system, message.system == System.GLONASS
        assert system is not None
        bits, cells = _Bits(message.payload, 52 if is_glonass else 55), {}
        count, _smoothing = bits.take(5), bits.take(4)
        for _ in range(count):
            number, is_p_code = bits.take(6), bits.take(1)
            channel = bits.take(5) - GLONASS_CHANNEL_OFFSET if is_glonass else 0
            code_m, (ahead_m,), lock = (
                bits.take(25 if is_glonass else 24) * 0.02,
                bits.signed(1, 20, 5e-4),
                bits.take(7),
            )
            code_m += (2 * bits.take(7) if is_glonass else bits.take(8)) * _LIGHT_MILLISECOND_M
            signals = [("1P" if is_p_code else "1C", 0.0, ahead_m, lock, bits.take(8))]
            if message.kind in (1004, 1012):
                signal = (("2C", "2P", "2P", "2P") if is_glonass else ("2X", "2P", "2D", "2W"))[bits.take(2)]
                (later_m,), (ahead_m,) = bits.signed(1, 14, 0.02), bits.signed(1, 20, 5e-4)
                signals.append((signal, later_m, ahead_m, bits.take(7), bits.take(8)))
            if not 1 <= number <= HIGHEST_NUMBER[system]:  # SBAS
                continue
            for signal, later_m, ahead_m, lock, cn0 in signals:
                if not (math.isnan(later_m) and math.isnan(ahead_m)):
                    key, lock_s = (satellite_id(system, number), signal), _legacy_lock_time_s(lock)
                    frequency_hz = carrier_frequency_hz(
                        system, signal, channel if channel in GLONASS_CHANNELS else None
                    )
                    per_m = frequency_hz / SPEED_OF_LIGHT_MPS
                    phase = code_m * per_m + self._unrolled(key, ahead_m * per_m, lock_s)
                    cells[key] = Cell(
                        frequency_hz, code_m + later_m, phase, math.nan, cn0 / 4 or math.nan, lock_s, False
                    )
        return cells

    def _unrolled(self, key: tuple[int, str], ahead_cycles: float, lock_s: float) -> float:
        if not math.isnan(ahead_cycles):
            last_cycles, last_lock_s = self._last.get(key, (ahead_cycles, 0.0))
            if lock_s >= last_lock_s:
                ahead_cycles += _PHASE_ROLLOVER_CYCLES * round((last_cycles - ahead_cycles) / _PHASE_ROLLOVER_CYCLES)
            self._last[key] = (ahead_cycles, lock_s)
        return ahead_cycles


def _legacy_lock_time_s(indicator: int) -> float:
    factor, less = next((factor, less) for first, factor, less in _LEGACY_LOCK_STEPS if indicator >= first)
    return min(indicator * factor - less, _LONGEST_LEGACY_LOCK_S)


def read_glonass_biases(payload: bytes) -> tuple[int, dict[str, float]]:
    """Message 1230: the station, and by signal the metres that align its GLONASS phases with its codes."""
    bits = _Bits(payload, 12)
    station, is_aligned, _ = bits.take(12), bits.take(1), bits.take(3)
    signals = [("1C", "1P", "2C", "2P")[at - 1] for at in bits.mask(4)]
    biases_m = zip(signals, bits.signed(len(signals), 16, 0.02), strict=True)
    return station, {} if is_aligned else {signal: bias_m for signal, bias_m in biases_m if abs(bias_m) > 0}
