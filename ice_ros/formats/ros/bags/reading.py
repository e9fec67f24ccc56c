"""A rosbag2 or ROS 1 bag as the records of one vehicle."""

import contextlib
import copy
import dataclasses
from collections.abc import Callable, Collection, Generator, Iterable
from typing import Any, TypeVar

from ice_ros.errors import InputError
from ice_ros.formats.logs import Dating, Log, Pieces, StreamLog, Traffic
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.ros.bags.sensors import BagSensors, bag_stamp_ns
from ice_ros.formats.ros.bags.storage import BagFiles, describe
from ice_ros.formats.ros.bags.topics import Choice, Topic, choose_topics, is_named
from ice_ros.formats.ros.clock import calendar_time
from ice_ros.formats.ros.fixes import NAVSAT_FIX, FixDecoder
from ice_ros.formats.ros.messages import BYTE_TYPES, INPUT_TOPICS, message_bytes
from ice_ros.formats.ros.transforms import StaticTransforms
from ice_ros.formats.ros.types import deserialiser
from ice_ros.formats.sources.unpacking import PackedFile
from ice_ros.formats.text import Warn
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record

T = TypeVar("T")

_TYPES_NAMED = 6
_BASE_FRAME = "base_link"


class BagLog(StreamLog):
    def __init__(self, bag: PackedFile) -> None:
        super().__init__(bag)
        self._files = BagFiles(bag)
        self._problems: list[str] = []
        self._transforms = StaticTransforms(_BASE_FRAME)
        self._topics = self._survey()
        self._choice = choose_topics(self._topics)
        self._messages_read = self._stamp_ns = 0
        self._sensors, self._fixes = BagSensors(self._transforms), FixDecoder(None)

    @property
    def progress(self) -> float:
        return self._messages_read / max(sum(topic.messages for topic in self._choice.used + self._choice.motion), 1)

    @property
    def has_motion(self) -> bool:
        return bool(self._choice.motion)

    @property
    def is_companion(self) -> bool:
        return not self._choice.used and bool(self._choice.motion or self._choice.base_stations)

    def choose(self, names: Collection[str]) -> set[str]:
        self._choice = choose_topics(self._topics, names)
        return {name for name in names if any(is_named(topic, [name]) for topic in self._topics if topic.is_readable)}

    def own_base(self) -> Log | None:
        if not (stations := self._choice.base_stations):
            return None
        return self._part(Choice(stations[:1], others=stations[1:]), f"{self.name}: {_names(stations[:1])}")

    def motion_alone(self) -> Log | None:
        return self._part(Choice([], motion=self._choice.motion), self.name) if self._choice.motion else None

    def read(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        self._sensors, self._fixes = BagSensors(self._transforms), FixDecoder(dating.date)
        if not self._choice.used and not (self._choice.motion and dating.nearby):
            raise self.no_receiver()
        with contextlib.closing(super().read(dating, warn, with_frames)) as traffic:
            for item in traffic:
                if isinstance(item, Epoch | ReceiverFix):
                    self._sensors.clock.observe(self._stamp_ns, item.time)
                yield item
        if self._fixes.problem:
            warn(f"{self.name}: {self._fixes.problem} with --date")

    def read_as_base(self, dating: Dating, warn: Warn, with_frames: bool = False) -> Traffic:
        log = self.own_base() or self._part(dataclasses.replace(self._choice, motion=[]), self.name)
        assert isinstance(log, BagLog)
        if not log._choice.used:
            raise self.no_receiver()
        return StreamLog.read_as_base(log, dating, warn, with_frames)

    def pieces(self, warn: Warn) -> Pieces:
        choice = self._choice
        if choice.others:
            using = _names(choice.used[:1] + choice.motion)
            warn(f"{self.name}: using {using}, and leaving out {_names(choice.others)}; --topic chooses")
        # Bytes may be cut anywhere, so those of several topics are mixed only as whole frames.
        framers = {topic: Framer() for topic in choice.used if topic.type_name in BYTE_TYPES and len(choice.used) > 1}
        self._messages_read = 0
        with contextlib.closing(self._messages(choice.used + choice.motion, self._content, warn)) as messages:
            for topic, time_ns, content in messages:
                self._messages_read += 1
                if topic in framers and isinstance(content, bytes):
                    content = b"".join(frame.data for frame in framers[topic].feed(content))
                yield content, calendar_time(time_ns) if isinstance(content, bytes) else None
        for topic, framer in framers.items():
            yield b"".join(frame.data for frame in framer.finish()), None
            if framer.counts.bad_frames:
                warn(f"{self.name}: skipped {framer.counts.bad_frames:,} damaged or cut frame(s) on {_names([topic])}")

    def no_receiver(self) -> InputError:
        if stations := self._choice.base_stations:
            return InputError(
                f"{self.name}: {_names(stations)} is taken for a base station's measurements, and the "
                "vehicle's are missing: record the receiver's own output (its own RTCM belongs on gnss/rtcm)"
            )
        types = sorted({topic.type_name for topic in self._topics})
        listed = ascii(", ".join(types[:_TYPES_NAMED]))[1:-1] + (" and more" if len(types) > _TYPES_NAMED else "")
        holds = f"only {listed}" if types else "no message"
        damage = "".join(
            one.partition("; using")[0].removeprefix(f"{self.name}: ") + "; " for one in self._problems[:1]
        )
        return InputError(
            f"{self.name}: {damage}no topic has a receiver's output (the bag holds {holds}): "
            f"record one of {', '.join(INPUT_TOPICS)}"
        )

    def _part(self, choice: Choice, name: str) -> "BagLog":
        """Some of the topics, as a log that can be read at the same time as this one."""
        part = copy.copy(self)
        part._choice, part.name = choice, name
        return part

    def _content(self, topic: Topic, message: Any, recorded_ns: int) -> bytes | list[Record]:
        self._stamp_ns = bag_stamp_ns(message, recorded_ns)
        if topic in self._choice.motion:
            if not self._choice.used and (time := calendar_time(self._stamp_ns)):  # only UTC can tie it to another log
                self._sensors.clock.observe(self._stamp_ns, time)
            return self._sensors.samples(topic.type_name, message, self._stamp_ns)
        if topic.type_name == NAVSAT_FIX:
            return [self._fixes.decode(message, recorded_ns)]
        return message_bytes(topic.type_name, message)

    def _messages(
        self, topics: Iterable[Topic], convert: Callable[[Topic, Any, int], T], warn: Warn
    ) -> Generator[tuple[Topic, int, T], None, None]:
        wanted = {(topic.name, topic.type_name): topic for topic in topics}
        unreadable, cause = 0, ""
        with contextlib.closing(self._files.storages(warn)) as storages:
            for storage in storages if wanted else ():
                connections = [one for one in storage.connections if (one.topic, one.msgtype) in wanted]
                try:
                    readers = {one.id: deserialiser(one, storage.ros1) for one in connections}
                except Exception as error:
                    raise InputError(f"{storage.name}: a message definition is damaged ({describe(error)})") from None
                for connection, time_ns, data in storage.messages(connections, warn):
                    topic = wanted[connection.topic, connection.msgtype]
                    try:
                        content = convert(topic, readers[connection.id](data), time_ns)
                    except Exception as error:  # the bag's own definition may give any field any type
                        unreadable, cause = unreadable + 1, cause or describe(error)
                        continue
                    yield topic, time_ns, content
        if unreadable:
            warn(f"{self.name}: skipped {unreadable:,} message(s) that do not match their type ({cause})")

    def _survey(self) -> list[Topic]:
        found: dict[tuple[str, str], Topic] = {}
        for storage in self._files.storages(self._problems.append):
            for connection in storage.connections:
                key = (connection.topic, connection.msgtype)
                found.setdefault(key, Topic(*key)).messages += connection.msgcount
        names = {name for name, _ in found}
        topics = [topic for topic in found.values() if topic.messages]
        for topic in topics:
            topic.is_our_result = f"{topic.name.rpartition('/')[0]}/gmm" in names and topic.type_name not in BYTE_TYPES

        sampled = [topic for topic in topics if topic.needs_sampling]
        as_bytes = self._messages(
            sampled, lambda topic, one, _: message_bytes(topic.type_name, one), self._problems.append
        )
        with contextlib.closing(as_bytes):
            for topic, _, data in as_bytes:
                if topic.needs_sampling:
                    topic.sample(data)
                elif not any(other.needs_sampling for other in sampled):
                    break
        if any(topic.is_motion for topic in topics):
            static = [topic for topic in topics if topic.name.endswith("tf_static")]
            list(self._messages(static, lambda _, message, __: self._transforms.add(message), self._problems.append))
        return topics


def _names(topics: list[Topic]) -> str:
    return ", ".join(ascii(topic.name)[1:-1] for topic in topics)
