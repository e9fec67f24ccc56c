"""Text files that people edit and spreadsheets save again: any common encoding, any line ending, gzip or not."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ice_ros.errors import InputError
from ice_ros.formats.sources.unpacking import ChunkFile, first_bytes
from ice_ros.formats.text import MAX_LINE_BYTES, MAX_STRAY_LINES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\0": "", "\x1a": ""}
)


def saved_lines(path: Path) -> Iterator[str]:
    """The lines, each ending in LF unless the file stops within it. Names and numbers are ASCII in any code page."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            with io.TextIOWrapper(source, _encoding(source.peek(4)[:4]), errors="replace") as text:
                yield from _bounded(text, path)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the compressed file is cut short or damaged") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decoded_lines(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """As `saved_lines`, of content that is unpacked already."""
    start = first_bytes(chunks, 4)
    content = io.BufferedReader(ChunkFile(chain([start], chunks)))
    with io.TextIOWrapper(content, _encoding(start[:4]), errors="replace") as text:
        yield from _bounded(text, name)


def _bounded(text: io.TextIOBase, path: Path | str) -> Iterator[str]:
    blank = 0
    while line := text.readline(MAX_LINE_BYTES + 1):
        if len(line) > MAX_LINE_BYTES:
            raise InputError(f"{path} has a line of over {MAX_LINE_BYTES:,} characters: it is damaged or not text")
        if not (line.isascii() and line[:-1].isprintable() and line[-1] == "\n"):
            line = line.translate(_LOOKALIKES)
        blank = 0 if line.strip() else blank + 1
        if blank > MAX_STRAY_LINES:
            raise InputError(f"{path} has over {MAX_STRAY_LINES:,} blank lines in a row: it is damaged")
        yield line


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    zeros = [byte == 0 for byte in start]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"
