"""Timed messages as a rosbag2."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from ice_ros.errors import InputError
from ice_ros.formats.ros.replay import TimedMessage
from ice_ros.formats.ros.types import typestore


def check_new_bag(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists already: name a new folder for the bag, or remove that one")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def write_bag(path: Path, messages: Iterable[TimedMessage], storage: str = "mcap") -> dict[str, int]:
    """The number of messages on each topic. The folder appears only once it is whole."""
    check_new_bag(path)
    connections: dict[str, Connection] = {}
    with TemporaryDirectory(prefix=".converting-", dir=path.parent) as scratch, TemporaryDirectory() as plain:
        # rosbags hands the path to SQLite as a URI, where ?, # and % would send the messages to another file.
        Path(plain, "link").symlink_to(Path(scratch).absolute())
        name = re.sub(r"[^\w.-]", "_", path.name, flags=re.ASCII)
        unfinished = Path(plain, "link", name)
        # Jazzy and later read version 8. With no QoS on record, `ros2 bag play` publishes reliably.
        with Writer(unfinished, version=8, storage_plugin=StoragePlugin[storage.upper()]) as writer:
            for time_ns, topic, type_name, cdr in messages:
                if topic not in connections:
                    connections[topic] = writer.add_connection(f"/{topic}", type_name, typestore=typestore())
                writer.write(connections[topic], time_ns, cdr)
            counts = {connection.topic: writer.counts[connection.id] for connection in connections.values()}
        check_new_bag(path)
        Path(scratch, name).rename(path)
    return counts
