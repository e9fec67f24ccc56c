"""Any inputs as timed ROS messages, for `convert` to store and `play` to publish.

A receiver's own frames pass through unchanged. What the node could not otherwise know travels with them: RINEX epochs
as RXM-RAWX, the navigation files' orbits as RXM-SFRBX, and the date of a log that states none as a ZDA sentence.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ice_ros.formats.inputs import Inputs, Measurement
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Protocol, nmea_checksum
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.formats.ros.encoding import bytes_message, driver_message
from ice_ros.formats.ros.messages import INPUT_TOPICS
from ice_ros.formats.ros.types import typestore
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.time import GpsTime

_REPEAT_S = 30.0  # as the satellites do, so that a node may start late and a player may seek
_RESELECT_S = 5.0
_MAX_BURST_FRAMES = 500
_FRAME_SPACING_NS = 200_000  # `ros2 bag play` queues only ten messages a topic
_WILD_STEP_NS = 60 * 10**9
_LONGEST_BLIND_STEP_NS = 10**9
_LATEST_STAMP_NS = 2**31 * 10**9 - 10**15  # a header's seconds are 32 bits, and signed
_TOPICS = {type_name: topic for topic, type_name in INPUT_TOPICS.items()}


class TimedMessage(NamedTuple):
    time_ns: int  # UTC, from the measurement's GNSS time; it always grows
    topic: str  # relative
    type_name: str
    cdr: bytes


def timed_messages(inputs: Inputs, kind: str = "raw") -> Iterator[TimedMessage]:
    """`kind` is one of ros_messages.KINDS."""
    last_ns = 0
    for burst_ns, frames in _paced(_bursts(inputs)):
        for position, frame in enumerate(frames[:1] if kind == "raw" else frames, 1):
            if kind == "raw":
                time_ns = max(burst_ns, last_ns + 1)
                message = bytes_message(b"".join(one.data for one in frames))
            else:
                time_ns = max(burst_ns - (len(frames) - position) * _FRAME_SPACING_NS, last_ns + 1)
                message = driver_message(kind, frame, time_ns)
            if message is not None:
                type_name, last_ns = message.__msgtype__, time_ns
                cdr = bytes(typestore().serialize_cdr(message, type_name))
                yield TimedMessage(time_ns, _TOPICS[type_name], type_name, cdr)


def _bursts(inputs: Inputs) -> Iterator[tuple[GpsTime, list[Frame]]]:
    """The frames that lead up to each measurement, with its time."""
    orbits = _Orbits(inputs)
    time, dated = inputs.legs[0].first.time, None
    frames: list[Frame] = []
    has_epochs = has_own_orbits = False
    for item in inputs.traffic(with_frames=True):
        if isinstance(item, Frame):
            frames.append(item)
            if len(frames) >= _MAX_BURST_FRAMES:
                yield time, frames
                frames = []
        elif isinstance(item, Measurement):
            time, has_epochs = item.time, has_epochs or isinstance(item, Epoch)
            if not frames:
                continue
            added = list(orbits.due(item)) if isinstance(item, Epoch) else []
            if any(map(_states_date, frames)):
                dated = time
            elif dated is None or abs(time - dated) >= _REPEAT_S:
                added, dated = [_date_sentence(time), *added], time
            yield time, added + frames
            frames = []
        else:
            has_own_orbits = has_own_orbits or isinstance(item, Ephemeris)
    if frames:
        yield time, frames
    if has_epochs and not (has_own_orbits or orbits.sent_any):
        inputs.warn(
            "no input has orbits for these measurements: add that day's navigation file, or give it to the node"
        )


def _paced(bursts: Iterator[tuple[GpsTime, list[Frame]]]) -> Iterator[tuple[int, list[Frame]]]:
    """One wild time must not stall a player, nor must a receiver whose time went back flood it."""
    timed = ((min(max(time.to_unix_ns(), 0), _LATEST_STAMP_NS), frames) for time, frames in bursts)
    current = next(timed, None)
    stamp_ns = previous_ns = 0
    while current:
        (time_ns, frames), current = current, next(timed, None)
        if current and time_ns - current[0] > _WILD_STEP_NS and time_ns - previous_ns > _WILD_STEP_NS:
            time_ns = previous_ns or current[0]
        blind_step_ns = min(max(time_ns - previous_ns, 0), _LONGEST_BLIND_STEP_NS)
        went_back = stamp_ns - time_ns > _LONGEST_BLIND_STEP_NS
        stamp_ns, previous_ns = stamp_ns + blind_step_ns if went_back else max(stamp_ns, time_ns), time_ns
        yield stamp_ns, frames


class _Orbits:
    """Broadcasts the navigation files, for the satellites in view."""

    def __init__(self, inputs: Inputs) -> None:
        self.sent_any = False
        self._store = NavigationStore()
        for record in inputs.navigation_records():
            self._store.add(record)
        self._selected_at: dict[int, GpsTime] = {}
        self._sent: dict[int | None, tuple[Ephemeris | Klobuchar, GpsTime]] = {}  # by satellite

    def due(self, epoch: Epoch) -> Iterator[Frame]:
        yield from self._frames(None, self._store.klobuchar, epoch.time)
        for satellite in dict.fromkeys(epoch.satellite.tolist()):
            if satellite not in self._selected_at or abs(epoch.time - self._selected_at[satellite]) >= _RESELECT_S:
                self._selected_at[satellite] = epoch.time
                yield from self._frames(satellite, self._store.select(satellite, epoch.time), epoch.time)

    def _frames(self, satellite: int | None, record: Ephemeris | Klobuchar | None, time: GpsTime) -> Iterator[Frame]:
        sent, sent_at = self._sent.get(satellite, (None, time))
        if record and (record is not sent or abs(time - sent_at) >= _REPEAT_S):
            self._sent[satellite] = (record, time)
            with contextlib.suppress(ValueError, OverflowError):  # a damaged record that no satellite could have sent
                payloads = sfrbx_payloads(record, time)
                self.sent_any = self.sent_any or satellite is not None
                yield from (Frame(Protocol.UBX, ubx.frame(*ubx.SFRBX, payload)) for payload in payloads)


def _states_date(frame: Frame) -> bool:
    if frame.protocol is Protocol.NMEA:
        return frame.data[3:6] in (b"RMC", b"ZDA")
    return frame.protocol is Protocol.UBX and (frame.data[2], frame.data[3]) == ubx.RAWX


def _date_sentence(time: GpsTime) -> Frame:
    utc = time.shifted(0.0005).to_utc()
    body = f"GNZDA,{utc:%H%M%S}.{utc.microsecond // 1000:03},{utc:%d,%m,%Y},00,00".encode()
    return Frame(Protocol.NMEA, b"$%b*%02X\r\n" % (body, nmea_checksum(body)))
