"""An MCAP file that was cut off."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

from ice_ros.formats.sources.unpacking import MCAP_MAGIC

_MAX_TAIL_BYTES = 16 << 20
_MCAP_RECORD = struct.Struct("<BQ")  # opcode and length
_MCAP_CHUNK_HEAD = struct.Struct("<28xI8x")  # of an uncompressed chunk, whose compression's name has length 0
_MCAP_CHUNK, _MCAP_DATA_END = 0x06, 0x0F
_MCAP_FOOTER = _MCAP_RECORD.pack(0x02, 20) + bytes(20) + MCAP_MAGIC  # of a file with no index


class MendedMcap(io.RawIOBase):
    """A cut MCAP file as its whole records and a footer, without a copy of what may be many gigabytes."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("rb")
        self._position = 0
        size = path.stat().st_size
        self._kept = _end_of_whole_records(self._file, len(MCAP_MAGIC), size)
        self._file.seek(self._kept)
        if self._file.read(1) == b"\0":  # a power cut leaves zeros, which may have begun within the last record
            start = max(self._kept - _MAX_TAIL_BYTES, 0)
            self._file.seek(start)
            size = start + len(self._file.read(self._kept - start).rstrip(b"\0"))
            self._kept = _end_of_whole_records(self._file, len(MCAP_MAGIC), size)
        self._file.seek(self._kept)
        head = self._file.read(_MCAP_RECORD.size + _MCAP_CHUNK_HEAD.size)
        self._tail = _MCAP_FOOTER
        # A cut chunk that is not compressed still holds whole records.
        in_chunk = len(head) == _MCAP_RECORD.size + _MCAP_CHUNK_HEAD.size and head[0] == _MCAP_CHUNK
        if in_chunk and _MCAP_CHUNK_HEAD.unpack_from(head, _MCAP_RECORD.size) == (0,):
            start = self._file.tell()
            end = _end_of_whole_records(self._file, start, min(size, start + _MAX_TAIL_BYTES))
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
