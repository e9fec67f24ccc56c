"""The node's saved state, for a warm start: orbits and the learnt mixture, as versioned JSON."""

import dataclasses
import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ice_ros.errors import InputError
from ice_ros.formats.files.output import atomic_output, unused_name
from ice_ros.formats.plain_records import DAMAGE, NAVIGATION_KINDS, typed
from ice_ros.gnss.ephemeris import NavigationRecord
from ice_ros.ice.mixture import Mixture

FORMAT = "ice_ros state"
VERSION = 1
MAX_BYTES = 16 * 2**20  # a full sky takes about 100 kB


@dataclass(frozen=True)
class State:
    navigation_records: tuple[NavigationRecord, ...] = ()
    mixture: Mixture | None = None
    axes: tuple[str, ...] = ()  # of the mixture
    problem: str = ""  # in words, why a file that is there was not used


class _NewerVersionError(Exception):
    pass


def save_state(
    path: Path | str, navigation_records: Iterable[NavigationRecord], mixture: Mixture | None, axes: Sequence[str]
) -> None:
    """Replace the file in one step. Raises InputError if it cannot be written, or is a later release's."""
    path = Path(path)
    content = {
        "navigation": [
            {"kind": NAVIGATION_KINDS[type(record)], **dataclasses.asdict(record)} for record in navigation_records
        ],
        "mixture": None if mixture is None else dataclasses.asdict(mixture),
        "axes": list(axes),
    }
    document = {"format": FORMAT, "version": VERSION, "crc32": _checksum(content), "content": content}
    try:
        _refuse_to_replace_newer(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(path) as file:
            file.write(json.dumps(document, default=_plain).encode() + b"\n")
    except OSError as error:
        raise InputError(f"cannot save the state to {path}: {error.strerror}") from error


def load_state(path: Path | str, *, set_aside: bool = True) -> State:
    """What the file holds, or an empty State. A damaged file is renamed, so that the next save does not bury it."""
    path = Path(path)
    try:
        return _state_of(_read_document(path))
    except FileNotFoundError:
        return State()
    except OSError as error:
        return State(problem=f"cannot read the state file {path}: {error.strerror}")
    except _NewerVersionError as error:
        return State(problem=str(error))
    except DAMAGE as error:
        problem = f"the state file {path} is damaged ({str(error)[:120]})"
    if not set_aside:
        return State(problem=problem)
    try:
        aside = path.resolve().rename(unused_name(path, "damaged"))
    except OSError as error:
        return State(problem=f"{problem}, and cannot be set aside: {error.strerror}")
    return State(problem=f"{problem}: it is now {aside}")


def _refuse_to_replace_newer(path: Path) -> None:
    try:
        _read_document(path)
    except _NewerVersionError as error:
        raise InputError(str(error)) from None
    except (FileNotFoundError, *DAMAGE):
        pass


def _read_document(path: Path) -> Any:
    if path.exists() and not path.is_file():
        raise OSError(0, "it is not a regular file")
    with path.open("rb") as file:
        document = json.loads(file.read(MAX_BYTES))
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("it is not a state file")
    if document["version"] > VERSION:
        raise _NewerVersionError(
            f"the state file {path} is version {document['version']} and this release knows version {VERSION}, "
            "so it is left alone: upgrade ice_ros, or name another file"
        )
    return document


def _state_of(document: Any) -> State:
    content = document["content"]
    if document["crc32"] != _checksum(content):
        raise ValueError("its checksum does not match")
    types = {name: kind for kind, name in NAVIGATION_KINDS.items()}
    records = []
    for fields in content["navigation"]:
        try:
            records.append(typed(types[fields["kind"]], fields))
        except DAMAGE:
            continue  # the file is as it was saved, so only this record is bad
    mixture = None if content["mixture"] is None else Mixture(**content["mixture"])
    return State(tuple(records), mixture, tuple(map(str, content["axes"])))


def _checksum(content: object) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True, default=_plain).encode())


def _plain(value: np.ndarray | np.generic) -> Any:
    return value.tolist()
