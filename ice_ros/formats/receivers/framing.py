"""Finds checked UBX, RTCM 3, NMEA and SBF frames in bytes that are mixed, damaged and cut anywhere."""

import binascii
import functools
import operator
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Ints

MAX_FRAME_BYTES = 8192  # the largest possible RXM-RAWX, of 255 signals, takes 8184
MAX_SENTENCE_BYTES = 1024  # the standard allows 82
_MAX_RTCM_BYTES = 1029
_CRC24Q_POLYNOMIAL = 0x1864CFB

# A frame's first bytes, or as many of them as the buffer ends with.
_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03]|\Z)|\$(?:@|[A-Z]{3}|[A-Z]{0,2}\Z)")
_SENTENCE = re.compile(rb"\$([^\x00-\x1f$*\x7f-\xff]{0,%d})(\*[0-9A-Fa-f]{0,2})?" % (MAX_SENTENCE_BYTES - 4))
_INCOMPLETE, _BAD = 0, -1
_WEIGHTS = np.arange(MAX_FRAME_BYTES, 0, -1).astype(np.uint8)


class BadFrameError(ValueError):
    """A frame passed its checksum, but is cut short, makes no sense or fails the satellite's own check bits."""


class Protocol(StrEnum):
    UBX = "UBX"
    RTCM3 = "RTCM 3"
    NMEA = "NMEA"
    SBF = "SBF"  # framed only to be named, and because it can wrap a base station's RTCM


class Frame(NamedTuple):
    protocol: Protocol
    data: bytes  # header to checksum; a sentence always ends in CR LF


@dataclass(slots=True)
class Counts:
    frames: dict[Protocol, int] = field(default_factory=lambda: dict.fromkeys(Protocol, 0))
    bad_frames: int = 0  # began as a frame, then failed its checksum or made no sense
    skipped_bytes: int = 0  # in no good frame; line ends do not count


def ubx_checksum(body: bytes) -> bytes:
    """Fletcher's 8-bit sums over class, id, length and payload."""
    octets = np.frombuffer(body, np.uint8)
    return bytes((sum(body) & 0xFF, int(octets.dot(_WEIGHTS[MAX_FRAME_BYTES - len(body) :]))))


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
    """The CRC of RTCM 3 and of Galileo's pages. It is zero over data that ends in its own CRC."""
    return int(np.bitwise_xor.reduce(_crc24q_table()[np.arange(len(data)), np.frombuffer(data, np.uint8)[::-1]]))


def nmea_checksum(body: bytes) -> int:
    """Over the text between $ and *."""
    return functools.reduce(operator.xor, body, 0)


def _ubx_length(buffer: bytes, start: int) -> int:
    if len(buffer) < start + 6:
        return _INCOMPLETE
    length = 8 + buffer[start + 4] + 256 * buffer[start + 5]
    if length > MAX_FRAME_BYTES:
        return _BAD
    end = start + length
    if len(buffer) < end:
        return _INCOMPLETE
    return length if ubx_checksum(buffer[start + 2 : end - 2]) == buffer[end - 2 : end] else _BAD


def _rtcm_length(buffer: bytes, start: int) -> int:
    if len(buffer) < start + 3:
        return _INCOMPLETE
    length = 6 + 256 * buffer[start + 1] + buffer[start + 2]
    if len(buffer) < start + length:
        return _INCOMPLETE
    return _BAD if crc24q(buffer[start : start + length]) else length


def _sbf_length(buffer: bytes, start: int) -> int:
    if len(buffer) < start + 8:
        return _INCOMPLETE
    length = buffer[start + 6] + 256 * buffer[start + 7]
    if length % 4 or not 8 <= length <= MAX_FRAME_BYTES:
        return _BAD
    if len(buffer) < start + length:
        return _INCOMPLETE
    crc = buffer[start + 2] + 256 * buffer[start + 3]
    return length if binascii.crc_hqx(buffer[start + 4 : start + length], 0) == crc else _BAD


def _nmea_length(buffer: bytes, start: int) -> int:
    # A sentence ends with its checksum: waiting for a line end would delay it, and some sources send none.
    match = _SENTENCE.match(buffer, start)
    assert match is not None
    body, checksum = match.groups(b"")
    if len(checksum) < 3:
        return _INCOMPLETE if match.end() == len(buffer) else _BAD
    return match.end() - start if nmea_checksum(body) == int(checksum[1:], 16) else _BAD


class Framer:
    """Keeps at most one unfinished frame between calls. After a bad frame it looks again from the next byte."""

    def __init__(self, counts: Counts | None = None) -> None:
        self.counts = counts or Counts()
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        return self._scan(self._unfinished + bytes(data), final=False)

    def finish(self) -> list[Frame]:
        """At the end of the stream: the whole frames that an unfinished one was hiding."""
        return self._scan(self._unfinished, final=True)

    def _scan(self, buffer: bytes, *, final: bool) -> list[Frame]:
        frames = []
        used = search_from = 0
        keep_from = len(buffer)
        while match := _START.search(buffer, search_from):
            start = match.start()
            if buffer[start] == 0xB5:
                protocol, length = Protocol.UBX, _ubx_length(buffer, start)
            elif buffer[start] == 0xD3:
                protocol, length = Protocol.RTCM3, _rtcm_length(buffer, start)
            elif match[0] == b"$@":
                protocol, length = Protocol.SBF, _sbf_length(buffer, start)
            else:
                protocol, length = Protocol.NMEA, _nmea_length(buffer, start)
            if length > 0:
                self._skip(buffer, used, start)
                used = search_from = start + length
                line_end = b"\r\n" if protocol is Protocol.NMEA else b""
                frames.append(Frame(protocol, buffer[start:used] + line_end))
                self.counts.frames[protocol] += 1
            elif length == _INCOMPLETE and not final:
                keep_from = start
                break
            else:
                self.counts.bad_frames += 1
                search_from = start + 1
        self._skip(buffer, used, keep_from)
        self._unfinished = buffer[keep_from:]
        return frames

    def _skip(self, buffer: bytes, start: int, end: int) -> None:
        if end > start:
            self.counts.skipped_bytes += len(buffer[start:end].translate(None, b"\r\n"))
