"""Finds the checked frames of every protocol in bytes that are mixed, damaged and cut anywhere."""

import functools
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Self

from ice_ros.formats.receivers.nmea.decoder import NmeaDecoder
from ice_ros.formats.receivers.novatel.decoder import NovatelDecoder
from ice_ros.formats.receivers.protocol import INCOMPLETE, LONGEST_START, Decoder
from ice_ros.formats.receivers.records import RecordDecoder
from ice_ros.formats.receivers.rtcm.decoder import RtcmDecoder
from ice_ros.formats.receivers.sbf.decoder import SbfDecoder
from ice_ros.formats.receivers.ubx.decoder import UbxDecoder

_STRAY_SAMPLE_BYTES = 65_536


class Protocol(StrEnum):
    """Every protocol that is read. Its value is its name."""

    decoder: type[Decoder]

    def __new__(cls, decoder: type[Decoder]) -> Self:
        member = str.__new__(cls, decoder.NAME)
        member._value_, member.decoder = decoder.NAME, decoder
        return member

    UBX = (UbxDecoder,)
    RTCM3 = (RtcmDecoder,)
    NMEA = (NmeaDecoder,)
    SBF = (SbfDecoder,)
    NOVATEL = (NovatelDecoder,)
    RECORDS = (RecordDecoder,)


_START = re.compile(b"|".join(protocol.decoder.START for protocol in Protocol))


@functools.lru_cache(maxsize=256)
def _protocol_of(start: bytes) -> Protocol:
    return next(protocol for protocol in Protocol if re.fullmatch(protocol.decoder.START, start))


class Frame(NamedTuple):
    protocol: Protocol
    data: bytes  # header to checksum; a sentence always ends in CR LF


@dataclass(slots=True)
class Counts:
    frames: dict[Protocol, int] = field(default_factory=lambda: dict.fromkeys(Protocol, 0))
    bad_frames: int = 0  # began as a frame, then failed its checksum or made no sense
    skipped_bytes: int = 0  # in no good frame; line ends do not count


class Framer:
    """Keeps at most one unfinished frame between calls. After a bad frame it looks again from the next byte."""

    def __init__(self, counts: Counts | None = None) -> None:
        self.counts = counts or Counts()
        self.stray = b""  # the first bytes that were in no frame, by which a foreign format can be named
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame]:
        return self._scan(self._unfinished + bytes(data), final=False)

    def finish(self) -> list[Frame]:
        """At the end of the stream: the whole frames that an unfinished one was hiding."""
        return self._scan(self._unfinished, final=True)

    def _scan(self, buffer: bytes, *, final: bool) -> list[Frame]:
        frames = []
        used = search_from = 0
        while match := _START.search(buffer, search_from):
            start, protocol = match.start(), _protocol_of(match[0])
            length = protocol.decoder.frame_length(buffer, start)
            if length > 0:
                self._skip(buffer, used, start)
                used = search_from = start + length
                frames.append(Frame(protocol, buffer[start:used] + protocol.decoder.LINE_END))
                self.counts.frames[protocol] += 1
            elif length == INCOMPLETE and not final:
                keep_from = start
                break
            else:
                self.counts.bad_frames += 1
                search_from = start + 1
        else:  # the last bytes may be the first of a frame
            keep_from = len(buffer) if final else max(search_from, len(buffer) - LONGEST_START + 1)
        self._skip(buffer, used, keep_from)
        self._unfinished = buffer[keep_from:]
        return frames

    def _skip(self, buffer: bytes, start: int, end: int) -> None:
        if end > start:
            self.stray += buffer[start : min(end, start + _STRAY_SAMPLE_BYTES - len(self.stray))]
            self.counts.skipped_bytes += len(buffer[start:end].translate(None, b"\r\n"))
