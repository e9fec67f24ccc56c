"""An NMEA stream: joins the sentences of each instant into one dated ReceiverFix."""

import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ice_ros.formats.receivers.checks import BadFrameError, nmea_checksum
from ice_ros.formats.receivers.nmea.sentences import Sentence, read_sentence
from ice_ros.formats.receivers.protocol import BAD, INCOMPLETE, Decoder, Receiver
from ice_ros.formats.receivers.stations import Sighting
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import DAY_S

MAX_HELD_FIXES = 3000
MAX_SENTENCE_BYTES = 1024  # the standard allows 82
_SENTENCE = re.compile(rb"\$([^\x00-\x1f$*\x7f-\xff]{0,%d})(\*[0-9A-Fa-f]{0,2})?" % (MAX_SENTENCE_BYTES - 4))
_FIX_SENTENCE = re.compile(rb"\$[A-OQ-Z][A-Z](?:GGA|GNS|RMC|VTG|GST|ZDA),")  # P begins a maker's own sentence
_FEWEST_FIELDS = {b"GGA": 14, b"GNS": 12, b"RMC": 11, b"VTG": 8, b"GST": 8, b"ZDA": 6}
_UNMEASURED = (6, 7, 8)  # GGA's qualities for dead reckoning, a position typed in, and a simulator
_LONGEST_BLIND_GAP_S = 120  # with no fix, a time that jumps further may be a restarted receiver's default
_PARTS = {
    "GGA": {"position"}, "GNS": {"position"}, "RMC": {"velocity", "date"}, "VTG": {"velocity"}, "GST": {"errors"},
    "ZDA": {"date"},
}  # fmt: skip
_ALL_PARTS = {"position", "velocity", "errors", "date"}
_WAIT_FOR_DATE_S = 1  # RMC or ZDA comes at least this often, if at all


@dataclass(slots=True)
class _Instant:
    time_of_day_s: float
    parts: set[str] = field(default_factory=set)
    place: Sentence | None = None
    values: dict[str, Any] = field(default_factory=lambda: {"h_ell_m": math.nan})
    is_done: bool = False

    @property
    def beat(self) -> int:
        """Its place in the second. Receivers often send GGA at 10 Hz, and the rest only on the whole second."""
        return round(self.time_of_day_s * 100) % 100

    def add(self, sentence: Sentence) -> None:
        # GGA and GNS outrank RMC, and their first (for all systems together) those that follow (for one each).
        is_first_position = "position" in _PARTS[sentence.kind] - self.parts
        if sentence.quality is not None and (is_first_position or self.place is None):
            self.place = sentence
        for name, value in sentence.values.items():
            if math.isnan(self.values.get(name, math.nan)):
                self.values[name] = value
        self.parts |= _PARTS[sentence.kind]


class NmeaDecoder(Decoder):
    """Learns which sentences make an instant, so that its fix need not wait for the next instant to begin."""

    NAME = "NMEA"
    START = rb"\$[A-Z]{3}"
    LINE_END = b"\r\n"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self._calendar, self._stations = receiver.calendar, receiver.stations
        self._has_checked = self._has_unchecked = self._has_unmeasured = False
        self._is_blind = False  # the receiver had a fix, and has lost it
        self._trusted_time_of_day_s: float | None = None
        self._instant: _Instant | None = None
        self._history: dict[int, deque[set[str]]] = {}  # by beat; two deep, so that one lost sentence is forgiven
        self._undated: deque[_Instant] = deque(maxlen=MAX_HELD_FIXES)
        self._waited_for_date = False
        self._speed_mps = 0.0

    @staticmethod
    def frame_length(buffer: bytes, start: int) -> int:
        # A sentence ends with its checksum: waiting for a line end would delay it, and some sources send none.
        match = _SENTENCE.match(buffer, start)
        assert match is not None
        body, checksum = match.groups(b"")
        if len(checksum) == 3:
            return match.end() - start if nmea_checksum(body) == int(checksum[1:], 16) else BAD
        if match.end() == len(buffer):
            return INCOMPLETE
        # With no checksum, only a line end after all of its fields shows that it is whole.
        is_whole = buffer[match.end()] in b"\r\n" and body.count(b",") >= _FEWEST_FIELDS.get(body[2:5], math.inf)
        return match.end() - start if is_whole and not checksum else BAD

    def decode(self, frame: bytes) -> list[ReceiverFix]:
        if not _FIX_SENTENCE.match(frame):
            return []
        if b"*" in frame:
            self._has_checked = True
        elif self._has_checked:
            raise BadFrameError
        else:
            self._has_unchecked = True
        if frame[3:6] == b"VTG" and self._instant and "velocity_east_mps" in self._instant.values:
            return []  # RMC has said it
        sentence = read_sentence(frame)
        if sentence.quality in _UNMEASURED and self._receiver.measured_only:
            sentence.quality, sentence.lat_deg, sentence.lon_deg = 0, math.nan, math.nan
            self._has_unmeasured = True
        self._stations.vehicle_reports_fixes |= sentence.quality is not None
        fixes = []
        if sentence.kind != "VTG" and not (self._instant and self._instant.time_of_day_s == sentence.time_of_day_s):
            fixes = self._end_instant()
            self._instant = None if sentence.time_of_day_s is None else _Instant(sentence.time_of_day_s)
        if instant := self._instant:
            instant.add(sentence)
            self._share(sentence, instant)
            history = self._history.get(instant.beat, ())
            if instant.parts >= (set[str]().union(*history) if len(history) > 1 else _ALL_PARTS):
                fixes += self._complete(instant)
        return fixes

    def finish(self) -> list[ReceiverFix]:
        self._waited_for_date = True
        return self._end_instant() + self._release()

    def problems(self) -> list[str]:
        found = []
        if self._undated and self._waited_for_date:
            found.append(
                "the NMEA sentences have no date: give --date YYYY-MM-DD (live, set the clock), or turn on RMC or ZDA"
            )
        if self._has_unchecked and not self._has_checked:
            found.append("the NMEA sentences have no checksums, so a damaged one cannot be told from a sound one")
        return found

    def advice(self) -> list[str]:
        if self._has_unmeasured:
            return [
                "every NMEA position is dead-reckoned, typed in or simulated (quality 6 to 8), and none is measured"
            ]
        if self._has_checked or self._has_unchecked:
            return ["no NMEA sentence has a position: give the antenna a view of the sky, and turn on GGA and RMC"]
        return ["the NMEA sentences are not of a kind that holds a fix: turn on GGA and RMC"]

    def _share(self, sentence: Sentence, instant: _Instant) -> None:
        """At once, since RTCM in the same stream may be waiting for its date, or to be told from a base's."""
        if sentence.quality is not None:
            self._is_blind = not sentence.quality and self._trusted_time_of_day_s is not None
        if sentence.date and not (self._is_blind and sentence.kind == "ZDA"):
            self._calendar.set_utc(sentence.date, instant.time_of_day_s)
        if "velocity_east_mps" in sentence.values:
            self._speed_mps = math.hypot(sentence.values["velocity_east_mps"], sentence.values["velocity_north_mps"])
        if sentence.quality and instant.place is sentence:
            self._receiver.has_prospect = True
            self._stations.sight(Sighting(sentence.lat_deg, sentence.lon_deg, self._speed_mps, sentence.quality))

    def _end_instant(self) -> list[ReceiverFix]:
        instant, self._instant = self._instant, None
        if instant is None:
            return []
        self._history.setdefault(instant.beat, deque(maxlen=2)).append(instant.parts)
        return self._complete(instant)

    def _complete(self, instant: _Instant) -> list[ReceiverFix]:
        if instant.is_done or instant.place is None:
            return []
        instant.is_done = True
        trusted_s = self._trusted_time_of_day_s
        follows = trusted_s is not None and (instant.time_of_day_s - trusted_s) % DAY_S <= _LONGEST_BLIND_GAP_S
        if not (instant.place.quality or follows):  # until it has a fix, a receiver's time of day may be made up
            return []
        self._trusted_time_of_day_s = instant.time_of_day_s
        self._undated.append(instant)
        self._waited_for_date |= (instant.time_of_day_s - self._undated[0].time_of_day_s) % DAY_S >= _WAIT_FOR_DATE_S
        return self._release()

    def _release(self) -> list[ReceiverFix]:
        fixes = []
        while self._undated:
            instant = self._undated[0]
            time = self._calendar.date_utc_time_of_day(instant.time_of_day_s, stand_in=self._waited_for_date)
            if time is None:
                break
            self._stations.last_fix_time = time
            place = self._undated.popleft().place
            assert place is not None
            values = instant.values if place.quality else {"h_ell_m": math.nan}
            fixes.append(ReceiverFix(time, place.lat_deg, place.lon_deg, quality=place.quality or 0, **values))
        return fixes
