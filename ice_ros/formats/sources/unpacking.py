"""A file's content as chunks of bytes, whatever it is packed in. Memory does not grow with the file."""

import bz2
import codecs
import contextlib
import gzip
import importlib
import importlib.util
import io
import lzma
import shutil
import subprocess
import sys
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any, TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.text import MAX_STRAY_LINES, Warn

CHUNK_BYTES = 1 << 16
MAX_LAYERS = 4
ZIP_MAGIC = b"PK\x03\x04"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_BAG_MAGIC = b"#ROSBAG V2.0"
BAG_MAGICS = (MCAP_MAGIC, ROS1_BAG_MAGIC, b"SQLite format 3\0")
_START_BYTES = 128
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_UNIX_COMPRESS_MAGIC = b"\x1f\x9d"
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_HATANAKA_LABEL = b"COMPACT RINEX FORMAT"

Chunks: TypeAlias = Generator[bytes, None, None]


@dataclass
class PackedFile:
    """A file, or one member of a zip archive."""

    path: Path
    member: str | None = None
    progress: float = 0.0  # of the latest pass
    label: str = ""  # what the user called it, where `path` is a copy
    _copy: Any = None  # a temporary file, which goes when this does

    @classmethod
    def from_pipe(cls, path: Path) -> "PackedFile":
        """Inputs are read more than once, so a pipe's bytes are first saved in the temporary folder."""
        copy = tempfile.NamedTemporaryFile()  # noqa: SIM115
        with path.open("rb") as pipe:
            shutil.copyfileobj(pipe, copy)
        copy.flush()
        return cls(Path(copy.name), label=str(path), _copy=copy)

    @property
    def name(self) -> str:
        """For messages, which must stay on one line."""
        name = (self.label or str(self.path)) + ("" if self.member is None else f":{self.member}")
        return name if name.isprintable() else ascii(name)

    def chunks(self, warn: Warn, *, as_latin1: bool = True) -> Chunks:
        """Damage to the packing ends the content early, with a warning. `as_latin1` narrows UTF-16 to bytes."""
        with contextlib.ExitStack() as stack:
            try:
                if self.member is None:
                    file: Any = stack.enter_context(self.path.open("rb"))
                    size = self.path.stat().st_size
                else:
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    file, size = stack.enter_context(archive.open(self.member)), archive.getinfo(self.member).file_size
            except (OSError, zipfile.BadZipFile, RuntimeError, ValueError) as error:
                raise InputError(f"{self.name}: cannot be opened: {getattr(error, 'strerror', error)}") from None
            chunks = _read(file, self.name, warn)
            for _ in range(MAX_LAYERS + 1):
                start = first_bytes(chunks, _START_BYTES)
                whole = chain([start], chunks)
                stays_wide = not as_latin1 and start.startswith(_UTF16_MARKS)
                if stays_wide or (inner := _unpack_layer(start, whole, self.name, warn)) is None:
                    break
                chunks = stack.enter_context(contextlib.closing(inner))
            else:
                raise InputError(f"{self.name}: packed more than {MAX_LAYERS} times over: unpack it first")
            for chunk in whole:
                self.progress = file.tell() / max(size, 1)
                yield chunk


def first_bytes(chunks: Iterator[bytes], at_least: int) -> bytes:
    start = b""
    while len(start) < at_least and (chunk := next(chunks, None)) is not None:
        start += chunk
    return start


def zstd() -> Any:
    """Python has it from 3.14; before that, rosbags brings it."""
    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _unpack_layer(start: bytes, chunks: Iterator[bytes], name: str, warn: Warn) -> Chunks | None:
    for magic, decompressor in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return _read(decompressor(ChunkFile(chunks)), name, warn)
    if start.startswith(ZSTD_MAGIC):
        return _read(zstd().open(ChunkFile(chunks)), name, warn, zstd().ZstdError)
    if start.startswith(_UNIX_COMPRESS_MAGIC):
        if not (program := shutil.which("gzip")):
            raise InputError(f"{name}: reading a .Z file needs the gzip program: install it, or unpack the file")
        return _filter([program, "-dc"], chunks, name, warn)
    if start.startswith(_UTF16_MARKS) and _is_utf16_text(start):
        return (text.encode("latin-1", "replace") for text in codecs.iterdecode(chunks, "utf-16", "replace"))
    if start.startswith(codecs.BOM_UTF8):
        return (chunk for chunk in chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks))
    if start[20:40] == _HATANAKA_LABEL:
        return _filter([_crx2rnx(name), "-", "-s"], _without_trailing_blank_lines(chunks, name), name, warn)
    return None


def _is_utf16_text(start: bytes) -> bool:
    """A binary log, cut anywhere, may begin with the same two bytes."""
    return start[:_START_BYTES].count(0) >= min(len(start), _START_BYTES) // 3


def _without_trailing_blank_lines(chunks: Iterator[bytes], name: str) -> Chunks:
    """In Compact RINEX a blank line means "as before", so these would start an epoch that never was."""
    blank = b""
    for chunk in chunks:
        text = blank + chunk
        content = text.rstrip(b" \t\r\n\x1a")
        blank = text[len(content) :]
        if len(blank) > MAX_STRAY_LINES:
            raise InputError(f"{name}: more than {MAX_STRAY_LINES:,} blanks in a row: the file is damaged")
        yield content
    yield blank[: blank.find(b"\n") + 1]


def _crx2rnx(name: str) -> str:
    """The program inside the hatanaka package, whose own functions hold the whole file in memory."""
    package = importlib.util.find_spec("hatanaka")
    bundled = shutil.which("crx2rnx", path=Path(package.origin).parent / "bin") if package and package.origin else None
    if program := bundled or shutil.which("crx2rnx") or shutil.which("CRX2RNX"):
        return program
    raise InputError(f"{name} is Hatanaka-compressed: run `pip install hatanaka`, or put RNXCMP's CRX2RNX on the PATH")


def _read(file: io.BufferedIOBase, name: str, warn: Warn, damage: type[Exception] = OSError) -> Chunks:
    try:
        # read1 hands over what has been unpacked before it meets the damage.
        while chunk := file.read1(CHUNK_BYTES):
            yield chunk
    except EOFError:
        warn(f"{name}: the compressed file is cut short; using what comes before the cut")
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, damage) as error:
        warn(f"{name}: the file is damaged ({error}); using what could be read, which may be wrong too")


class ChunkFile(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._held = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._held = self._held or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._held))
        buffer[:size], self._held = self._held[:size], self._held[size:]
        return size


def _filter(command: list[str], chunks: Iterator[bytes], name: str, warn: Warn) -> Chunks:
    """Pass the chunks through a program. A thread feeds it, so that neither pipe can block the other."""
    failures: list[Exception] = []

    def feed(pipe: IO[bytes]) -> None:
        try:
            with contextlib.suppress(BrokenPipeError), pipe:
                pipe.writelines(chunks)
        except Exception as error:
            failures.append(error)

    with tempfile.TemporaryFile() as complaints:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=complaints)
        assert isinstance(process.stdout, io.BufferedReader)
        feeder = threading.Thread(target=feed, args=(process.stdin,), daemon=True)
        feeder.start()
        try:
            yield from _read(process.stdout, name, warn)
            process.wait()
        finally:
            process.kill()
            process.wait()
            process.stdout.close()
            feeder.join()
        if failures:
            raise failures[0]
        if process.returncode:
            complaints.seek(0)
            said = " ".join(complaints.read(200).decode("latin-1").strip().partition("\n")[0].split())
            warn(f"{name} is cut short or damaged ({Path(command[0]).name} says {said!a}); using what could be read")
