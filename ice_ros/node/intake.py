"""Input messages in, stamped records out."""

import datetime
import time
from collections.abc import Callable

from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros.messages import INPUT_TOPICS, message_bytes
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.time import GpsTime
from ice_ros.node.backlog import Backlog, Waiting
from ice_ros.node.inbox import Arrival
from ice_ros.node.messages import stamp_ns_of

_EARLIEST_DATE_NS = 10**18  # 2001: a clock that is earlier has not been set, or counts from a simulator's start


class Intake:
    """All topics come from one receiver, so they share a decoder: one topic's time dates another's data."""

    def __init__(self, date: datetime.date | None, ros_time_ns: Callable[[], int]) -> None:
        self.decoder = StreamDecoder(date, self._calendar_time)
        self.backlog = Backlog()
        self.last_epoch_s: float | None = None  # monotonic
        self._ros_time_ns = ros_time_ns
        self._stamp_ns = 0

    def add(self, arrival: Arrival) -> None:
        now_s = time.monotonic()
        self._stamp_ns = stamp_ns_of(arrival.message) or self._ros_time_ns()
        for record in self.decoder.feed(message_bytes(INPUT_TOPICS[arrival.topic], arrival.message), arrival.topic):
            self.backlog.push(Waiting(record, self._stamp_ns, now_s))
            if isinstance(record, Epoch | ReceiverFix):
                self.last_epoch_s = now_s

    def _calendar_time(self) -> GpsTime | None:
        """A header's stamp comes before the clock, since in a replay it is still the day of the recording."""
        if self._stamp_ns < _EARLIEST_DATE_NS:
            return None
        return GpsTime.from_utc(datetime.datetime.fromtimestamp(self._stamp_ns * 1e-9, datetime.UTC))
