"""An RTCM 3 stream: holds measurements until it is known whose they are and when they were made."""

from collections import deque
from dataclasses import dataclass, field

from ice_ros.formats.receivers.cells import Cells
from ice_ros.formats.receivers.checks import BadFrameError, crc24q
from ice_ros.formats.receivers.navigation import MOSCOW_AHEAD_OF_UTC_S
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE, Decoder, Receiver
from ice_ros.formats.receivers.rtcm import messages, observations
from ice_ros.formats.receivers.rtcm.epochs import EpochAssembler
from ice_ros.formats.receivers.rtcm.observations import LegacyReader, Observations
from ice_ros.formats.receivers.stations import Verdict
from ice_ros.gnss.ephemeris import LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, System
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, GpsTime

MAX_HELD_MESSAGES = 3000  # ten minutes of five systems at 1 Hz
_ON_GPS_TIME = (System.GPS, System.GALILEO, System.QZSS)
_GPS_EPOCH_MJD = 44244
_LEAP_VOTES = 3


@dataclass(slots=True)
class _Sender:
    held: deque[Observations] = field(default_factory=lambda: deque(maxlen=MAX_HELD_MESSAGES))
    assembler: EpochAssembler = field(default_factory=EpochAssembler)
    legacy: LegacyReader = field(default_factory=LegacyReader)
    msm_systems: set[System | None] = field(default_factory=set)
    previous: Observations | None = None
    leap_votes: deque[int] = field(default_factory=lambda: deque(maxlen=_LEAP_VOTES))
    is_in_use: bool = False
    awaits_week: bool = False
    beidou_keeps_its_own_time: bool = False


class RtcmDecoder(Decoder):
    NAME = "RTCM 3"
    START = rb"\xd3[\x00-\x03]"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._calendar, self._navigation, self._stations = receiver.calendar, receiver.navigation, receiver.stations
        self._senders: dict[int, _Sender] = {}
        self._glonass_biases_m: dict[int, dict[str, float]] = {}  # by station
        self._has_partial_ranges = False

    @staticmethod
    def frame_length(buffer: bytes, start: int) -> int:
        if len(buffer) < start + 3:
            return INCOMPLETE
        length = 6 + 256 * buffer[start + 1] + buffer[start + 2]
        if len(buffer) < start + length:
            return INCOMPLETE
        return BAD if crc24q(buffer[start : start + length]) else length

    def decode(self, frame: bytes) -> list[Epoch]:
        payload = frame[3:-3]
        kind = int.from_bytes(payload[:2]) >> 4
        if observations.is_observations(kind):
            return self._measurements(observations.read_header(payload))
        if kind in messages.EPHEMERIDES:
            if broadcast := messages.read_ephemeris(kind, payload):
                self._navigation.add(broadcast)
        elif kind in (1005, 1006):
            fields = messages.parse(payload)
            position_m = (fields["DF025"], fields["DF026"], fields["DF027"])
            self._stations.announce(fields["DF003"], position_m, is_virtual=bool(fields["DF141"]))
        elif kind == 1013:
            fields = messages.parse(payload)
            days = (fields["DF051"] - _GPS_EPOCH_MJD) % 2**16  # the field overflows in 2038
            if fields["DF051"] and fields["DF052"] <= DAY_S:
                utc = GpsTime.normalised(0, days * DAY_S + fields["DF052"])
                self._calendar.suggest(utc.shifted(utc.leap_s))
        elif kind == 1230:
            station, biases_m = observations.read_glonass_biases(payload)
            if biases_m != self._glonass_biases_m.get(station, {}) and station in self._senders:
                self._senders[station].assembler.maker.slip(System.GLONASS)
            self._glonass_biases_m[station] = biases_m
        return []

    def finish(self) -> list[Epoch]:
        epochs = []
        for number, sender in self._senders.items():
            if number in self._stations and self._stations.judge(number, final=True) is Verdict.VEHICLE:
                epochs += self._release(sender) + sender.assembler.close()
        return epochs

    def problems(self) -> list[str]:
        found = []
        if any(sender.awaits_week for sender in self._senders.values()):
            found.append(
                "the week of the RTCM measurements is unknown: give --date YYYY-MM-DD (live, set the clock), "
                "or turn on the receiver's ephemeris messages (1019, 1020, 1042, 1046) or NMEA RMC"
            )
        if any(sender.assembler.has_two_receivers for sender in self._senders.values()):
            found.append(
                "two receivers share one RTCM station id, so neither is used: leave the base station's corrections out"
            )
        return found

    def obstacles(self) -> list[str]:
        return [
            "RTCM 1001, 1003, 1009, 1011 and MSM1 to MSM3 leave out the whole milliseconds of each range, and are not "
            "read: have the receiver send MSM7, or 1004 and 1012"
        ] * self._has_partial_ranges

    def _measurements(self, message: Observations) -> list[Epoch]:
        self._has_partial_ranges |= not message.has_whole_ranges
        self._receiver.has_prospect = True
        self._stations.measure(message.station, message.system, message.time_ms)
        if message.station not in self._senders:
            self._senders = {number: sender for number, sender in self._senders.items() if number in self._stations}
            self._senders[message.station] = _Sender()
        sender = self._senders[message.station]
        verdict = self._stations.judge(message.station)
        if verdict is Verdict.BASE:
            sender.held.clear()
            sender.awaits_week = False
            return []
        self._learn_leap(sender, message)
        if message.is_usable and not message.is_legacy:
            sender.msm_systems.add(message.system)
        sender.held.append(message)
        return self._release(sender) if verdict is Verdict.VEHICLE else []

    def _learn_leap(self, sender: _Sender, message: Observations) -> None:
        """GLONASS messages are stamped in UTC, so a neighbour in the same epoch gives the leap seconds away."""
        previous, sender.previous = sender.previous, message
        if previous is None or not previous.more_follow:
            return
        glonass, other = (message, previous) if message.system == System.GLONASS else (previous, message)
        if glonass.system == System.GLONASS and other.system in _ON_GPS_TIME:
            sender.leap_votes.append((other.time_ms - glonass.time_ms + 1000 * MOSCOW_AHEAD_OF_UTC_S) % (1000 * DAY_S))
            leap_s, rest_ms = divmod(sender.leap_votes[0], 1000)
            if sender.leap_votes.count(sender.leap_votes[0]) == _LEAP_VOTES and not rest_ms:
                self._navigation.add(LeapSeconds(leap_s))

    def _release(self, sender: _Sender) -> list[Epoch]:
        if not sender.is_in_use:
            newest = next((message for message in reversed(sender.held) if message.is_usable), None)
            if newest is None:
                return []
            # The newest is the one that the latest ephemeris can date; the others then follow from it.
            sender.awaits_week = self._time_of(newest, sender) is None
            if sender.awaits_week:
                return []
            while sender.held and self._precedes_last_fix(sender.held[0], sender):
                sender.held.popleft()  # the receiver's fixes have covered the wait, and time must not go back
            sender.is_in_use = True
        epochs = []
        while sender.held:
            message = sender.held.popleft()
            # Casters often send both kinds, whose phases differ by whole cycles.
            is_used = message.is_usable and not (message.is_legacy and message.system in sender.msm_systems)
            try:
                cells = self._cells(message, sender) if is_used else {}
            except BadFrameError:
                self._receiver.late_bad_frames += 1
                continue
            time = self._time_of(message, sender) if is_used else None
            epochs += sender.assembler.add(time, cells, more_follow=message.more_follow)
        return [] if sender.assembler.has_two_receivers else epochs

    def _cells(self, message: Observations, sender: _Sender) -> Cells:
        cells = (
            sender.legacy.read(message)
            if message.is_legacy
            else observations.read_msm(message, self._navigation.glonass_channels)
        )
        if message.system == System.GLONASS and (biases_m := self._glonass_biases_m.get(message.station)):
            for key, cell in cells.items():
                bias_cycles = biases_m.get(key[1], 0.0) * cell.frequency_hz / SPEED_OF_LIGHT_MPS
                cells[key] = cell._replace(phase_cycles=cell.phase_cycles + bias_cycles)
        return cells

    def _precedes_last_fix(self, message: Observations, sender: _Sender) -> bool:
        fix_time = self._stations.last_fix_time
        time = fix_time and self._time_of(message, sender)
        return bool(fix_time and time and time < fix_time)

    def _time_of(self, message: Observations, sender: _Sender) -> GpsTime | None:
        calendar, tow_ms = self._calendar, message.time_ms
        if message.system == System.GLONASS:
            tow_ms -= 1000 * MOSCOW_AHEAD_OF_UTC_S
            if message.weekday is None:
                alone = all(held.system == System.GLONASS for held in sender.held)
                time = calendar.date_utc_time_of_day(tow_ms / 1000, stand_in=alone)
                return time and GpsTime(time.week, round(time.tow_s * 1000) / 1000)
            tow_ms += 1000 * (message.weekday * DAY_S + (calendar.leap_s(calendar.now) if calendar.now else 0))
        elif message.system == System.BEIDOU:
            # Before the standard was settled, some receivers stamped BeiDou in GPS time.
            open_ms = sender.assembler.open_time and round(sender.assembler.open_time.tow_s * 1000)
            if tow_ms != open_ms or sender.beidou_keeps_its_own_time:
                tow_ms += 1000 * BEIDOU_BEHIND_GPS_S
                sender.beidou_keeps_its_own_time |= tow_ms == open_ms
        return calendar.date_time_of_week(tow_ms % (1000 * WEEK_S) / 1000)
