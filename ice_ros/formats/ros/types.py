"""Message types for rosbags: ours, or the ones that a bag carries."""

import functools
from collections.abc import Callable
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ice_ros.formats.ros.definitions import DEFINITIONS


@functools.cache
def typestore() -> Typestore:
    """Jazzy's types, and the drivers'."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))
    return store


def deserialiser(connection: Connection, ros1: bool) -> Callable[[bytes], Any]:
    """The bag's own definition decides the layout, where it has one."""
    embedded = connection.msgdef.format == MessageDefinitionFormat.MSG and connection.msgdef.data.strip()
    store = _embedded_types(connection.msgtype, connection.msgdef.data) if embedded else typestore()
    deserialise = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return lambda data: deserialise(data, connection.msgtype)


@functools.lru_cache(maxsize=32)
def _embedded_types(type_name: str, definition: str) -> Typestore:
    known, types = typestore().fielddefs, get_types_from_msg(definition, type_name)
    for name, (constants, fields) in types.items():
        # ROS 1 spells the same fields in camel case, and older drivers call the signal id reserved.
        names = [field[0] for field in known[name][1]] if name in DEFINITIONS else []
        if len(names) == len(fields) and set(names) != {field[0] for field in fields}:
            types[name] = (constants, [(ours, field[1]) for ours, field in zip(names, fields, strict=True)])
    store = get_typestore(Stores.EMPTY)
    store.register({"builtin_interfaces/msg/Time": known["builtin_interfaces/msg/Time"], **types})
    return store
