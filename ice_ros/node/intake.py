"""Input messages in, stamped records out."""

import datetime
import math
import time
from collections.abc import Callable

from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros.clock import calendar_time, stamp_ns_of
from ice_ros.formats.ros.fixes import NAVSAT_FIX, FixDecoder
from ice_ros.formats.ros.messages import INPUT_TOPICS, message_bytes
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime
from ice_ros.node.backlog import Backlog, Waiting
from ice_ros.node.inbox import Arrival

_FIXES_STAND_IN_AFTER_S = 10.0


class Intake:
    """All topics come from one receiver, so they share a decoder: one topic's time dates another's data."""

    def __init__(self, date: datetime.date | None, ros_time_ns: Callable[[], int]) -> None:
        self.decoder = StreamDecoder(date, self._calendar_time)
        self.backlog = Backlog()
        self.last_epoch_s: float | None = None  # monotonic
        self._ros_time_ns = ros_time_ns
        self._stamp_ns = 0
        self._fixes = FixDecoder(date)
        self._receiver_heard_s = -math.inf

    def add(self, arrival: Arrival) -> None:
        now_s = time.monotonic()
        self._stamp_ns = stamp_ns_of(arrival.message) or self._ros_time_ns()
        for record in self._records(arrival, now_s):
            self.backlog.push(Waiting(record, self._stamp_ns, now_s))
            if isinstance(record, Epoch | ReceiverFix):
                self.last_epoch_s = now_s

    def _records(self, arrival: Arrival, now_s: float) -> list[Record]:
        type_name = INPUT_TOPICS[arrival.topic]
        if type_name == NAVSAT_FIX:  # its stamp is not the receiver's time, so it must not come between epochs
            needed = now_s - self._receiver_heard_s > _FIXES_STAND_IN_AFTER_S
            return [self._fixes.decode(arrival.message, self._ros_time_ns())] if needed else []
        records = self.decoder.feed(message_bytes(type_name, arrival.message), arrival.topic)
        if any(isinstance(record, Epoch | ReceiverFix) for record in records):
            self._receiver_heard_s = now_s
        return records

    def _calendar_time(self) -> GpsTime | None:
        """A header's stamp comes before the clock, since in a replay it is still the day of the recording."""
        return calendar_time(self._stamp_ns)
