"""An RTCM 3 stream: holds measurements until it is known whose they are and when they were made."""

from collections import deque
from dataclasses import dataclass, field

from ice_ros.formats.receivers.calendar import Calendar
from ice_ros.formats.receivers.framing import BadFrameError, Counts
from ice_ros.formats.receivers.navigation import MOSCOW_AHEAD_OF_UTC_S, Navigation
from ice_ros.formats.receivers.rtcm import messages as rtcm_messages
from ice_ros.formats.receivers.rtcm.epochs import EpochAssembler
from ice_ros.formats.receivers.rtcm.messages import Msm
from ice_ros.formats.receivers.stations import Stations, Verdict
from ice_ros.gnss.ephemeris import LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import System
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, GpsTime

MAX_HELD_MESSAGES = 3000  # ten minutes of five systems at 1 Hz
_OLD_OBSERVATIONS = (*range(1001, 1005), *range(1009, 1013))
_ON_GPS_TIME = (System.GPS, System.GALILEO, System.QZSS)
_GPS_EPOCH_MJD = 44244
_LEAP_VOTES = 3


@dataclass(slots=True)
class _Sender:
    held: deque[Msm] = field(default_factory=lambda: deque(maxlen=MAX_HELD_MESSAGES))
    assembler: EpochAssembler = field(default_factory=EpochAssembler)
    previous: Msm | None = None
    leap_votes: deque[int] = field(default_factory=lambda: deque(maxlen=_LEAP_VOTES))
    is_in_use: bool = False
    awaits_week: bool = False
    beidou_keeps_its_own_time: bool = False


class RtcmDecoder:
    def __init__(self, calendar: Calendar, navigation: Navigation, stations: Stations, counts: Counts) -> None:
        self.has_old_observations = False
        self._calendar, self._navigation, self._stations, self._counts = calendar, navigation, stations, counts
        self._senders: dict[int, _Sender] = {}
        self._glonass_channels: dict[int, int] = {}

    def decode(self, payload: bytes) -> list[Epoch]:
        """Raises BadFrameError. Ephemerides go to the Navigation."""
        kind = int.from_bytes(payload[:2]) >> 4
        if rtcm_messages.is_msm(kind):
            return self._measurements(rtcm_messages.read_msm_header(payload))
        if kind in rtcm_messages.EPHEMERIDES:
            if broadcast := rtcm_messages.read_ephemeris(kind, payload):
                if "channel" in broadcast.fields and broadcast.is_plausible:
                    self._glonass_channels[broadcast.satellite] = int(broadcast.fields["channel"])
                self._navigation.add(broadcast)
        elif kind in (1005, 1006):
            fields = rtcm_messages.parse(payload)
            position_m = (fields["DF025"], fields["DF026"], fields["DF027"])
            self._stations.announce(fields["DF003"], position_m, is_virtual=bool(fields["DF141"]))
        elif kind == 1013:
            fields = rtcm_messages.parse(payload)
            days = (fields["DF051"] - _GPS_EPOCH_MJD) % 2**16  # the field overflows in 2038
            if fields["DF051"] and fields["DF052"] <= DAY_S:
                utc = GpsTime.normalised(0, days * DAY_S + fields["DF052"])
                self._calendar.suggest(utc.shifted(utc.leap_s))
        elif kind in _OLD_OBSERVATIONS:
            self.has_old_observations = True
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

    def _measurements(self, msm: Msm) -> list[Epoch]:
        self.has_old_observations |= msm.level < 4
        self._stations.measure(msm.station, msm.system, msm.time_ms)
        if msm.station not in self._senders:
            self._senders = {number: sender for number, sender in self._senders.items() if number in self._stations}
            self._senders[msm.station] = _Sender()
        sender = self._senders[msm.station]
        verdict = self._stations.judge(msm.station)
        if verdict is Verdict.BASE:
            sender.held.clear()
            sender.awaits_week = False
            return []
        self._learn_leap(sender, msm)
        sender.held.append(msm)
        return self._release(sender) if verdict is Verdict.VEHICLE else []

    def _learn_leap(self, sender: _Sender, msm: Msm) -> None:
        """GLONASS messages are stamped in UTC, so a neighbour in the same epoch gives the leap seconds away."""
        previous, sender.previous = sender.previous, msm
        if previous is None or not previous.more_follow:
            return
        glonass, other = (msm, previous) if msm.system == System.GLONASS else (previous, msm)
        if glonass.system == System.GLONASS and other.system in _ON_GPS_TIME:
            sender.leap_votes.append((other.time_ms - glonass.time_ms + 1000 * MOSCOW_AHEAD_OF_UTC_S) % (1000 * DAY_S))
            leap_s, rest_ms = divmod(sender.leap_votes[0], 1000)
            if sender.leap_votes.count(sender.leap_votes[0]) == _LEAP_VOTES and not rest_ms:
                self._navigation.add(LeapSeconds(leap_s))

    def _release(self, sender: _Sender) -> list[Epoch]:
        if not sender.is_in_use:
            newest = next((msm for msm in reversed(sender.held) if msm.system is not None and msm.level >= 4), None)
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
            msm = sender.held.popleft()
            try:
                cells = rtcm_messages.read_cells(msm, self._glonass_channels)
            except BadFrameError:
                self._counts.bad_frames += 1
                continue
            time = self._time_of(msm, sender) if msm.system is not None and msm.level >= 4 else None
            epochs += sender.assembler.add(time, cells, more_follow=msm.more_follow)
        return [] if sender.assembler.has_two_receivers else epochs

    def _precedes_last_fix(self, msm: Msm, sender: _Sender) -> bool:
        fix_time = self._stations.last_fix_time
        time = fix_time and self._time_of(msm, sender)
        return bool(fix_time and time and time < fix_time)

    def _time_of(self, msm: Msm, sender: _Sender) -> GpsTime | None:
        calendar, tow_ms = self._calendar, msm.time_ms
        if msm.system == System.GLONASS:
            tow_ms -= 1000 * MOSCOW_AHEAD_OF_UTC_S
            if msm.weekday is None:
                alone = all(held.system == System.GLONASS for held in sender.held)
                time = calendar.date_utc_time_of_day(tow_ms / 1000, stand_in=alone)
                return time and GpsTime(time.week, round(time.tow_s * 1000) / 1000)
            tow_ms += 1000 * (msm.weekday * DAY_S + (calendar.leap_s(calendar.now) if calendar.now else 0))
        elif msm.system == System.BEIDOU:
            # Before the standard was settled, some receivers stamped BeiDou in GPS time.
            open_ms = sender.assembler.open_time and round(sender.assembler.open_time.tow_s * 1000)
            if tow_ms != open_ms or sender.beidou_keeps_its_own_time:
                tow_ms += 1000 * BEIDOU_BEHIND_GPS_S
                sender.beidou_keeps_its_own_time |= tow_ms == open_ms
        return calendar.date_time_of_week(tow_ms % (1000 * WEEK_S) / 1000)
