"""An SQLite bag that was cut off. SQLite will not open it, but its leaf pages stand alone (sqlite.org/fileformat2)."""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ice_ros.formats.ros.bags.scanning import MAX_RECORD_BYTES, Scanner, Stored

_TABLE_LEAF = 0x0D
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # by serial type


def is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(100)
    return path.stat().st_size < _page_bytes(header) * int.from_bytes(header[28:32])


class CutSqliteBag(Scanner):
    def scan(self, file: BinaryIO) -> Iterator[Stored]:
        for row_id, row in _rows(file):
            match row:  # rosbag2's tables differ in their columns
                case [None, int(channel), int(time_ns), bytes(data)]:
                    yield Stored(channel, time_ns, data)
                case [None, str(type_name), "ros2msg", str(definition), *_]:
                    self.definitions[type_name] = definition
                case [None, str(topic), str(type_name), "cdr", *_]:
                    self.channels[row_id] = (topic, type_name)


def _page_bytes(header: bytes) -> int:
    size = int.from_bytes(header[16:18])
    return size if size >= 512 else 1 << 16


def _rows(file: BinaryIO) -> Iterator[tuple[int, list[object]]]:
    """Of every table. A recorder only appends, so the pages are in the order of their rows."""
    size = _page_bytes(file.read(100))

    def page(number: int) -> bytes:
        file.seek(max(number - 1, 0) * size)
        return file.read(size)

    number = 2
    while len(leaf := page(number)) == size:
        number += 1
        cells = min(int.from_bytes(leaf[3:5]), size // 4) if leaf[0] == _TABLE_LEAF else 0
        for at in struct.unpack_from(f">{cells}H", leaf, 8):
            with contextlib.suppress(IndexError, ValueError):  # part of the row is beyond the cut
                length, at = _varint(leaf, at)
                row_id, at = _varint(leaf, at)
                local = _local_bytes(length, size)
                payload, following = bytearray(leaf[at : at + local]), leaf[at + local : at + local + 4]
                while (
                    len(payload) < length <= MAX_RECORD_BYTES and len(more := page(int.from_bytes(following))) == size
                ):
                    payload += more[4:]
                    following = more[:4]
                if len(payload) >= length:
                    yield row_id, _columns(bytes(payload[:length]))


def _local_bytes(length: int, size: int) -> int:
    """How much of a row is on its leaf; the rest is on a chain of other pages."""
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    spare = least + (length - least) % (size - 4)
    return length if length <= most else spare if spare <= most else least


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _columns(row: bytes) -> list[object]:
    header_end, at = _varint(row, 0)
    start = header_end
    columns: list[object] = []
    while at < header_end:
        kind, at = _varint(row, at)
        end = start + (_INTEGER_BYTES[kind] if kind < 12 else (kind - 12) // 2)
        if kind >= 12:
            columns.append(row[start:end].decode() if kind % 2 else row[start:end])
        else:
            columns.append({0: None, 9: 1}.get(kind, int.from_bytes(row[start:end], signed=True)))
        start = end
    return columns
