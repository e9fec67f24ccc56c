"""What a file is, as far as its first bytes show."""

import codecs
import contextlib
import re
from itertools import islice
from pathlib import Path

from ice_ros.errors import InputError
from ice_ros.formats.files.saved_text import decoded_lines
from ice_ros.formats.files.table import PREAMBLE_LINES
from ice_ros.formats.files.track_table import layout_from_header, layout_from_numbers
from ice_ros.formats.motion_table import motion_columns
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.sources.unpacking import BAG_MAGICS, CHUNK_BYTES, PackedFile, first_bytes

_OUR_EXPORT = re.compile(rb'(creator|id)="ice_ros"|% program +: ice_ros|^# east, north, up from |^<!doctype html', re.I)
_SIMULATED_TRUTH = re.compile(
    rb"gps_week,\w+,x_m,[\w,]+\n\d+,\d+\.\d{6}(,-?\d+\.\d{4}){3}(,-?\d+\.\d{9}){2},-?\d+\.\d{4}[,\n]"
)
_RECEIVERS_TEXT = re.compile(rb"\$[A-Z]{5},\d*[.,]|^Raw,\d|^#[A-Z0-9]+A,", re.MULTILINE)  # NMEA, Android, NovAtel


def is_motion_table(start: bytes, name: str) -> bool:
    return motion_columns(_first_lines(start, name)) is not None


def is_track_table(start: bytes, name: str) -> bool:
    """Android's logs name a position's columns too, in a comment."""
    return not _RECEIVERS_TEXT.search(start) and any(map(layout_from_header, _first_lines(start, name)))


def kind_of_recording(path: Path) -> str:
    """In words; empty for a file that a command may have written, or that holds no measurement."""
    try:
        start = _start(path)
    except InputError:
        return "a packed file"
    lines = _first_lines(start, path.name)
    if start.startswith(BAG_MAGICS):
        return "a bag"
    if _OUR_EXPORT.search(start[:1000]) or any("cov_ee" in line and "format_version" in line for line in lines):
        return ""
    if b"RINEX VERSION" in start[:200].upper():
        return "a RINEX file"
    if Framer().feed(start) or _RECEIVERS_TEXT.search(start):
        return "a receiver's log"
    if motion_columns(lines):
        return "a table of wheels or an IMU"
    if b"<trkpt" in start or any(map(layout_from_header, lines)) or sum(map(bool, map(layout_from_numbers, lines))) > 2:
        return "a track that ice-ros did not solve"
    return "a binary file" if b"\0" in start and not start.startswith(codecs.BOM_UTF32_BE) else ""


def is_simulated(path: Path, log: Path) -> bool:
    """Whether the simulator wrote `path`: as its `log`, as a truth, or under the log's name beside it."""
    with contextlib.suppress(InputError):
        if is_track_table(start := _start(path), path.name):
            return bool(_SIMULATED_TRUTH.match(start))
    return (
        path.parent == log.parent
        and path.name.partition(".")[0] == log.name.partition(".")[0]
        and _is_simulated_log(log)
    )


def _is_simulated_log(path: Path) -> bool:
    """The simulator sends only RAWX and SFRBX, and never estimates its own noise, as every receiver does."""
    try:
        frames = [frame.data for frame in Framer().feed(_start(path))] if path.is_file() else []
    except InputError:
        return False
    payloads = [frame[6:-2] for frame in frames if frame[:4] == b"\xb5\x62" + bytes(ubx.RAWX)]
    deviations = {payload[at : at + 3] for payload in payloads for at in range(43, len(payload), 32)}
    return deviations == {b"\0\1\0"} and all(tuple(frame[2:4]) in (ubx.RAWX, ubx.SFRBX) for frame in frames)


def _start(path: Path) -> bytes:
    with contextlib.closing(PackedFile(path).chunks(lambda _: None)) as chunks:
        return first_bytes(chunks, CHUNK_BYTES)


def _first_lines(start: bytes, name: str) -> list[str]:
    try:
        return list(islice(decoded_lines(iter([start]), name), PREAMBLE_LINES))
    except InputError:  # not text
        return []
