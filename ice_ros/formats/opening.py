"""Recognises each input by its content."""

import contextlib
import dataclasses
import os
import zipfile
from collections.abc import Collection
from pathlib import Path

from ice_ros.errors import InputError
from ice_ros.formats.android import is_android_log
from ice_ros.formats.files.recognition import is_motion_table, is_track_table
from ice_ros.formats.logs import (
    FORMATS_READ,
    AndroidLog,
    Dating,
    Log,
    MotionLog,
    RinexLog,
    RinexNavigationLog,
    StreamLog,
)
from ice_ros.formats.rinex.reader import rinex_file_type
from ice_ros.formats.sources.folders import is_bag, other_entries
from ice_ros.formats.sources.unpacking import (
    BAG_MAGICS,
    CHUNK_BYTES,
    ZIP_MAGIC,
    PackedFile,
    first_bytes,
)
from ice_ros.formats.text import Warn


def open_logs(path: Path, warn: Warn, claimed: Collection[str] = ()) -> list[Log]:
    """One log, or each in a folder or a zip archive. A folder's `claimed` files, by real path, are passed over."""
    file = PackedFile(path)
    try:
        if path.is_dir():
            return _in_folder(path, warn, claimed)
        if path.name == "metadata.yaml" and path.exists():
            return [_bag(PackedFile(path.parent))]
        if not path.exists():
            raise InputError(f"{file.name}: no such file")
        if path.is_fifo():
            file = PackedFile.from_pipe(path)
        elif not path.is_file():
            raise InputError(f"{file.name} is a device: save its bytes to a file, or give it to `ice-ros bridge`")
        with file.path.open("rb") as content:
            if content.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
                return [_recognise(file)]
        with zipfile.ZipFile(file.path) as archive:
            members = [member.filename for member in archive.infolist() if not member.is_dir()]
    except OSError as error:
        raise InputError(f"{file.name}: cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError(f"{file.name}: the zip archive is cut short or damaged: copy it again") from None
    logs = []
    for member in members:
        try:
            logs += _of_use([_recognise(dataclasses.replace(file, member=member))])
        except InputError as error:
            warn(f"left out {error}")
    if not logs:
        raise InputError(f"{file.name}: the archive holds nothing that is {FORMATS_READ}")
    return logs


def _in_folder(folder: Path, warn: Warn, claimed: Collection[str]) -> list[Log]:
    logs = [_bag(PackedFile(folder))] if is_bag(folder) else []
    for path in other_entries(folder):
        try:
            if os.path.realpath(path) not in claimed:
                logs += _of_use(open_logs(path, warn))
        except InputError as error:
            warn(f"left out {error}")
    if not logs:
        raise InputError(f"{PackedFile(folder).name}: the folder holds nothing that is {FORMATS_READ}")
    return logs


def _of_use(logs: list[Log]) -> list[Log]:
    """Files that nobody named must show more: a truth with a speed column would pass for the wheels."""
    for log in logs:
        if log.file.path.is_file() and is_track_table(_start(log.file), log.name):
            raise InputError(f"{log.name}, which is a track")
        with contextlib.closing(log.read(Dating(), lambda _: None)) as records:
            next(records, None)  # only reading shows that bytes are no receiver's
    return logs


def _start(file: PackedFile, warn: Warn = lambda _: None) -> bytes:
    with contextlib.closing(file.chunks(warn)) as chunks:
        return first_bytes(chunks, CHUNK_BYTES)


def _recognise(file: PackedFile) -> Log:
    damage: list[str] = []
    start = _start(file, damage.append)
    if not start.strip():
        raise InputError(damage[0].partition("; using")[0] if damage else f"{file.name} is empty")
    if (file_type := rinex_file_type(start)) is not None:
        return RinexLog(file) if file_type == "O" else RinexNavigationLog(file)
    if start.startswith(BAG_MAGICS):
        return _bag(file)
    if is_android_log(start.replace(b"\0", b"").decode("latin-1")):  # without its zeros, UTF-16 is plain text
        return AndroidLog(file)
    if is_motion_table(start, file.name):
        return MotionLog(file)
    return StreamLog(file)


def _bag(file: PackedFile) -> Log:
    from ice_ros.formats.ros.bags.reading import BagLog  # rosbags is slow to load

    return BagLog(file)
