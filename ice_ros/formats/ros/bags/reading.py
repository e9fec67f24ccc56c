"""A rosbag2 or ROS 1 bag as the bytes of one receiver."""

import contextlib
from collections.abc import Generator
from datetime import UTC, datetime

from ice_ros.errors import InputError
from ice_ros.formats.logs import Pieces, StreamLog
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.ros.bags.storage import BagFiles, describe
from ice_ros.formats.ros.bags.topics import Choice, Topic, choose_topics
from ice_ros.formats.ros.messages import BYTES, INPUT_TOPICS, RTCM, message_bytes
from ice_ros.formats.ros.types import deserialiser
from ice_ros.formats.sources.unpacking import PackedFile
from ice_ros.formats.text import Warn
from ice_ros.gnss.time import GpsTime

_PLAUSIBLE_UNIX_S = range(1_000_000_000, 7_000_000_000)  # a simulated or unset clock starts in 1970
_TYPES_NAMED = 6


class BagLog(StreamLog):
    def __init__(self, bag: PackedFile) -> None:
        super().__init__(bag)
        self._files = BagFiles(bag)
        self._messages_read = 0
        self._choice = self._survey()

    @property
    def progress(self) -> float:
        return self._messages_read / sum(topic.messages for topic in self._choice.used)

    def pieces(self, warn: Warn) -> Pieces:
        choice = self._choice
        if choice.base_stations:
            warn(f"{self.name}: left out {_names(choice.base_stations)}, a base station's measurements")
        if choice.others:
            warn(f"{self.name}: using {_names(choice.used[:1])}, and leaving out {_names(choice.others)}")
        # Bytes may be cut anywhere, so those of several topics are mixed only as whole frames.
        cut_anywhere = [topic for topic in choice.used if topic.type_name in (BYTES, RTCM) and len(choice.used) > 1]
        framers = {topic: Framer() for topic in cut_anywhere}
        self._messages_read = 0
        with contextlib.closing(self._messages(choice.used, warn)) as messages:
            for topic, time_ns, data in messages:
                self._messages_read += 1
                if topic in framers:
                    data = b"".join(frame.data for frame in framers[topic].feed(data))
                yield data, _gps_time(time_ns)
        for topic, framer in framers.items():
            yield b"".join(frame.data for frame in framer.finish()), None
            if framer.counts.bad_frames:
                warn(f"{self.name}: skipped {framer.counts.bad_frames:,} damaged or cut frame(s) on {_names([topic])}")

    def _messages(self, topics: list[Topic], warn: Warn) -> Generator[tuple[Topic, int, bytes], None, None]:
        wanted = {(topic.name, topic.type_name): topic for topic in topics}
        unreadable, cause = 0, ""
        with contextlib.closing(self._files.storages(warn)) as storages:
            for storage in storages:
                connections = [one for one in storage.connections if (one.topic, one.msgtype) in wanted]
                try:
                    readers = {one.id: deserialiser(one, storage.ros1) for one in connections}
                except Exception as error:
                    raise InputError(f"{storage.name}: a message definition is damaged ({describe(error)})") from None
                for connection, time_ns, data in storage.messages(connections, warn):
                    try:
                        content = message_bytes(connection.msgtype, readers[connection.id](data))
                    except Exception as error:  # the bag's own definition may give any field any type
                        unreadable, cause = unreadable + 1, cause or describe(error)
                        continue
                    yield wanted[connection.topic, connection.msgtype], time_ns, content
        if unreadable:
            warn(f"{self.name}: skipped {unreadable:,} message(s) that do not match their type ({cause})")

    def _survey(self) -> Choice:
        problems: list[str] = []
        found: dict[tuple[str, str], Topic] = {}
        for storage in self._files.storages(problems.append):
            for connection in storage.connections:
                key = (connection.topic, connection.msgtype)
                found.setdefault(key, Topic(*key)).messages += connection.msgcount
        topics = [topic for topic in found.values() if topic.messages and topic.type_name in INPUT_TOPICS.values()]

        framers = {topic: Framer() for topic in topics if topic.needs_sampling}
        with contextlib.closing(self._messages(list(framers), problems.append)) as messages:
            for topic, _, data in messages:
                if topic.needs_sampling:
                    topic.sample(len(data), framers[topic].feed(data))
                elif not any(other.needs_sampling for other in framers):
                    break

        choice = choose_topics(topics, {name for name, _ in found})
        if choice.used:
            return choice
        if choice.base_stations:
            raise InputError(
                f"{self.name}: {_names(choice.base_stations)} is taken for a base station's measurements, and the "
                "vehicle's are missing: record the receiver's own output (its own RTCM belongs on gnss/rtcm)"
            )
        types = sorted({topic.type_name for topic in found.values() if topic.messages})
        listed = ascii(", ".join(types[:_TYPES_NAMED]))[1:-1] + (" and more" if len(types) > _TYPES_NAMED else "")
        holds = f"only {listed}" if types else "no message"
        damage = problems[0].partition("; using")[0].removeprefix(f"{self.name}: ") + "; " if problems else ""
        raise InputError(
            f"{self.name}: {damage}no topic has a receiver's output (the bag holds {holds}): "
            f"record one of {', '.join(INPUT_TOPICS)}"
        )


def _names(topics: list[Topic]) -> str:
    return ", ".join(ascii(topic.name)[1:-1] for topic in topics)


def _gps_time(unix_ns: int) -> GpsTime | None:
    unix_s = unix_ns // 10**9
    return GpsTime.from_utc(datetime.fromtimestamp(unix_s, UTC)) if unix_s in _PLAUSIBLE_UNIX_S else None
