"""One input, recognised by its content."""

import contextlib
import datetime
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Framer, Protocol
from ice_ros.formats.rinex.reader import read_rinex, rinex_file_type
from ice_ros.formats.sources.unpacking import (
    CHUNK_BYTES,
    MCAP_MAGIC,
    ROS1_BAG_MAGIC,
    ZIP_MAGIC,
    PackedFile,
    first_bytes,
)
from ice_ros.formats.text import Warn
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

MAX_BYTES_WITHOUT_FRAME = 4 << 20
FORMATS_READ = "RINEX, UBX, RTCM 3, NMEA or a ROS bag"
_BAG_MAGICS = (MCAP_MAGIC, ROS1_BAG_MAGIC, b"SQLite format 3\0")

Traffic: TypeAlias = Generator[Record | Frame, None, None]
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


class RinexLog(Log):
    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            for record in read_rinex(chunks, self.name, warn):
                if with_frames and isinstance(record, Epoch):
                    yield Frame(Protocol.UBX, ubx.frame(*ubx.RAWX, ubx.encode_rawx(record)))
                yield record


class RinexNavigationLog(RinexLog):
    pass


class StreamLog(Log):
    """A receiver's bytes: UBX, RTCM 3 and NMEA in any mix."""

    def pieces(self, warn: Warn) -> Pieces:
        """The bytes, with the time at which they were recorded where that is known."""
        with contextlib.closing(self.file.chunks(warn)) as chunks:
            for chunk in chunks:
                yield chunk, None

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        # Its libraries are slow to load, and RINEX needs none.
        from ice_ros.formats.receivers.stream import StreamDecoder

        recorded: GpsTime | None = None
        decoder = StreamDecoder(dating.date, clock=lambda: dating.nearby or recorded)
        framer = Framer()
        counts = framer.counts if with_frames else decoder.counts

        def decoded(frames: list[Frame]) -> Traffic:
            for frame in frames:
                yield frame
                yield from decoder.feed(frame.data)

        frames_before = barren_bytes = 0
        with contextlib.closing(self.pieces(warn)) as pieces:
            for data, recorded in pieces:  # noqa: B007 (the decoder's clock reads it)
                yield from decoded(framer.feed(data)) if with_frames else decoder.feed(data)
                frames = sum(counts.frames.values())
                frames_before, barren_bytes = frames, (barren_bytes + len(data)) * (frames == frames_before)
                if barren_bytes > MAX_BYTES_WITHOUT_FRAME:
                    break
        yield from decoded(framer.finish())
        yield from decoder.finish()
        if not any(counts.frames.values()):
            raise InputError(f"{self.name} is not {FORMATS_READ}: convert it to RINEX with the receiver maker's tool")
        for problem in decoder.problems():
            warn(f"{self.name}: {problem}")
        if barren_bytes > MAX_BYTES_WITHOUT_FRAME:
            warn(f"{self.name}: no frame in {MAX_BYTES_WITHOUT_FRAME >> 20} MiB; using what comes before")
        elif counts.bad_frames:
            warn(f"{self.name}: skipped {counts.bad_frames:,} damaged or cut frame(s)")


def open_logs(path: Path, warn: Warn) -> list[Log]:
    """One log, or one for each member of a zip archive that holds any."""
    name = PackedFile(path).name
    try:
        if path.is_dir():
            return [_bag(PackedFile(path))]
        if path.name == "metadata.yaml" and path.exists():
            return [_bag(PackedFile(path.parent))]
        if not path.exists():
            raise InputError(f"{name}: no such file")
        if not path.is_file():
            raise InputError(f"{name} is a device or a pipe: save its bytes to a file, or give them to ice_node")
        with path.open("rb") as file:
            if file.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
                return [_recognise(PackedFile(path))]
        with zipfile.ZipFile(path) as archive:
            members = [member.filename for member in archive.infolist() if not member.is_dir()]
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{name}: the zip archive is cut short or damaged: copy it again") from None
    logs = []
    for member in members:
        try:
            log = _recognise(PackedFile(path, member))
            next(log.read(Dating(), lambda _: None), None)  # only reading shows that bytes are no receiver's
            logs.append(log)
        except InputError as error:
            warn(f"left out {error}")
    if not logs:
        raise InputError(f"{name}: the archive holds nothing that is {FORMATS_READ}")
    return logs


def _recognise(file: PackedFile) -> Log:
    damage: list[str] = []
    with contextlib.closing(file.chunks(damage.append)) as chunks:
        start = first_bytes(chunks, CHUNK_BYTES)
    if not start.strip():
        raise InputError(damage[0].partition("; using")[0] if damage else f"{file.name} is empty")
    if (file_type := rinex_file_type(start)) is not None:
        return RinexLog(file) if file_type == "O" else RinexNavigationLog(file)
    if start.startswith(_BAG_MAGICS):
        return _bag(file)
    return StreamLog(file)


def _bag(file: PackedFile) -> Log:
    from ice_ros.formats.ros.bags.reading import BagLog

    return BagLog(file)
