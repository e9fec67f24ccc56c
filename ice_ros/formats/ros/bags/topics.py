"""Chooses the topics of a bag that hold one receiver's output: the vehicle's, never a base station's."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import takewhile

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.ros.messages import (
    BYTES,
    DGNSS_RAWX,
    DGNSS_SFRBX,
    INPUT_TOPICS,
    KUMAR_RAWX,
    KUMAR_SFRBX,
    RTCM,
    SENTENCE,
)
from ice_ros.formats.same_receiver import RTCM_STATION_POSITION, rtcm_number

_BASE_WORDS = re.compile(r"(?<![a-z])(base(?!_link)|basestation|ntrip|caster|corrections?|corr|vrs|cors)(?![a-z])")
_RTCM_MSM = range(1071, 1138)
_ENOUGH_BYTES = 1 << 18


@dataclass(eq=False)
class Topic:
    name: str
    type_name: str
    messages: int = 0
    sampled_bytes: int = 0
    holds: set[str] = field(default_factory=set)  # of rawx, subframes, msm, station, nmea and other

    def __post_init__(self) -> None:
        typed = {DGNSS_RAWX: "rawx", KUMAR_RAWX: "rawx", DGNSS_SFRBX: "subframes", KUMAR_SFRBX: "subframes"}
        if content := {**typed, SENTENCE: "nmea"}.get(self.type_name):
            self.holds.add(content)

    @property
    def needs_sampling(self) -> bool:
        """A topic of bytes may hold anything."""
        settled = self.sampled_bytes > _ENOUGH_BYTES or self.holds >= {"rawx", "subframes"}
        return self.type_name in (BYTES, RTCM) and not settled

    def sample(self, size_bytes: int, frames: Iterable[Frame]) -> None:
        self.sampled_bytes += size_bytes
        self.holds.update(map(_content, frames))

    @property
    def has_our_name(self) -> bool:
        return any(
            f"/{self.name}".endswith(f"/{name}") and kind == self.type_name for name, kind in INPUT_TOPICS.items()
        )

    @property
    def named_as_base(self) -> bool:
        """NTRIP clients publish on `rtcm`."""
        words = self.name.lower().split("/")
        if self.has_our_name and "msm" in self.holds:  # a robot may well be called mobile_base
            return words[-3:-2] in (["base"], ["base_station"], ["basestation"])
        return bool(_BASE_WORDS.search(self.name.lower())) or (words[-1] == "rtcm" and "rover" not in self.name.lower())


@dataclass(frozen=True)
class Choice:
    used: list[Topic]  # the measurements' topic first
    base_stations: list[Topic]
    others: list[Topic]  # raw measurements of the same receiver again, or of another


def _content(frame: Frame) -> str:
    if frame.protocol is Protocol.UBX:
        return {ubx.RAWX: "rawx", ubx.SFRBX: "subframes"}.get((frame.data[2], frame.data[3]), "other")
    if frame.protocol is Protocol.NMEA:
        return "nmea"
    number = rtcm_number(frame)
    return "msm" if number in _RTCM_MSM else "station" if number in RTCM_STATION_POSITION else "other"


def _shared_namespaces(one: Topic, other: Topic) -> int:
    pairs = zip(one.name.split("/"), other.name.split("/"), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def choose_topics(topics: list[Topic], every_name: set[str]) -> Choice:
    """Raw measurements come before fixes, and only one topic supplies either."""
    # The node's own NMEA is a result, not an input.
    topics = [t for t in topics if not (t.name.endswith("/nmea") and t.name.removesuffix("nmea") + "gmm" in every_name)]
    receiver_is_heard = any(topic.holds & {"rawx", "nmea"} for topic in topics)
    base_stations = [
        topic
        for topic in topics
        if "msm" in topic.holds
        and not topic.holds & {"rawx", "nmea"}
        and (topic.named_as_base or ("station" in topic.holds and receiver_is_heard and not topic.has_our_name))
    ]
    topics = [topic for topic in topics if topic not in base_stations]

    def rank(topic: Topic) -> tuple[object, ...]:
        raw = "rawx" in topic.holds or "msm" in topic.holds
        order = [content not in topic.holds for content in ("rawx", "subframes", "msm", "nmea")]
        return (not raw, topic.named_as_base, *order, not topic.has_our_name, topic.name)

    sources = sorted((topic for topic in topics if topic.holds & {"rawx", "msm", "nmea", "other"}), key=rank)
    if not sources:
        return Choice([topic for topic in topics if topic.holds][:1], base_stations, [])
    main, *others = sources

    def companion(content: str) -> list[Topic]:
        """The nearest by name, which is the same driver's where there are two."""
        found = [topic for topic in topics if topic.holds == {content} and content not in main.holds]
        return sorted(found, key=lambda t: (-_shared_namespaces(t, main), t.name))[:1]

    used = [main, *companion("subframes")]
    if "rawx" not in main.holds and "msm" in main.holds:
        used += companion("nmea")  # for the date
    rivals = {"rawx", "msm"} if main.holds & {"rawx", "msm"} else {"nmea"}
    return Choice(used, base_stations, [topic for topic in others if topic.holds & rivals])
