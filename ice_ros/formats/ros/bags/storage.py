"""The messages of a bag's storage files: MCAP, SQLite and ROS 1, whatever they are called or packed in.

metadata.yaml is not needed: a recorder that lost power never wrote it.
"""

import contextlib
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ice_ros.errors import InputError
from ice_ros.formats.ros.bags.cut_mcap import MendedMcap
from ice_ros.formats.ros.bags.cut_ros1 import CutRos1Bag
from ice_ros.formats.ros.bags.cut_sqlite import CutSqliteBag, is_cut
from ice_ros.formats.ros.bags.scanning import Scanner
from ice_ros.formats.sources.folders import is_bag_part
from ice_ros.formats.sources.unpacking import MCAP_MAGIC, ROS1_BAG_MAGIC, ZSTD_MAGIC, PackedFile, zstd
from ice_ros.formats.text import Warn

_MAX_MESSAGE_BYTES = 16 << 20
_MAX_ZERO_BYTES = 128 << 20  # more than any message holds; a power cut can leave gigabytes
_JOURNALS = ("-wal", "-journal")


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
            paths = sorted(filter(is_bag_part, bag.path.iterdir()), key=_natural_order)
            self.files = [PackedFile(path) for path in paths if path.stat().st_size]
            if not self.files:
                raise InputError(f"{bag.name} is a bag with no message file: its .mcap or .db3 is missing or empty")
        self._copies: dict[str, Path] = {}
        self._scratch: Any = None  # a temporary folder, which goes when this does
        self._scanners: dict[Path, Scanner] = {}  # which have counted their messages

    def storages(self, warn: Warn) -> Generator[Storage, None, None]:
        """Each is open until the next is asked for."""
        for file in self.files:
            try:
                storage = self._open(self._seekable(file, warn), file.name, warn)
            except InputError as error:
                if file is self.files[0]:
                    raise
                warn(f"left out {error}")
                continue
            with contextlib.closing(storage.reader):
                yield storage

    def _seekable(self, file: PackedFile, warn: Warn) -> Path:
        """The file itself, or a copy where it is packed or has a journal: reading never changes a bag."""
        if file.name in self._copies:
            return self._copies[file.name]
        journals = [
            one for ending in _JOURNALS if (one := Path(f"{file.path}{ending}")).is_file() and one.stat().st_size
        ]
        with contextlib.closing(file.chunks(warn)) as chunks, file.path.open("rb") as stored:
            first = next(chunks, b"")
            if stored.read(len(first)) == first and not journals:
                return file.path
            self._scratch = self._scratch or tempfile.TemporaryDirectory()
            copy, zero_bytes = Path(self._scratch.name, str(len(self._copies))), 0
            with copy.open("wb") as target:
                for chunk in chain([first], chunks):
                    zero_bytes = zero_bytes + len(chunk) if chunk == bytes(len(chunk)) else 0
                    if zero_bytes > _MAX_ZERO_BYTES:
                        break
                    target.write(chunk)
        for journal in journals:
            shutil.copyfile(journal, f"{copy}-{journal.name.rpartition('-')[2]}")
        if journals:
            with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(copy)) as database:
                database.execute("PRAGMA journal_mode = DELETE")  # folds them in; damage shows when it is opened
        self._copies[file.name] = copy
        return copy

    def _open(self, path: Path, name: str, warn: Warn) -> Storage:
        with path.open("rb") as file:
            start = file.read(len(ROS1_BAG_MAGIC))
            file.seek(max(path.stat().st_size - len(MCAP_MAGIC), 0))
            end = file.read()
        ros1, cut = start == ROS1_BAG_MAGIC, f"{name}: the bag is cut short; using what comes before the cut"
        reader: Any
        try:
            if start.startswith(MCAP_MAGIC):
                source: Any = path if end == MCAP_MAGIC else MendedMcap(path)
                reader = McapReader(source)
                reader.open()
                if source is not path:
                    warn(cut)
                return Storage(name, reader, mended=source is not path)
            if ros1 or not is_cut(path):
                # SQLite is given the path inside a URI.
                reader = rosbag1.Reader(path) if ros1 else Sqlite3Reader(Path(quote(bytes(path.absolute()))))
                try:
                    reader.open()
                    return Storage(name, reader, ros1)
                except Exception:
                    if not ros1:  # whose index comes last, and is the first thing to be lost
                        raise
            reader = self._scanners.setdefault(path, (CutRos1Bag if ros1 else CutSqliteBag)(path))
            reader.open()
        except Exception as error:  # as in Storage.messages
            raise InputError(f"{name}: the bag is cut short or damaged ({describe(error)}): copy it again") from None
        warn(cut)
        return Storage(name, reader, ros1)


def describe(error: Exception) -> str:
    return ascii(" ".join(str(error).split())[:120] or type(error).__name__)[1:-1]


def _natural_order(path: Path) -> list[str]:
    """A split bag's part 10 comes after its part 9."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]
