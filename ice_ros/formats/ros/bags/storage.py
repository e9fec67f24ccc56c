"""The messages of a bag's storage files: MCAP, SQLite and ROS 1, whatever they are called or packed in.

metadata.yaml is not needed: a recorder that lost power never wrote it.
"""

import contextlib
import io
import re
import struct
import tempfile
from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ice_ros.errors import InputError
from ice_ros.formats.sources.unpacking import MCAP_MAGIC, ROS1_BAG_MAGIC, ZSTD_MAGIC, PackedFile, zstd
from ice_ros.formats.text import Warn

_STORAGE_NAME = re.compile(r".*\.(mcap|db3|bag)(\.zstd)?", re.IGNORECASE)
_MAX_MESSAGE_BYTES = 16 << 20
_MCAP_RECORD = struct.Struct("<BQ")  # opcode and length
_MCAP_CHUNK_HEAD = struct.Struct("<28xI8x")  # of an uncompressed chunk, whose compression's name has length 0
_MCAP_CHUNK, _MCAP_DATA_END = 0x06, 0x0F
_MCAP_FOOTER = _MCAP_RECORD.pack(0x02, 20) + bytes(20) + MCAP_MAGIC  # of a file with no index


@dataclass(frozen=True)
class Storage:
    """One file of a bag, open."""

    name: str
    reader: Any
    ros1: bool = False
    mended: bool = False

    @property
    def connections(self) -> list[Connection]:
        return list(self.reader.connections)

    def messages(self, connections: Collection[Connection], warn: Warn) -> Iterator[tuple[Connection, int, bytes]]:
        """Damage ends the file early, with a warning."""
        if not connections:
            return
        read = self.reader.messages_scan if self.mended else self.reader.messages
        try:
            for connection, time_ns, data in read(connections):
                if not self.ros1 and data[:4] == ZSTD_MAGIC:
                    data = zstd().ZstdDecompressor().decompress(data, _MAX_MESSAGE_BYTES)
                yield connection, time_ns, data
        except Exception as error:  # each storage library has errors of its own, and lets Python's through
            warn(f"{self.name}: the bag is damaged ({describe(error)}); using what comes before the damage")


class BagFiles:
    def __init__(self, bag: PackedFile) -> None:
        self.files = [bag]
        if bag.path.is_dir():
            paths = [path for path in bag.path.iterdir() if _STORAGE_NAME.fullmatch(path.name) and path.is_file()]
            self.files = [PackedFile(path) for path in sorted(paths, key=_natural_order) if path.stat().st_size]
            if not self.files:
                raise InputError(f"{bag.name} is a folder with no .mcap, .db3 or .bag file: give a bag, or the files")
        self._unpacked: dict[str, Any] = {}  # temporary files, which go when this does

    def storages(self, warn: Warn) -> Generator[Storage, None, None]:
        """Each is open until the next is asked for."""
        for file in self.files:
            try:
                storage = _open(self._seekable(file, warn), file.name, warn)
            except InputError as error:
                if file is self.files[0]:
                    raise
                warn(f"left out {error}")
                continue
            with contextlib.closing(storage.reader):
                yield storage

    def _seekable(self, file: PackedFile, warn: Warn) -> Path:
        if file.name not in self._unpacked:
            with contextlib.closing(file.chunks(warn)) as chunks:
                first = next(chunks, b"")
                with file.path.open("rb") as stored:
                    if stored.read(len(first)) == first:
                        return file.path
                copy = self._unpacked[file.name] = tempfile.NamedTemporaryFile()  # noqa: SIM115
                copy.write(first)
                copy.writelines(chunks)
                copy.flush()
        return Path(self._unpacked[file.name].name)


def describe(error: Exception) -> str:
    return ascii(" ".join(str(error).split())[:120] or type(error).__name__)[1:-1]


def _natural_order(path: Path) -> list[str]:
    """A split bag's part 10 comes after its part 9."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


def _open(path: Path, name: str, warn: Warn) -> Storage:
    with path.open("rb") as file:
        start = file.read(len(ROS1_BAG_MAGIC))
        file.seek(max(path.stat().st_size - len(MCAP_MAGIC), 0))
        whole = file.read() == MCAP_MAGIC
    cure = "copy it again"
    try:
        if start == ROS1_BAG_MAGIC:
            cure = "run `rosbag reindex` on it"
            storage = Storage(name, rosbag1.Reader(path), ros1=True)
        elif not start.startswith(MCAP_MAGIC):
            cure = "copy it again, or rebuild it with sqlite3's .recover"
            storage = Storage(name, Sqlite3Reader(Path(quote(bytes(path.absolute())))))  # it goes into a URI
        elif whole:
            storage = Storage(name, McapReader(path))
        else:
            warn(f"{name}: the bag is cut short; using what comes before the cut")
            mended: Any = _MendedMcap(path)
            storage = Storage(name, McapReader(mended), mended=True)
        storage.reader.open()
    except Exception as error:  # as in Storage.messages
        raise InputError(f"{name}: the bag is cut short or damaged ({describe(error)}): {cure}") from None
    return storage


class _MendedMcap(io.RawIOBase):
    """A cut MCAP file as its whole records and a footer, without a copy of what may be many gigabytes."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._position = 0
        size = path.stat().st_size
        self._kept = _end_of_whole_records(self._file, len(MCAP_MAGIC), size)
        self._file.seek(self._kept)
        head = self._file.read(_MCAP_RECORD.size + _MCAP_CHUNK_HEAD.size)
        self._tail = _MCAP_FOOTER
        # A cut chunk that is not compressed still holds whole records.
        in_chunk = len(head) == _MCAP_RECORD.size + _MCAP_CHUNK_HEAD.size and head[0] == _MCAP_CHUNK
        if in_chunk and _MCAP_CHUNK_HEAD.unpack_from(head, _MCAP_RECORD.size) == (0,):
            start = self._file.tell()
            end = _end_of_whole_records(self._file, start, min(size, start + _MAX_MESSAGE_BYTES))
            self._file.seek(start)
            self._tail = self._file.read(end - start) + _MCAP_FOOTER

    def open(self, _mode: str) -> BinaryIO:
        """rosbags takes anything that opens like a path."""
        return io.BufferedReader(self)

    def close(self) -> None:
        self._file.close()
        super().close()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._kept + len(self._tail))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position < self._kept:
            self._file.seek(self._position)
            data = self._file.read(min(len(buffer), self._kept - self._position))
        else:
            start = self._position - self._kept
            data = self._tail[start : start + len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _end_of_whole_records(file: BinaryIO, position: int, limit: int) -> int:
    while position + _MCAP_RECORD.size <= limit:
        file.seek(position)
        opcode, length = _MCAP_RECORD.unpack(file.read(_MCAP_RECORD.size))
        if not 0 < opcode < _MCAP_DATA_END or position + _MCAP_RECORD.size + length > limit:
            break
        position += _MCAP_RECORD.size + length
    return position
