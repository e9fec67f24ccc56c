"""The checksums of the receivers' protocols."""

import functools
import operator

import numpy as np

from ice_ros.arrays import Ints

MAX_UBX_BYTES = 8192  # the largest possible RXM-RAWX, of 255 signals, takes 8184
_MAX_RTCM_BYTES = 1029
_CRC24Q_POLYNOMIAL = 0x1864CFB
_WEIGHTS = np.arange(MAX_UBX_BYTES, 0, -1).astype(np.uint8)


class BadFrameError(ValueError):
    """A frame passed its checksum, but is cut short, makes no sense or fails the satellite's own check bits."""


def ubx_checksum(body: bytes) -> bytes:
    """Fletcher's 8-bit sums over class, id, length and payload."""
    octets = np.frombuffer(body, np.uint8)
    return bytes((sum(body) & 0xFF, int(octets.dot(_WEIGHTS[MAX_UBX_BYTES - len(body) :]))))


@functools.cache
def _crc24q_table() -> Ints:
    """The CRC of each byte value at each distance from the end. A CRC is linear, so a message's is their XOR."""
    table = np.empty((_MAX_RTCM_BYTES, 256), np.int32)
    first = np.arange(256, dtype=np.int32) << 16
    for _ in range(8):
        first = (first << 1) ^ (first >> 23) * _CRC24Q_POLYNOMIAL
    table[0] = first
    for distance in range(1, _MAX_RTCM_BYTES):
        nearer = table[distance - 1]
        table[distance] = (nearer & 0xFFFF) << 8 ^ first[nearer >> 16]
    return table


def crc24q(data: bytes) -> int:
    """The CRC of RTCM 3 and of the newer navigation messages. It is zero over data that ends in its own CRC."""
    return int(np.bitwise_xor.reduce(_crc24q_table()[np.arange(len(data)), np.frombuffer(data, np.uint8)[::-1]]))


def nmea_checksum(body: bytes) -> int:
    """Over the text between $ and *."""
    return functools.reduce(operator.xor, body, 0)
