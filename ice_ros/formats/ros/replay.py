"""Any inputs as timed ROS messages, for `convert` to store and `play` to publish.

A receiver's own frames pass through unchanged. What the node could not otherwise know travels with them: what had no
frame, such as RINEX and its orbits, in ours, and the date of a log that states none as a ZDA sentence.
"""

from collections.abc import Iterator
from itertools import compress
from operator import not_
from typing import Any, NamedTuple, TypeAlias

from ice_ros.formats.base_logs import FramedBaseEpoch
from ice_ros.formats.inputs import Inputs, Measurement
from ice_ros.formats.logs import frame_of
from ice_ros.formats.merging import BASE_LEAD_S
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.checks import nmea_checksum
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.ros import encoding
from ice_ros.formats.ros.driver_frames import DriverFrames
from ice_ros.formats.ros.messages import INPUT_TOPICS, RTCM, topics_of
from ice_ros.formats.ros.motion import IMU, TWIST
from ice_ros.formats.ros.types import typestore
from ice_ros.gnss.ephemeris import Ephemeris, NavigationRecord
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.motion import ImuSample, MotionSample, WheelSample
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.time import GpsTime

_REPEAT_S = 30.0  # as the satellites do, so that a node may start late and a player may seek
_RESELECT_S = 5.0
_LEAD_S = 2.0  # of the other sensors, before the receiver's first measurement
_MAX_BURST_FRAMES = 500
_FRAME_SPACING_NS = 200_000  # `ros2 bag play` queues only ten messages a topic
_WILD_STEP_NS = 60 * 10**9
_LONGEST_BLIND_STEP_NS = 10**9
_LATEST_STAMP_NS = 2**31 * 10**9 - 10**15  # a header's seconds are 32 bits, and signed
_TOPICS = {type_name: topic for topic, type_name in INPUT_TOPICS.items()} | {TWIST: "twist", IMU: "imu/data"}
_BASE_TOPIC = "rtcm"

_Load: TypeAlias = list[Frame] | FramedBaseEpoch | MotionSample


class TimedMessage(NamedTuple):
    time_ns: int  # UTC, from the measurement's GNSS time; it always grows
    topic: str  # relative
    type_name: str
    cdr: bytes


def replay_topics(inputs: Inputs, kind: str) -> dict[str, str]:
    """Every topic that `timed_messages` may use, with its type. The receiver's come first."""
    motion = {_TOPICS[name]: name for name in (TWIST, IMU) if inputs.has_motion}
    return topics_of(kind) | motion | ({_BASE_TOPIC: RTCM} if inputs.base else {})


def timed_messages(inputs: Inputs, kind: str = "raw") -> Iterator[TimedMessage]:
    """`kind` is one of messages.KINDS."""
    last_ns = 0
    for due_ns, own_ns, load in _paced(_loads(inputs, None if kind == "raw" else DriverFrames(inputs.warn))):
        for time_ns, message in _messages(load, kind, due_ns, own_ns):
            type_name, last_ns = message.__msgtype__, max(time_ns, last_ns + 1)
            topic = _BASE_TOPIC if isinstance(load, FramedBaseEpoch) else _TOPICS[type_name]
            yield TimedMessage(last_ns, topic, type_name, bytes(typestore().serialize_cdr(message, type_name)))


def _messages(load: _Load, kind: str, due_ns: int, own_ns: int) -> Iterator[tuple[int, Any]]:
    """Each with the time at which to send it."""
    stamp_ns = own_ns if abs(due_ns - own_ns) <= _LONGEST_BLIND_STEP_NS else due_ns  # what is late keeps its stamp
    if isinstance(load, WheelSample | ImuSample):
        yield due_ns, encoding.motion_message(load, stamp_ns)
    elif isinstance(load, FramedBaseEpoch):
        yield due_ns, encoding.rtcm_message(b"".join(frame.data for frame in load.frames), stamp_ns)
    elif kind == "raw":
        yield due_ns, encoding.bytes_message(b"".join(frame.data for frame in load))
    else:
        for position, frame in enumerate(load, 1):
            early_ns = (len(load) - position) * _FRAME_SPACING_NS
            if message := encoding.driver_message(kind, frame, stamp_ns):
                yield due_ns - early_ns, message


def _loads(inputs: Inputs, driver: DriverFrames | None) -> Iterator[tuple[GpsTime, _Load]]:
    """The frames that lead up to each measurement, with its time, among the samples and the base's epochs."""
    orbits = _Orbits(inputs)
    time, dated = inputs.legs[0].first.time, None
    frames: list[Frame] = []
    has_begun = has_epochs = has_orbits = False
    for item in inputs.traffic(with_frames=True):
        if isinstance(item, Frame):
            frames.append(item)
            if len(frames) >= _MAX_BURST_FRAMES:
                yield time, frames
                frames = []
        elif isinstance(item, WheelSample | ImuSample):
            if has_begun or time - item.time < _LEAD_S:
                yield item.time, item
        elif isinstance(item, FramedBaseEpoch):
            yield (item.time if has_begun else max(item.time, time.shifted(-_LEAD_S))).shifted(-BASE_LEAD_S), item
        elif isinstance(item, Measurement):
            time, has_begun, has_epochs = item.time, True, has_epochs or isinstance(item, Epoch)
            if not frames:
                continue
            due = orbits.due(item) if isinstance(item, Epoch) else []
            has_orbits = has_orbits or any(isinstance(record, Ephemeris) for record in due)
            if any(map(_states_date, frames)):
                dated = time
            elif dated is None or abs(time - dated) >= _REPEAT_S:
                frames, dated = [_date_sentence(time), *frames], time
            yield time, driver.burst(due, frames, item) if driver else [*map(frame_of, due), *frames]
            frames = []
        elif isinstance(item, NavigationRecord):
            has_orbits = has_orbits or isinstance(item, Ephemeris)
            if driver and frames and not driver.carries(frames[-1]):
                orbits.store.add(item)
    if frames:
        yield time, frames
    if has_epochs and not has_orbits:
        inputs.warn(
            "no input has orbits for these measurements: add that day's navigation file, or give it to the node"
        )


def _paced(loads: Iterator[tuple[GpsTime, _Load]]) -> Iterator[tuple[int, int, _Load]]:
    """When to send each, and its own time.

    One wild time must not stall a player, nor must a receiver whose time went back flood it.
    """
    timed = ((min(max(time.to_unix_ns(), 0), _LATEST_STAMP_NS), load) for time, load in loads)
    current = next(timed, None)
    due_ns = previous_ns = 0
    while current:
        (own_ns, load), current = current, next(timed, None)
        time_ns = own_ns
        if current and time_ns - current[0] > _WILD_STEP_NS and time_ns - previous_ns > _WILD_STEP_NS:
            time_ns = previous_ns or current[0]
        if 0 < previous_ns - time_ns < _LONGEST_BLIND_STEP_NS:  # only late, as among a bag's sensors
            time_ns = previous_ns
        blind_step_ns = min(max(time_ns - previous_ns, 0), _LONGEST_BLIND_STEP_NS)
        went_back = due_ns - time_ns > _LONGEST_BLIND_STEP_NS
        due_ns, previous_ns = due_ns + blind_step_ns if went_back else max(due_ns, time_ns), time_ns
        yield due_ns, own_ns, load


class _Orbits:
    """Broadcasts the navigation files, for the satellites in view."""

    def __init__(self, inputs: Inputs) -> None:
        self.store = NavigationStore()
        for record in inputs.navigation_records():
            self.store.add(record)
        self._selected_at: GpsTime | None = None
        self._unsent: list[NavigationRecord] = []
        self._sent: dict[NavigationRecord, GpsTime] = {}

    def due(self, epoch: Epoch) -> list[NavigationRecord]:
        now = epoch.time
        if self._selected_at is None or abs(now - self._selected_at) >= _RESELECT_S:
            self._selected_at = now
            self._sent = {record: time for record, time in self._sent.items() if abs(now - time) < _REPEAT_S}
            needed = dict.fromkeys(self.store.records(now) + self.store.records(now.shifted(_RESELECT_S)))
            self._unsent = [record for record in needed if record not in self._sent]
        in_view = set(epoch.satellite.tolist())
        needed_now = [not isinstance(one, Ephemeris) or one.satellite in in_view for one in self._unsent]
        due = list(compress(self._unsent, needed_now))
        self._unsent = list(compress(self._unsent, map(not_, needed_now)))
        self._sent |= dict.fromkeys(due, now)
        return due


def _states_date(frame: Frame) -> bool:
    if frame.protocol is Protocol.NMEA:
        return frame.data[3:6] in (b"RMC", b"ZDA")
    if frame.protocol is Protocol.UBX:
        return (frame.data[2], frame.data[3]) == ubx.RAWX
    return frame.protocol is not Protocol.RTCM3


def _date_sentence(time: GpsTime) -> Frame:
    utc = time.shifted(0.0005).to_utc()
    body = f"GNZDA,{utc:%H%M%S}.{utc.microsecond // 1000:03},{utc:%d,%m,%Y},00,00".encode()
    return Frame(Protocol.NMEA, b"$%b*%02X\r\n" % (body, nmea_checksum(body)))
