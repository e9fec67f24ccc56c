"""A bag whose index was lost, read from front to back."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rosbags.interfaces import Connection, ConnectionExtRosbag2, MessageDefinition, MessageDefinitionFormat

MAX_RECORD_BYTES = 256 << 20


class Stored(NamedTuple):
    channel: int
    time_ns: int
    data: bytes


class Scanner(ABC):
    """Has as much of the interface of rosbags' readers as `Storage` uses."""

    def __init__(self, path: Path) -> None:
        self.connections: list[Connection] = []
        self.channels: dict[int, tuple[str, str]] = {}  # topic and type
        self.definitions: dict[str, str] = {}  # by type
        self._path = path

    @abstractmethod
    def scan(self, file: BinaryIO) -> Iterator[Stored]:
        """Every whole message before the cut. It fills in `channels` and `definitions` as it meets them."""

    def open(self) -> None:
        if self.connections:
            return
        with self._path.open("rb") as file:
            counts = Counter(message.channel for message in self.scan(file))
        if not counts.keys() & self.channels.keys():
            raise ValueError("no message comes before the cut")
        for channel, (topic, type_name) in self.channels.items():
            definition = MessageDefinition(MessageDefinitionFormat.MSG, self.definitions.get(type_name, ""))
            unused = ConnectionExtRosbag2("", [])
            self.connections.append(
                Connection(channel, topic, type_name, definition, "", counts[channel], unused, self)
            )

    def messages(self, connections: Collection[Connection]) -> Iterator[tuple[Connection, int, bytes]]:
        wanted = {connection.id: connection for connection in connections}
        with self._path.open("rb") as file:
            for channel, time_ns, data in self.scan(file):
                if channel in wanted:
                    yield wanted[channel], time_ns, data

    def close(self) -> None:  # noqa: B027 (each pass closes its own file)
        pass
