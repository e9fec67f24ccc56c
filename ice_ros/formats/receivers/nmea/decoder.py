"""An NMEA stream: joins the sentences of each instant into one dated ReceiverFix."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from ice_ros.formats.receivers.calendar import Calendar
from ice_ros.formats.receivers.nmea.sentences import Sentence, read_sentence
from ice_ros.formats.receivers.stations import Sighting, Stations
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import DAY_S

MAX_HELD_FIXES = 3000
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


class NmeaDecoder:
    """Learns which sentences make an instant, so that its fix need not wait for the next instant to begin."""

    def __init__(self, calendar: Calendar, stations: Stations) -> None:
        self.has_had_fix = False
        self._calendar, self._stations = calendar, stations
        self._instant: _Instant | None = None
        self._history: dict[int, deque[set[str]]] = {}  # by beat; two deep, so that one lost sentence is forgiven
        self._undated: deque[_Instant] = deque(maxlen=MAX_HELD_FIXES)
        self._waited_for_date = False
        self._speed_mps = 0.0

    def decode(self, data: bytes) -> list[ReceiverFix]:
        """Raises BadFrameError."""
        if data[3:6] == b"VTG" and self._instant and "velocity_east_mps" in self._instant.values:
            return []  # RMC has said it, and parsing is slow
        sentence = read_sentence(data)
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
        if self._undated and self._waited_for_date:
            return [
                "the NMEA sentences have no date: give --date YYYY-MM-DD (live, set the clock), or turn on RMC or ZDA"
            ]
        return []

    def _share(self, sentence: Sentence, instant: _Instant) -> None:
        """At once, since RTCM in the same stream may be waiting for its date, or to be told from a base's."""
        if sentence.date:
            self._calendar.set_utc(sentence.date, instant.time_of_day_s)
        if "velocity_east_mps" in sentence.values:
            self._speed_mps = math.hypot(sentence.values["velocity_east_mps"], sentence.values["velocity_north_mps"])
        if sentence.quality and instant.place is sentence:
            self.has_had_fix = True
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
        if not self.has_had_fix:  # before its first fix, a receiver's time of day may be made up
            return []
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
