"""The kinds of input, each of which can be read as records."""

import contextlib
import datetime
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.android import AndroidReader
from ice_ros.formats.base import BaseDecoder
from ice_ros.formats.files.saved_text import decoded_lines
from ice_ros.formats.motion_table import read_motion
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.foreign import foreign_format
from ice_ros.formats.receivers.framing import Frame, Framer, Protocol
from ice_ros.formats.receivers.nmea.output import fix_sentences
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.rinex.reader import read_rinex
from ice_ros.formats.sources.unpacking import PackedFile
from ice_ros.formats.text import Warn
from ice_ros.gnss import doppler
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

MAX_BYTES_WITHOUT_FRAME = 4 << 20
FORMATS_READ = f"RINEX, {', '.join(Protocol)}, a GnssLogger file or a ROS bag"

Item: TypeAlias = Record | Frame
Traffic: TypeAlias = Generator[Item, None, None]
Pieces: TypeAlias = Generator[tuple[bytes, GpsTime | None], None, None]


@dataclass(frozen=True)
class Dating:
    """What can settle the week of a log that does not state it."""

    date: datetime.date | None = None  # the user's word
    nearby: GpsTime | None = None  # from another input


class Log(ABC):
    """It can be read any number of times, one pass at a time."""

    def __init__(self, file: PackedFile) -> None:
        self.file = file
        self.name = file.name

    @property
    def progress(self) -> float:
        return self.file.progress

    @abstractmethod
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        """The records; on request, each after the receiver's frames that carry it."""

    def read_as_base(self, dating: Dating, warn: Warn) -> Traffic:
        """The records, with BaseEpochs in place of Epochs."""
        raise InputError(f"{self.name} cannot be a base station's: give its RINEX, RTCM 3 or UBX")


class RinexLog(Log):
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            for record in read_rinex(chunks, self.name, warn):
                if with_frames and isinstance(record, Epoch):
                    yield Frame(Protocol.UBX, ubx.frame(*ubx.RAWX, ubx.encode_rawx(record)))
                yield record

    def read_as_base(self, dating: Dating, warn: Warn) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            yield from read_rinex(chunks, self.name, warn, as_base=True)


class RinexNavigationLog(RinexLog):
    pass


class StreamLog(Log):
    """A receiver's bytes: the protocols in any mix."""

    def pieces(self, warn: Warn) -> Pieces:
        """The bytes, with the time at which they were recorded where that is known."""
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            for chunk in chunks:
                yield chunk, None

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        return self._read(StreamDecoder, dating, warn, with_frames)

    def read_as_base(self, dating: Dating, warn: Warn) -> Traffic:
        return self._read(BaseDecoder, dating, warn, with_frames=False)

    def _read(self, kind: type[StreamDecoder], dating: Dating, warn: Warn, with_frames: bool) -> Traffic:
        recorded: GpsTime | None = None
        decoder = kind(dating.date, clock=lambda: dating.nearby or recorded)
        counts, framer = decoder.counts, Framer(decoder.counts)

        def decoded(frames: list[Frame]) -> Traffic:
            for frame in frames:
                if with_frames:
                    yield frame
                yield from decoder.decode(frame)

        frames_before = barren_bytes = 0
        with contextlib.closing(self.pieces(warn)) as pieces:
            for data, recorded in pieces:  # noqa: B007 (the decoder's clock reads it)
                yield from decoded(framer.feed(data))
                frames = sum(counts.frames.values())
                frames_before, barren_bytes = frames, (barren_bytes + len(data)) * (frames == frames_before)
                if barren_bytes > MAX_BYTES_WITHOUT_FRAME:
                    break
        yield from decoded(framer.finish())
        yield from decoder.finish()
        if not decoder.has_measurements and (foreign := foreign_format(framer.stray)):
            raise InputError(f"{self.name} is {foreign}")
        if not any(counts.frames.values()):
            raise InputError(f"{self.name} is not {FORMATS_READ}: convert it to RINEX with the receiver maker's tool")
        for problem in decoder.problems():
            warn(f"{self.name}: {problem}")
        if barren_bytes > MAX_BYTES_WITHOUT_FRAME:
            warn(f"{self.name}: no frame in {MAX_BYTES_WITHOUT_FRAME >> 20} MiB; using what comes before")
        elif counts.bad_frames:
            warn(f"{self.name}: skipped {counts.bad_frames:,} damaged or cut frame(s)")


class AndroidLog(Log):
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            epochs = AndroidReader(decoded_lines(chunks, self.name), self.name, warn).epochs()
            for epoch in doppler.mended(epochs, lambda problem: warn(f"{self.name}: {problem}")):
                if with_frames:
                    yield Frame(Protocol.UBX, ubx.frame(*ubx.RAWX, ubx.encode_rawx(epoch)))
                yield epoch


class AndroidFixLog(Log):
    """The phone's own positions: its GNSS chip's if there are any, and else the fused ones."""

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        for provider in ("gps", "flp", "fused"):
            fix = None
            with contextlib.closing(self.file.chunks(warn)) as chunks:
                for fix in AndroidReader(decoded_lines(chunks, self.name), self.name, warn).fixes(provider):
                    if with_frames:
                        yield from (Frame(Protocol.NMEA, f"{line}\r\n".encode()) for line in _sentences(fix))
                    yield fix
            if fix:
                return
        warn(f"{self.name}: it has no orbits and no Fix lines: add that day's RINEX navigation file")


def _sentences(fix: ReceiverFix) -> list[str]:
    return fix_sentences(
        fix.time.to_utc(), fix.lat_deg, fix.lon_deg, fix.h_ell_m, velocity_east_mps=fix.velocity_east_mps,
        velocity_north_mps=fix.velocity_north_mps, cov_ee=fix.sigma_east_m**2, cov_en=0, cov_nn=fix.sigma_north_m**2,
        cov_uu=fix.sigma_up_m**2,
    )  # fmt: skip


class MotionLog(Log):
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn, as_latin1=False)) as chunks:
            yield from read_motion(decoded_lines(chunks, self.name), self.name, dating.nearby, warn)
