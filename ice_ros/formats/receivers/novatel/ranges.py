"""NovAtel's RANGE and RANGECMP, as signals."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ice_ros.formats.receivers.cells import Cell, Cells
from ice_ros.gnss.signals import (
    GLONASS_CHANNELS,
    HIGHEST_NUMBER,
    QZSS_PRN_OFFSET,
    SPEED_OF_LIGHT_MPS,
    System,
    carrier_frequency_hz,
    satellite_id,
)

GLONASS_CHANNEL_OFFSET = 7
_PRN_OFFSETS = {System.GLONASS: 37, System.QZSS: QZSS_PRN_OFFSET}
_SYSTEMS = {0: System.GPS, 1: System.GLONASS, 3: System.GALILEO, 4: System.BEIDOU, 5: System.QZSS}
# RINEX's codes by the tracking status's signal type.
_SIGNALS = {
    System.GPS: {0: "1C", 5: "2P", 9: "2W", 14: "5Q", 16: "1L", 17: "2S"},
    System.GLONASS: {0: "1C", 1: "2C", 5: "2P", 6: "3Q"},
    System.GALILEO: {1: "1C", 2: "1C", 6: "6B", 7: "6C", 12: "5Q", 17: "7Q", 20: "8Q"},
    System.BEIDOU: {0: "2I", 1: "7I", 2: "6I", 4: "2I", 5: "7I", 6: "6I", 7: "1P", 9: "5P", 11: "7D"},
    System.QZSS: {0: "1C", 14: "5Q", 16: "1L", 17: "2S", 24: "1E", 27: "6L"},
}
_PHASE_LOCKED, _PARITY_KNOWN, _CODE_LOCKED = 1 << 10, 1 << 11, 1 << 12
_ROLLOVER_CYCLES = 2**23


def satellite_of(system: System, prn: int) -> int | None:
    number = prn - _PRN_OFFSETS.get(system, 0)
    return satellite_id(system, number) if 1 <= number <= HIGHEST_NUMBER[system] else None


def _signed(value: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (value & (2 * half - 1) ^ half) - half


def expanded(rows: Iterable[tuple[bytes, ...]]) -> Iterator[tuple[Any, ...]]:
    """RANGECMP's records as RANGE's rows, but with the phase still rolled over."""
    for (record,) in rows:
        bits = int.from_bytes(record, "little")
        code_m, phase = (bits >> 60 & (2**36 - 1)) / 128, _signed(bits >> 96, 32) / 256
        doppler_hz, cn0_dbhz, lock_s = (
            _signed(bits >> 32, 28) / 256,
            20 + (bits >> 165 & 31),
            (bits >> 144 & (2**21 - 1)) / 32,
        )
        yield bits >> 136 & 255, bits >> 170 & 63, code_m, 0, phase, 0, doppler_hz, cn0_dbhz, lock_s, bits & (2**32 - 1)


def read_cells(rows: Iterable[tuple[Any, ...]], glonass_channels: Mapping[int, int], *, compressed: bool) -> Cells:
    cells = {}
    for prn, channel, code_m, _, phase, _, doppler_hz, cn0_dbhz, lock_s, status in rows:
        system = _SYSTEMS.get(status >> 16 & 7)
        if system is None:
            continue
        satellite, signal = satellite_of(system, prn), _SIGNALS[system].get(status >> 21 & 31)
        # Until it has the parity, a GLONASS channel may be on the wrong satellite or millisecond.
        if satellite is None or signal is None or (system == System.GLONASS and not status & _PARITY_KNOWN):
            continue
        # Older receivers leave RANGECMP's channel at zero, which is also a real one.
        is_stated = channel - GLONASS_CHANNEL_OFFSET in GLONASS_CHANNELS and (channel or not compressed)
        frequency_hz = carrier_frequency_hz(
            system, signal, channel - GLONASS_CHANNEL_OFFSET if is_stated else glonass_channels.get(satellite)
        )
        phase = -phase  # NovAtel's accumulated Doppler falls as the range grows
        if compressed:
            near = code_m * frequency_hz / SPEED_OF_LIGHT_MPS
            phase = near + math.remainder(phase - near, _ROLLOVER_CYCLES)
        cells[satellite, signal] = Cell(
            frequency_hz,
            code_m or math.nan if status & _CODE_LOCKED else math.nan,
            phase or math.nan if status & _PHASE_LOCKED else math.nan,
            doppler_hz or math.nan if status & _PHASE_LOCKED else math.nan,
            cn0_dbhz or math.nan,
            lock_s,
            not status & _PARITY_KNOWN,
        )
    return cells
