"""The kinds of input, each of which can be read as records."""

import contextlib
import datetime
from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.android import AndroidReader
from ice_ros.formats.base import BaseDecoder
from ice_ros.formats.files.saved_text import decoded_lines
from ice_ros.formats.motion_table import read_motion
from ice_ros.formats.receivers.foreign import foreign_format
from ice_ros.formats.receivers.framing import Frame, Framer, Protocol
from ice_ros.formats.receivers.records import record_frame
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.rinex.reader import read_rinex
from ice_ros.formats.sources.unpacking import PackedFile
from ice_ros.formats.text import Warn
from ice_ros.gnss import doppler
from ice_ros.gnss.motion import MotionSample
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

MAX_BYTES_WITHOUT_FRAME = 4 << 20
FORMATS_READ = (
    f"RINEX, {', '.join(one for one in Protocol if one is not Protocol.RECORDS)}, a GnssLogger file or a ROS bag"
)

Item: TypeAlias = Record | Frame
Traffic: TypeAlias = Generator[Item, None, None]
Pieces: TypeAlias = Generator[tuple[bytes | list[Record], GpsTime | None], None, None]


def frame_of(record: Record) -> Frame:
    return Frame(Protocol.RECORDS, record_frame(record))


def _framed(records: Iterable[Record], with_frames: bool) -> Traffic:
    """For records that no receiver framed."""
    for record in records:
        if with_frames and not isinstance(record, MotionSample):
            yield frame_of(record)
        yield record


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

    @property
    def has_motion(self) -> bool:
        return False

    @property
    def is_companion(self) -> bool:
        """It has only what goes beside a receiver's measurements."""
        return False

    def choose(self, names: Collection[str]) -> set[str]:
        """Use only these topics. Gives the names that it has."""
        return set()

    def own_base(self) -> "Log | None":
        """The base station's data that it holds beside the vehicle's."""
        return None

    def motion_alone(self) -> "Log | None":
        """Its wheels and IMU, to go with another log's receiver."""
        return None

    def no_receiver(self) -> InputError:
        return InputError(f"{self.name}: only wheels or an IMU; add the receiver's observation file or log")

    @abstractmethod
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        """The records; on request, each after the receiver's frames that carry it."""

    def read_as_base(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        """The records, with BaseEpochs in place of Epochs."""
        raise InputError(f"{self.name} cannot be a base station's: give its RINEX, RTCM 3 or UBX")


class RinexLog(Log):
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            yield from _framed(read_rinex(chunks, self.name, warn), with_frames)

    def read_as_base(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            yield from read_rinex(chunks, self.name, warn, as_base=True)


class RinexNavigationLog(RinexLog):
    pass


class StreamLog(Log):
    """A receiver's bytes: the protocols in any mix."""

    def pieces(self, warn: Warn) -> Pieces:
        """Bytes, or records that need no decoding, with the time of their recording where that is known."""
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            for chunk in chunks:
                yield chunk, None

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        return self._read(StreamDecoder, dating, warn, with_frames)

    def read_as_base(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        return self._read(BaseDecoder, dating, warn, with_frames)

    def _read(self, kind: type[StreamDecoder], dating: Dating, warn: Warn, with_frames: bool) -> Traffic:
        recorded: GpsTime | None = None
        decoder = kind(dating.date, clock=lambda: dating.nearby or recorded)
        counts, framer = decoder.counts, Framer(decoder.counts)

        def decoded(frames: list[Frame]) -> Traffic:
            for frame in frames:
                if with_frames:
                    yield frame
                yield from decoder.decode(frame)

        frames_before, barren_bytes, has_records = 0, 0, False
        with contextlib.closing(self.pieces(warn)) as pieces:
            for data, recorded in pieces:  # noqa: B007 (the decoder's clock reads it)
                if isinstance(data, list):
                    has_records = True
                    yield from _framed(data, with_frames)
                    continue
                yield from decoded(framer.feed(data))
                frames = sum(counts.frames.values())
                frames_before, barren_bytes = frames, (barren_bytes + len(data)) * (frames == frames_before)
                if barren_bytes > MAX_BYTES_WITHOUT_FRAME:
                    break
        yield from decoded(framer.finish())
        yield from decoder.finish()
        if not decoder.has_measurements and (foreign := foreign_format(framer.stray)):
            raise InputError(f"{self.name} is {foreign}")
        if not (has_records or any(counts.frames.values())):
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
            yield from _framed(doppler.mended(epochs, lambda problem: warn(f"{self.name}: {problem}")), with_frames)


class AndroidFixLog(Log):
    """The phone's own positions: its GNSS chip's if there are any, and else the fused ones."""

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        for provider in ("gps", "flp", "fused"):
            fix = None
            with contextlib.closing(self.file.chunks(warn)) as chunks:
                for fix in AndroidReader(decoded_lines(chunks, self.name), self.name, warn).fixes(provider):
                    yield from _framed([fix], with_frames)
            if fix:
                return
        warn(f"{self.name}: it has no orbits and no Fix lines: add that day's RINEX navigation file")


class MotionLog(Log):
    has_motion = is_companion = True

    def motion_alone(self) -> Log:
        return self

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn, as_latin1=False)) as chunks:
            yield from read_motion(decoded_lines(chunks, self.name), self.name, dating.nearby, warn)
