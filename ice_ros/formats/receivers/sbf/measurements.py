"""SBF's MeasEpoch: a satellite's first signal in full, and its others as differences from that."""

import binascii
import math
import struct
from typing import Any

from ice_ros.formats.receivers.cells import Cell, Cells
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.gnss.signals import (
    GLONASS_CHANNELS,
    SPEED_OF_LIGHT_MPS,
    System,
    carrier_frequency_hz,
    satellite_id,
    system_of,
)

MEAS_EPOCH = 4027
GLONASS_CHANNEL_OFFSET = 8
HEADER = struct.Struct("<14x5Bx")  # satellites, the two sub-blocks' lengths, flags, clock jumps
_FIRST = struct.Struct("<4BIiHbBHBB")
_OTHER = struct.Struct("<4BbB3H")

# The first and last SVID of each run, and the first's RINEX number.
_SVID_RUNS = (
    (1, 32, System.GPS, 1), (38, 61, System.GLONASS, 1), (63, 68, System.GLONASS, 25), (71, 106, System.GALILEO, 1),
    (141, 180, System.BEIDOU, 1), (181, 190, System.QZSS, 1), (223, 245, System.BEIDOU, 41),
)  # fmt: skip
SATELLITES = {
    svid: satellite_id(system, number + svid - first)
    for first, last, system, number in _SVID_RUNS
    for svid in range(first, last + 1)
}
# RINEX's codes by signal number.
_SIGNALS = {
    System.GPS: {0: "1C", 1: "1W", 2: "2W", 3: "2L", 4: "5Q", 5: "1L"},
    System.GLONASS: {8: "1C", 9: "1P", 10: "2P", 11: "2C", 12: "3Q"},
    System.GALILEO: {17: "1C", 19: "6C", 20: "5Q", 21: "7Q", 22: "8Q"},
    System.BEIDOU: {13: "1P", 14: "5P", 28: "2I", 29: "7I", 30: "6I", 34: "7D"},
    System.QZSS: {6: "1C", 7: "2L", 26: "5Q", 27: "6L", 32: "1L", 33: "1Z", 38: "1E", 39: "5P"},
}
_EXTENDED_SIGNAL, _HALF_CYCLE = 31, 4
_LONGEST_LOCK_S = 254  # of the shorter field: a signal that moves between the two must not seem to slip


def _count(value: int, bits: int) -> float:
    """From two's complement, whose lowest value means "do not use"."""
    half = 1 << (bits - 1)
    value &= 2 * half - 1
    return math.nan if value == half else (value ^ half) - half


def _signal_number(kind: int, info: int) -> int:
    return 32 + (info >> 3) if kind & 31 == _EXTENDED_SIGNAL else kind & 31


def _cell(
    number: int, frequency_hz: float, code_m: float, ahead: int, doppler_hz: float, cn0: int, lock_s: float, info: int
) -> Cell:
    phase = code_m * frequency_hz / SPEED_OF_LIGHT_MPS + _count(ahead, 24) / 1000
    cn0_dbhz = math.nan if cn0 == 255 else cn0 / 4 + (0 if number in (1, 2) else 10)
    if math.isnan(lock_s):
        phase, lock_s = math.nan, 0
    return Cell(
        frequency_hz, code_m, phase, doppler_hz, cn0_dbhz, min(lock_s, _LONGEST_LOCK_S), bool(info & _HALF_CYCLE)
    )


def read_cells(block: bytes) -> Cells:
    """Of the main antenna. Raises BadFrameError or struct.error."""
    count, first_bytes, other_bytes, _, _ = HEADER.unpack_from(block)
    if count and (first_bytes < _FIRST.size or other_bytes < _OTHER.size):
        raise BadFrameError
    cells, at = {}, HEADER.size
    for _ in range(count):
        _, kind, svid, code_high, code_low, doppler, ahead_low, ahead_high, cn0, lock, info, others = (
            _FIRST.unpack_from(block, at)
        )
        others_at, at = at + first_bytes, at + first_bytes + others * other_bytes
        satellite, number = SATELLITES.get(svid), _signal_number(kind, info)
        if satellite is None or kind >> 5:
            continue
        system, stated = system_of(satellite), (info >> 3) - GLONASS_CHANNEL_OFFSET
        channel = stated if 8 <= number <= 11 and stated in GLONASS_CHANNELS else None
        first_hz, code_m, doppler_hz = (
            math.nan,
            ((code_high & 15) << 32 | code_low) / 1000 or math.nan,
            _count(doppler, 32) / 1e4,
        )
        if signal := _SIGNALS[system].get(number):
            first_hz, lock_s = carrier_frequency_hz(system, signal, channel), math.nan if lock == 65_535 else lock
            cells[satellite, signal] = _cell(
                number, first_hz, code_m, ahead_high << 16 | ahead_low, doppler_hz, cn0, lock_s, info
            )
        for start in range(others_at, at, other_bytes):
            kind, lock, cn0, highs, ahead_high, info, code_low, ahead_low, doppler_low = _OTHER.unpack_from(
                block, start
            )
            number = _signal_number(kind, info)
            if (signal := _SIGNALS[system].get(number)) and not kind >> 5:
                frequency_hz = carrier_frequency_hz(system, signal, channel)
                cells[satellite, signal] = _cell(
                    number,
                    frequency_hz,
                    code_m + _count(highs << 16 | code_low, 19) / 1000,
                    ahead_high << 16 | ahead_low,
                    doppler_hz * frequency_hz / first_hz + _count(highs >> 3 << 16 | doppler_low, 21) / 1e4,
                    cn0,
                    math.nan if lock == 255 else lock,
                    info,
                )
    return cells


def frame(number: int, body: bytes) -> bytes:
    """A whole block. `body` begins with the time."""
    body += bytes(-len(body) % 4)
    rest = struct.pack("<HH", number, 8 + len(body)) + body
    return b"$@" + binascii.crc_hqx(rest, 0).to_bytes(2, "little") + rest


def meas_epoch_block(message: Any) -> bytes:
    """The block behind septentrio_gnss_driver's MeasEpoch, which has its every field."""
    firsts, time = message.type1[:255], message.block_header
    parts = [
        struct.pack(
            "<IH5Bx",
            time.tow,
            time.wnc,
            len(firsts),
            _FIRST.size,
            _OTHER.size,
            message.common_flags,
            message.cum_clk_jumps,
        )
    ]
    for one in firsts:
        others = one.type2[:16]
        parts.append(_FIRST.pack(
            one.rx_channel, one.type, one.sv_id, one.misc, one.code_lsb, one.doppler, one.carrier_lsb, one.carrier_msb,
            one.cn0, one.lock_time, one.obs_info, len(others),
        ))  # fmt: skip
        parts += (
            _OTHER.pack(
                two.type, two.lock_time, two.cn0, two.offsets_msb, two.carrier_msb, two.obs_info, two.code_offset_lsb,
                two.carrier_lsb, two.doppler_offset_lsb,
            )
            for two in others
        )  # fmt: skip
    return frame(MEAS_EPOCH, b"".join(parts))
