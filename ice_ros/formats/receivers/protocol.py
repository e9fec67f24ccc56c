"""What a protocol's module provides, and what the protocols of one stream share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from ice_ros.formats.receivers.calendar import Calendar
from ice_ros.formats.receivers.navigation import Heard, Navigation
from ice_ros.formats.receivers.stations import Stations
from ice_ros.formats.receivers.subframes.decoder import SubframeDecoder
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record

INCOMPLETE, BAD = 0, -1  # in place of a frame's length
LONGEST_START = 4
NO_TIME = "the receiver does not know the time yet: give its antenna a view of the sky for a minute"


@dataclass(slots=True)
class Receiver:
    """One protocol's time dates another's data, and one's orbits serve another's measurements."""

    calendar: Calendar
    navigation: Navigation
    stations: Stations
    measured_only: bool = True  # a position that was dead-reckoned, typed in or simulated is no fix
    subframes: SubframeDecoder = field(default_factory=SubframeDecoder)
    has_prospect: bool = False  # it has given a fix, or measurements that wait for a date
    late_bad_frames: int = 0  # found only when a held frame was read

    def measured(self, epoch: Epoch | None) -> list[Epoch]:
        """In its own protocol, which a base's corrections never are. None: it does not know the time yet."""
        self.stations.vehicle_sends_rawx = True
        if epoch is None:
            return []
        self.calendar.set(epoch.time)
        return [epoch]

    def hear(self, heard: Iterable[Heard]) -> None:
        for one in heard:
            self.navigation.add(one)


class Decoder(ABC):
    """One protocol. A line in `framing.Protocol` registers it."""

    NAME: ClassVar[str]
    START: ClassVar[bytes]  # a regular expression for a frame's first bytes, at most LONGEST_START of them
    LINE_END: ClassVar[bytes] = b""  # given to each frame, for a protocol whose sources may leave it out

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    @staticmethod
    @abstractmethod
    def frame_length(buffer: bytes, start: int) -> int:
        """Of the checked frame that begins there; else INCOMPLETE or BAD."""

    @abstractmethod
    def decode(self, frame: bytes) -> Sequence[Record]:
        """Orbits go to the receiver's Navigation. Raises BadFrameError."""

    def finish(self) -> Sequence[Epoch | ReceiverFix]:
        """At the end of the stream: whatever was still waiting for more."""
        return ()

    def problems(self) -> list[str]:
        """What casts doubt on the data, or keeps some from being used."""
        return []

    def obstacles(self) -> list[str]:
        """For a stream with no epochs: the measurements that were there and could not be used."""
        return []

    def advice(self) -> list[str]:
        """For a stream with no measurements at all: what to turn on."""
        return []
