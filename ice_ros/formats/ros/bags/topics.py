"""Chooses the topics of a bag: one receiver's, one base station's, one source of speed and one IMU."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import takewhile

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Framer, Protocol
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros import messages
from ice_ros.formats.ros.fixes import NAVSAT_FIX
from ice_ros.formats.ros.motion import IMU, PLAIN_TWIST, WHEEL_TYPES
from ice_ros.formats.same_receiver import RTCM_STATION_POSITION, rtcm_number
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.epoch import Epoch, ReceiverFix

_BASE_WORDS = re.compile(r"(?<![a-z])(base(?!_link)|basestation|ntrip|caster|corrections?|corr|vrs|cors)(?![a-z])")
_WHEEL_WORDS = re.compile(r"wheel|vehicle|encoder")
# Commands, and what was made from GNSS: often in east and north, and never a second opinion.
_NOT_A_SENSOR = re.compile(
    r"gps|gnss|fix|ublox|novatel|septentrio|navsat|filtered|global|localization|truth|(?<![a-z])(cmd|ins|ekf|ukf)(?![a-z])"
)
_RTCM_MEASUREMENTS = (*range(1001, 1005), *range(1009, 1013), *range(1071, 1138))
_ENOUGH_BYTES = 1 << 18
_HELD_BY_TYPE = {
    messages.DGNSS_RAWX: "raw",
    messages.KUMAR_RAWX: "raw",
    messages.MEAS_EPOCH: "raw",
    messages.DGNSS_SFRBX: "orbits",
    messages.KUMAR_SFRBX: "orbits",
    messages.SENTENCE: "nmea",
    NAVSAT_FIX: "fix",
}
_HELD_AS_RECORD: dict[type, str] = {Epoch: "raw", BaseEpoch: "base", ReceiverFix: "fix"}


@dataclass(eq=False)
class Topic:
    name: str
    type_name: str
    messages: int = 0
    is_our_result: bool = False
    holds: set[str] = field(default_factory=set)  # of raw, orbits, msm, station, base, nmea, fix and other

    def __post_init__(self) -> None:
        if content := _HELD_BY_TYPE.get(self.type_name):
            self.holds.add(content)
        self._sampled_bytes, self._framer, self._decoder = 0, Framer(), StreamDecoder()

    @property
    def is_motion(self) -> bool:
        return self.type_name in (*WHEEL_TYPES, IMU)

    @property
    def is_readable(self) -> bool:
        return bool(self.holds) or self.is_motion

    @property
    def needs_sampling(self) -> bool:
        """A topic of bytes may hold anything."""
        settled = self._sampled_bytes > _ENOUGH_BYTES or self.holds >= {"raw", "orbits"}
        return self.type_name in messages.BYTE_TYPES and not settled

    def sample(self, data: bytes) -> None:
        self._sampled_bytes += len(data)
        for frame in self._framer.feed(data):
            self.holds |= self._contents(frame)

    def _contents(self, frame: Frame) -> set[str]:
        if frame.protocol is Protocol.NMEA:
            return {"nmea"}
        if number := rtcm_number(frame):  # decoding would wait for a date, and for a verdict on the station
            return {
                "msm" if number in _RTCM_MEASUREMENTS else "station" if number in RTCM_STATION_POSITION else "other"
            }
        if frame.protocol is Protocol.UBX and (kind := (frame.data[2], frame.data[3])) in (ubx.RAWX, ubx.SFRBX):
            return {"raw" if kind == ubx.RAWX else "orbits"}
        return {_HELD_AS_RECORD.get(type(record), "orbits") for record in self._decoder.decode(frame)} or {"other"}

    @property
    def has_our_name(self) -> bool:
        names = (name for name, kind in messages.INPUT_TOPICS.items() if kind == self.type_name)
        return any(f"/{self.name}".endswith(f"/{name}") for name in names)

    @property
    def named_as_base(self) -> bool:
        """NTRIP clients publish on `rtcm`."""
        words = self.name.lower().split("/")
        if self.has_our_name and "msm" in self.holds:  # a robot may well be called mobile_base
            return words[-3:-2] in (["base"], ["base_station"], ["basestation"])
        return bool(_BASE_WORDS.search(self.name.lower())) or (words[-1] == "rtcm" and "rover" not in self.name.lower())


@dataclass(frozen=True)
class Choice:
    used: list[Topic]  # the receiver's, with its measurements first
    base_stations: list[Topic] = field(default_factory=list)
    motion: list[Topic] = field(default_factory=list)
    others: list[Topic] = field(default_factory=list)  # what could have been used in place of one of these


def is_named(topic: Topic, names: Collection[str]) -> bool:
    """By its own name, or by a namespace above it."""
    return any(f"/{topic.name.strip('/')}/".startswith(f"/{name.strip('/')}/") for name in names)


def choose_topics(topics: list[Topic], names: Collection[str] = ()) -> Choice:
    """Given `names`, only those are used, and a receiver's if they include none."""
    named = [topic for topic in topics if is_named(topic, names)]
    topics = [topic for topic in topics if topic in named or not topic.is_our_result]
    receiver_is_heard = any(topic.holds & {"raw", "nmea", "fix"} for topic in topics)
    bases = [topic for topic in topics if _is_base(topic, receiver_is_heard)]
    used, rivals = _receiver([topic for topic in topics if topic not in bases], named)
    wheels, imus = (_sensors(named if names else topics, types, bool(names)) for types in (WHEEL_TYPES, (IMU,)))
    return Choice(
        used,
        sorted((one for one in bases if one in named or not names), key=lambda one: (len(one.name), one.name)),
        wheels[:1] + imus[:1],
        rivals + wheels[1:] + imus[1:],
    )


def _is_base(topic: Topic, receiver_is_heard: bool) -> bool:
    if topic.holds & {"raw", "nmea"} or "msm" not in topic.holds:
        return "base" in topic.holds
    return topic.named_as_base or ("station" in topic.holds and receiver_is_heard and not topic.has_our_name)


def _receiver(topics: list[Topic], named: list[Topic]) -> tuple[list[Topic], list[Topic]]:
    """Raw measurements come before fixes, and only one topic supplies either. Also gives that one's rivals."""

    def rank(topic: Topic) -> tuple[object, ...]:
        order = [content not in topic.holds for content in ("raw", "msm", "nmea", "fix", "orbits")]
        return (not topic.holds & {"raw", "msm"}, topic.named_as_base, *order, not topic.has_our_name, topic.name)

    sources = sorted((topic for topic in topics if topic.holds & {"raw", "msm", "nmea", "fix"}), key=rank)
    if not sources:
        return sorted((topic for topic in topics if topic.holds), key=rank)[:1], []
    main, *others = [topic for topic in sources if topic in named] or sources

    def companion(content: str) -> list[Topic]:
        """The nearest by name, which is the same driver's where there are two."""
        found = [topic for topic in topics if content in topic.holds - main.holds and not topic.holds & {"raw", "msm"}]
        return sorted(found, key=lambda topic: (-_shared_namespaces(topic, main), topic.name))[:1]

    used = [main, *companion("orbits")] if main.holds & {"raw", "msm"} else [main]
    if "raw" not in main.holds and "msm" in main.holds:
        used += [topic for topic in companion("nmea") if topic not in used]  # for the date
    rivals = {"raw", "msm"} if main.holds & {"raw", "msm"} else main.holds & {"nmea", "fix"}
    return used, [topic for topic in others if topic.holds & rivals]


def _sensors(topics: list[Topic], types: tuple[str, ...], were_named: bool) -> list[Topic]:
    """The likeliest first."""

    def is_sensor(topic: Topic) -> bool:
        name = topic.name.lower()
        return not _NOT_A_SENSOR.search(name) and (topic.type_name != PLAIN_TWIST or bool(_WHEEL_WORDS.search(name)))

    def rank(topic: Topic) -> tuple[object, ...]:
        ours = topic.name.endswith(("/twist", "/imu/data"))
        return (not ours, not _WHEEL_WORDS.search(topic.name.lower()), len(topic.name), topic.name)

    return sorted((one for one in topics if one.type_name in types and (were_named or is_sensor(one))), key=rank)


def _shared_namespaces(one: Topic, other: Topic) -> int:
    pairs = zip(one.name.split("/"), other.name.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
