"""Recognises each input by its content."""

import contextlib
import zipfile
from pathlib import Path

from ice_ros.errors import InputError
from ice_ros.formats.files.saved_text import decoded_lines
from ice_ros.formats.logs import FORMATS_READ, Dating, Log, MotionLog, RinexLog, RinexNavigationLog, StreamLog
from ice_ros.formats.motion_table import motion_columns
from ice_ros.formats.rinex.reader import rinex_file_type
from ice_ros.formats.sources.unpacking import (
    CHUNK_BYTES,
    MCAP_MAGIC,
    ROS1_BAG_MAGIC,
    ZIP_MAGIC,
    PackedFile,
    first_bytes,
)
from ice_ros.formats.text import Warn

_BAG_MAGICS = (MCAP_MAGIC, ROS1_BAG_MAGIC, b"SQLite format 3\0")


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
    if _is_motion_table(start, file.name):
        return MotionLog(file)
    return StreamLog(file)


def _is_motion_table(start: bytes, name: str) -> bool:
    try:
        return motion_columns(decoded_lines(iter([start]), name)) is not None
    except InputError:  # not text
        return False


def _bag(file: PackedFile) -> Log:
    from ice_ros.formats.ros.bags.reading import BagLog  # rosbags is slow to load

    return BagLog(file)
