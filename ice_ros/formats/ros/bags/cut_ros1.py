"""A ROS 1 bag that was cut off, or left as .bag.active (wiki.ros.org/Bags/Format/2.0)."""

import bz2
import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import lz4.frame
from rosbags.typesys.msg import normalize_msgtype

from ice_ros.formats.ros.bags.scanning import MAX_RECORD_BYTES, Scanner, Stored

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_DECOMPRESSORS = {b"bz2": bz2.BZ2Decompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}


class CutRos1Bag(Scanner):
    def scan(self, file: BinaryIO) -> Iterator[Stored]:
        file.readline(64)
        return self._records(file, in_chunk=False)

    def _records(self, file: BinaryIO, *, in_chunk: bool) -> Iterator[Stored]:
        while b"op" in (header := _fields(_block(file)[0])):
            if header[b"op"] == _CHUNK and header.get(b"compression") == b"none":
                file.seek(4, io.SEEK_CUR)  # its records follow as they are; an open chunk's length is still zero
                continue
            data, whole = _block(file)
            if header[b"op"] == _CHUNK and not in_chunk:
                content = _DECOMPRESSORS[header[b"compression"]]().decompress(data, MAX_RECORD_BYTES)
                yield from self._records(io.BytesIO(content), in_chunk=True)
            elif not whole:
                return
            elif header[b"op"] == _MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Stored(int.from_bytes(header[b"conn"], "little"), seconds * 10**9 + nanoseconds, data)
            elif header[b"op"] == _CONNECTION:
                details = _fields(data)
                type_name = normalize_msgtype(details[b"type"].decode())
                self.channels[int.from_bytes(header[b"conn"], "little")] = (header[b"topic"].decode(), type_name)
                self.definitions[type_name] = details[b"message_definition"].decode()


def _block(file: BinaryIO) -> tuple[bytes, bool]:
    """The bytes that follow their length, and whether all of them are there."""
    prefix = file.read(4)
    length = int.from_bytes(prefix, "little")
    data = file.read(length) if length <= MAX_RECORD_BYTES else b""
    return data, len(prefix) + len(data) == 4 + length


def _fields(header: bytes) -> dict[bytes, bytes]:
    """None at all, if one is cut."""
    file, fields = io.BytesIO(header), {}
    while file.tell() < len(header):
        field, whole = _block(file)
        name, equals, fields[name] = field.partition(b"=")
        if not (whole and equals):
            return {}
    return fields
