"""Settings from YAML: a flat list of names and values, or a ROS 2 parameter file."""

import difflib
import fnmatch
import itertools
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path
from typing import Any

import yaml

from ice_ros.errors import InputError
from ice_ros.formats.files.saved_text import saved_lines
from ice_ros.formats.text import Warn

NODE_NAME = "ice_node"
MAX_LINES = 10_000
_SECTION = "ros__parameters"
_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")  # every node has these
_MAX_DEPTH = 8
_LIKELY = 0.8  # the likeness of a misspelt name


class _Loader(yaml.SafeLoader):
    """Refuses a repeated name, where YAML would let the last one win in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)  # ROS has no dates


def read_config(path: Path | str, warn: Warn = lambda _: None, known: Collection[str] = ()) -> dict[str, object]:
    """Values by name, not yet checked. Of a parameter file, the sections that apply to the node, later ones on top.

    Other nodes share a wildcard's section, so a name there that is nothing like a `known` one is left out.
    """
    path = Path(path)
    document = _load(path)
    strays: list[str] = []
    sections = dict(_sections(document, path, strays))
    if sections and strays:
        warn(f"{path}: not applied, since they are not below `{_SECTION}:`: {', '.join(map(ascii, strays))}")
    values: dict[str, object] = {}
    for owner, section in _for_this_node(sections, path, warn).items() if sections else [("", document)]:
        if not isinstance(section, dict):
            raise InputError(f"{path}: {_SECTION} must hold lines of `name: value`")
        given = {str(name): value for name, value in section.items() if str(name).split(".")[0] not in _ROS_OWN}
        shared = bool(known) and owner.endswith("*")
        if others := [name for name in given if shared and not difflib.get_close_matches(name, known, 1, _LIKELY)]:
            warn(f"{path}: not applied, since they are no settings of ours: {', '.join(map(ascii, others))}")
        values.update((name, value) for name, value in given.items() if name not in others)
    for name, value in values.items():
        items = value if isinstance(value, list) else [value]
        if any(item is None or isinstance(item, dict | list) for item in items):
            raise InputError(f"{path}: {name} needs a value on its line, or `{_SECTION}:` below it if it is a node")
    return values


def _load(path: Path) -> dict[object, object]:
    lines = [line.rstrip() for line in itertools.islice(saved_lines(path), MAX_LINES + 1)]
    if len(lines) > MAX_LINES:
        raise InputError(f"{path} has over {MAX_LINES:,} lines: it is not a settings file")
    try:
        document = yaml.load("\n".join(lines).expandtabs(4), _Loader)
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where}: bad YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"{path} is not a YAML file") from None
    if not isinstance(document, dict | None):
        raise InputError(f"{path} is not a settings file: write one `name: value` a line, with a space after the colon")
    return document or {}


def _sections(document: dict[object, object], path: Path, strays: list[str]) -> Iterator[tuple[str, object]]:
    """Each node's full name and parameters. A namespace may be written as nested keys. Adds to `strays`."""
    pending = [("", document)]
    for visited, (prefix, mapping) in enumerate(pending):
        if visited > MAX_LINES or prefix.count("/") > _MAX_DEPTH:
            raise InputError(f"{path} is nested too deeply to be a parameter file")
        for key, value in mapping.items():
            if key == _SECTION:
                yield prefix or "/**", value or {}
            elif isinstance(value, dict):
                pending.append((f"{prefix}/{str(key).strip('/')}", value))
            else:
                strays.append(str(key))


def _for_this_node(sections: dict[str, object], path: Path, warn: Warn) -> dict[str, object]:
    """The node's own sections and the wildcards; failing those, a lone section, since a node can be renamed."""
    names = [name for name in sections if fnmatch.fnmatchcase(NODE_NAME, name.rsplit("/", 1)[-1])]
    exact = [name for name in names if "*" not in name]
    if len(exact) > 1 or (not names and len(sections) > 1):
        raise InputError(
            f"{path} has parameters for {', '.join(exact or sections)}: keep one section for {NODE_NAME}, or use /**"
        )
    if not names:
        warn(
            f"{path}: applying {min(sections)!a}, which the node ignores unless that is its name: write /**/{NODE_NAME}"
        )
    return {name: sections[name] for name in names or sections}
