"""Writing files so that nothing is lost: no recording is overwritten, and no earlier output by a run that fails."""

import bz2
import contextlib
import gzip
import itertools
import lzma
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ice_ros.errors import InputError
from ice_ros.formats.sources.unpacking import zstd

_ABANDONED_AFTER_S = 3600
_PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file, mtime=0),  # so that the same run gives the same bytes
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
    ".zst": lambda file: zstd().open(file, "wb"),
}


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | str | None], *, simulated_log: Path | None = None
) -> None:
    """Refuse, before any work is done, an output that cannot be written or that would overwrite something of worth.

    The simulator names its log, since it may replace the recordings that it made itself.
    """
    sources = [Path(name) for name in inputs if name]
    sources += [bag / "metadata.yaml" for bag in sources]
    earlier: list[Path] = []
    for path in filter(None, outputs):
        if is_stream(path):
            continue
        if any(_same_file(path, source) for source in sources):
            raise InputError(f"{path} is also an input: choose another name for the output")
        if any(_same_file(path, other) for other in earlier):
            raise InputError(f"{path} is named for two outputs: give each its own name")
        folder = _resolved(path).parent
        if path.is_dir():
            raise InputError(f"{path} is a folder: name a file to write")
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: permission denied")
        if path.suffix in (".zip", ".Z"):
            raise InputError(f"cannot write {path}: end its name in one of {', '.join(_PACKERS)} to have it packed")
        if path.is_file():
            from ice_ros.formats.files.recognition import is_simulated, kind_of_recording  # which loads NumPy

            if (kind := kind_of_recording(path)) and not (simulated_log and is_simulated(path, simulated_log)):
                raise InputError(f"{path} is {kind}, and would be lost: choose another output, or remove that file")
        earlier.append(path)


def plain_name(path: Path) -> Path:
    """Without the ending that asks for packing."""
    return path.with_suffix("") if path.suffix.lower() in _PACKERS else path


@contextlib.contextmanager
def named_output(path: Path) -> Iterator[BinaryIO]:
    """As `atomic_output`, and packed if the name says so."""
    packer = _PACKERS.get(path.suffix.lower(), contextlib.nullcontext)
    with atomic_output(path) as file, packer(file) as packed:
        yield packed


def is_stream(path: Path) -> bool:
    """A pipe or a device, which is written in place. /dev/stdout counts wherever it leads."""
    return path.is_fifo() or path.is_char_device() or path == Path("/dev/stdout") or path.parent == Path("/dev/fd")


@contextlib.contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on the disk."""
    if is_stream(path):
        with path.open("ab") as stream:
            yield stream
        return
    target = _resolved(path)
    prefix = f".{target.name[:64]}.saving-"
    _remove_abandoned(target.parent, prefix)
    temporary = target.with_name(prefix + os.urandom(4).hex())
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        move_into_place(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def move_into_place(finished: Path, path: Path) -> None:
    """Replace `path`, keeping its permissions, and the link if it is one."""
    target = _resolved(path)
    with contextlib.suppress(OSError):  # there may be no earlier file, or no permissions on this file system
        shutil.copymode(target, finished)
    finished.replace(target)


def unused_name(path: Path, tag: str) -> Path:
    """A free name beside `path`: track.csv gives track.TAG.csv, then track.TAG-2.csv."""
    target = _resolved(path)
    tags = itertools.chain([tag], (f"{tag}-{number}" for number in itertools.count(2)))
    names = (target.with_name(f"{target.stem}.{each}{target.suffix}") for each in tags)
    return next(name for name in names if not os.path.lexists(name))


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return _resolved(first) == _resolved(second)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """A writer that was killed leaves its temporary file behind."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if path.name.startswith(prefix) and time.time() - path.stat().st_mtime > _ABANDONED_AFTER_S:
                path.unlink()
