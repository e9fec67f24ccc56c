"""The text files of Android's GnssLogger: its Raw lines as epochs, or its Fix lines as fixes."""

import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from ice_ros.errors import InputError
from ice_ros.formats.receivers.calendar import VALID_WEEKS
from ice_ros.formats.receivers.cells import Cell, Cells, EpochMaker
from ice_ros.formats.text import MAX_STRAY_LINES, Warn
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.signals import (
    GLONASS_CHANNELS,
    HIGHEST_NUMBER,
    QZSS_PRN_OFFSET,
    SPEED_OF_LIGHT_MPS,
    System,
    carrier_frequency_hz,
    satellite_id,
)
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, GpsTime

MAX_OTHER_LINES = 10 * MAX_STRAY_LINES  # in a row; the inertial sensors' lines go on where the sky is hidden

_Row: TypeAlias = dict[str, str]  # by column name, in lower case

_HEADER = re.compile(r"(?aim)^\W{0,8}(?:Raw|MessageType)[\" ]*([,;\t]).{0,500}\bTimeNanos\b")
_START = re.compile(r"[\"# ]*(\w+)[\" ]*([,;\t])")
_NEEDED = {
    "raw": ("TimeNanos", "FullBiasNanos", "Svid", "State", "ReceivedSvTimeNanos", "ConstellationType"),
    "fix": ("Provider", "LatitudeDegrees", "LongitudeDegrees", "UnixTimeMillis"),
}
_FIRST_VERSIONS_NAMES = {
    "latitude": "latitudedegrees", "longitude": "longitudedegrees", "altitude": "altitudemeters", "speed": "speedmps",
    "accuracy": "accuracymeters", "(utc)timeinms": "unixtimemillis",
}  # fmt: skip
_SYSTEMS = {1: System.GPS, 3: System.GLONASS, 4: System.QZSS, 5: System.BEIDOU, 6: System.GALILEO}
# The code that phones track in each band; the first band is meant where no frequency is given.
_SIGNALS = {
    System.GPS: ("1C", "5Q", "2L"),
    System.GLONASS: ("1C", "2C"),
    System.GALILEO: ("1C", "5Q", "7Q"),
    System.BEIDOU: ("2I", "1P", "5P", "7I", "6I"),
    System.QZSS: ("1C", "5Q", "2L"),
}
_FREQUENCY_TOLERANCE_HZ = 1e5
_CARRIERS = {
    system: [
        (carrier_frequency_hz(system, signal, channel), signal)
        for signal in signals
        for channel in (GLONASS_CHANNELS if system == System.GLONASS else [0])
    ]
    for system, signals in _SIGNALS.items()
}
# GnssMeasurement's states.
_CODE_LOCKED, _AMBIGUOUS, _SECONDARY_CODE = 1 | 1 << 10 | 1 << 11, 1 << 4, 1 << 11
_HAS_TIME_OF_WEEK, _HAS_TIME_OF_DAY = 1 << 3 | 1 << 14, 1 << 7 | 1 << 15
_PHASE_VALID, _PHASE_SLIPPED, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_REPORTED = 1, 2 | 4, 8, 16
_NS = 10**9
_MOSCOW_AHEAD_OF_UTC_S = 3 * 3600
_GALILEO_SECONDARY_CODE_NS = 10**8
_USUAL_FLIGHT_NS = 85 * 10**6
_RANGES_M = (1.7e7, 4.5e7)
_WORST_TIME_UNCERTAINTY_NS = 500
_LARGEST_CLOCK_OFFSET_NS = 10**6
_GPS_EPOCH_UNIX_S = 315_964_800
_RADIUS_IN_SIGMAS = 1.51  # of the circle that holds 68 %
_DAMAGE = (ValueError, ArithmeticError)


class _Clock(NamedTuple):
    """GPS time is the hardware clock less the bias."""

    bias_ns: int
    fraction_ns: float
    breaks: str  # the count of the hardware clock's discontinuities


def is_android_log(start: str) -> bool:
    return _HEADER.search(start.replace("\r", "\n")) is not None


def _whole(text: str) -> int:
    """Exactly: these have more digits than a float."""
    try:
        return int(text)
    except ValueError:
        number = Decimal(text)
        if not abs(number) < 2**63:
            raise
        return int(number)


def _number(row: _Row, name: str, default: float = math.nan) -> float:
    value = float(row.get(name) or default)
    return value if abs(value) < 1e12 else default  # the largest float stands for "unknown"


class AndroidReader:
    """One pass over a file's lines."""

    def __init__(self, lines: Iterable[str], name: str, warn: Warn) -> None:
        self._lines, self._name, self._warn = lines, name, warn
        self._line_number = 0
        self._damaged, self._first_damaged = 0, 0
        self._clock: _Clock | None = None
        self._maker = EpochMaker()

    def epochs(self) -> Iterator[Epoch]:
        instant, time, is_reset, time_ns, has_raw = "", None, False, 0, False
        cells: Cells = {}
        for row in self._rows("raw"):
            has_raw = True
            try:
                if row["timenanos"] != instant:
                    if time and cells:
                        yield self._maker.epoch(time, cells, clock_reset=is_reset)
                    time, cells = None, {}
                    time_ns, is_reset = self._read_clock(row)
                    instant, (week, tow_ns) = row["timenanos"], divmod(time_ns, WEEK_S * _NS)
                    time = GpsTime(week, tow_ns / _NS) if week in VALID_WEEKS else None
                if time and self._clock:
                    cells |= _signal(row, time, time_ns, self._clock.fraction_ns, is_reset=is_reset)
            except _DAMAGE:
                self._note_damage()
        if time and cells:
            yield self._maker.epoch(time, cells, clock_reset=is_reset)
        if not has_raw:
            self._warn(f"{self._name}: it has no Raw lines: turn on Measurements in GnssLogger")
        elif self._clock is None and not self._damaged:
            self._warn(f"{self._name}: the phone never knew the time (FullBiasNanos): give it a view of the sky")
        self._report_damage()

    def fixes(self, provider: str) -> Iterator[ReceiverFix]:
        """Of one provider, such as "gps"."""
        for row in self._rows("fix"):
            if row["provider"].lower() == provider:
                try:
                    yield _fix(row)
                except _DAMAGE:
                    self._note_damage()
        self._report_damage()

    def _rows(self, kind: str) -> Iterator[_Row]:
        """The lines of one kind, by the header line that came last."""
        names: list[str] = []
        last_used = 0
        for line in self._lines:
            self._line_number += 1
            start = _START.match(line)
            word = start[1].lower() if start else ""
            if not start or kind != ("raw" if word == "messagetype" else word):
                if self._line_number - last_used > MAX_OTHER_LINES:
                    raise InputError(f"{self._name} has no {kind.title()} line in {MAX_OTHER_LINES:,}: it is damaged")
                continue
            last_used, delimiter = self._line_number, start[2]
            if delimiter != ",":
                line = line.replace(",", ".")  # a spreadsheet's decimal commas
            texts = [text.strip() for text in line.replace('"', "").split(delimiter)]
            if texts[0].lower() != kind:  # it begins with #, or is a plain table's header
                names = self._columns(kind, texts)
            elif len(texts) < len(names) and not (line.endswith("\n") and self._has_needed(kind, names[: len(texts)])):
                self._note_damage()
            elif names:
                yield dict(zip(names, texts, strict=False))

    @staticmethod
    def _has_needed(kind: str, names: list[str]) -> bool:
        return all(name.lower() in names for name in _NEEDED[kind])

    def _columns(self, kind: str, texts: list[str]) -> list[str]:
        names = [_FIRST_VERSIONS_NAMES.get(text.lower(), text.lower()) for text in texts]
        while not names[-1]:
            names.pop()
        if missing := [name for name in _NEEDED[kind] if name.lower() not in names]:
            raise InputError(f"{self._name}, line {self._line_number}: the header has no column {missing[0]}")
        return names

    def _read_clock(self, row: _Row) -> tuple[int, bool]:
        """GPS time in nanoseconds, or 0 while it is unknown; and whether the clock has stepped.

        The phone's newest bias would steer the code but not the phase or the Doppler, so the first one is kept.
        """
        if not row["fullbiasnanos"] or not (bias_ns := _whole(row["fullbiasnanos"])):
            return 0, False
        if "e" in row["fullbiasnanos"].lower() and len(Decimal(row["fullbiasnanos"]).as_tuple().digits) < 16:
            raise InputError(
                f"{self._name}, line {self._line_number}: FullBiasNanos is rounded to {row['fullbiasnanos']}, as a "
                "spreadsheet does: give the file that the phone wrote"
            )
        stated = _Clock(bias_ns, _number(row, "biasnanos", 0), row.get("hardwareclockdiscontinuitycount", ""))
        kept = self._clock
        if not (kept and kept.breaks == stated.breaks and abs(kept.bias_ns - bias_ns) < _LARGEST_CLOCK_OFFSET_NS):
            self._clock = stated
        assert self._clock is not None
        return _whole(row["timenanos"]) - self._clock.bias_ns, kept is not None and self._clock is stated

    def _note_damage(self) -> None:
        self._damaged, self._first_damaged = self._damaged + 1, self._first_damaged or self._line_number

    def _report_damage(self) -> None:
        if self._damaged:
            self._warn(
                f"{self._name}: skipped {self._damaged} damaged line(s); the first is line {self._first_damaged}"
            )


def _signal(row: _Row, time: GpsTime, time_ns: int, fraction_ns: float, *, is_reset: bool) -> Cells:
    """The row's one signal, or nothing."""
    system = _SYSTEMS.get(_whole(row["constellationtype"]))
    if system is None:
        return {}
    number = _whole(row["svid"]) - (QZSS_PRN_OFFSET if system == System.QZSS else 0)
    carrier = _carrier(system, _number(row, "carrierfrequencyhz"))
    if carrier is None or not 1 <= number <= HIGHEST_NUMBER[system]:  # from 93, a GLONASS channel of unknown slot
        return {}
    frequency_hz, signal = carrier
    if len(code_type := row.get("codetype", "")) == 1 and "A" <= code_type <= "Z":
        signal = signal[0] + code_type

    # Each signal is measured a little after the epoch, and is brought back to it.
    offset_ns, rate_mps = _number(row, "timeoffsetnanos", 0), _number(row, "pseudorangeratemeterspersecond")
    moved_m = rate_mps * offset_ns / _NS if offset_ns and not math.isnan(rate_mps) else 0.0
    code_m = (_flight_ns(row, system, time, time_ns) + offset_ns - fraction_ns) * SPEED_OF_LIGHT_MPS / _NS - moved_m
    if not _RANGES_M[0] < code_m < _RANGES_M[1]:
        return {}
    phase_state = int(_number(row, "accumulateddeltarangestate", 0))
    phase_m = _number(row, "accumulateddeltarangemeters") or math.nan if phase_state & _PHASE_VALID else math.nan
    per_m = frequency_hz / SPEED_OF_LIGHT_MPS
    cell = Cell(
        frequency_hz,
        code_m,
        (phase_m - moved_m) * per_m,
        -rate_mps * per_m or math.nan,
        _number(row, "cn0dbhz") or math.nan,
        0.0 if phase_state & _PHASE_SLIPPED or is_reset else math.nan,
        phase_state & (_HALF_CYCLE_REPORTED | _HALF_CYCLE_RESOLVED) == _HALF_CYCLE_REPORTED,
    )
    return {(satellite_id(system, number), signal): cell}


def _carrier(system: System, stated_hz: float) -> tuple[float, str] | None:
    """Its exact frequency, and the signal."""
    if not stated_hz > 0:
        return carrier_frequency_hz(system, _SIGNALS[system][0]), _SIGNALS[system][0]
    return next((one for one in _CARRIERS[system] if abs(one[0] - stated_hz) < _FREQUENCY_TOLERANCE_HZ), None)


def _flight_ns(row: _Row, system: System, time: GpsTime, time_ns: int) -> float:
    """NaN until the phone knows enough of the satellite's time."""
    state, uncertainty_ns = _whole(row["state"]), _number(row, "receivedsvtimeuncertaintynanos", 0)
    if not state & _CODE_LOCKED or state & _AMBIGUOUS or uncertainty_ns > _WORST_TIME_UNCERTAINTY_NS:
        return math.nan
    if system == System.GLONASS:
        if not state & _HAS_TIME_OF_DAY:
            return math.nan
        leap_s = max(int(_number(row, "leapsecond", 0)), time.leap_s)
        ahead_s, period_ns = _MOSCOW_AHEAD_OF_UTC_S - leap_s, DAY_S * _NS
    elif state & _HAS_TIME_OF_WEEK:
        ahead_s, period_ns = -BEIDOU_BEHIND_GPS_S if system == System.BEIDOU else 0, WEEK_S * _NS
    elif system == System.GALILEO and state & _SECONDARY_CODE:
        ahead_s, period_ns = 0, _GALILEO_SECONDARY_CODE_NS
    else:
        return math.nan
    shortest_ns = _USUAL_FLIGHT_NS - period_ns // 2
    return (time_ns + ahead_s * _NS - _whole(row["receivedsvtimenanos"]) - shortest_ns) % period_ns + shortest_ns


def _fix(row: _Row) -> ReceiverFix:
    whole_s, rest_ms = divmod(_whole(row["unixtimemillis"]), 1000)
    week, tow_s = divmod(whole_s - _GPS_EPOCH_UNIX_S, WEEK_S)
    utc = GpsTime(week, tow_s + rest_ms / 1000)
    lat_deg, lon_deg = float(row["latitudedegrees"]), float(row["longitudedegrees"])
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and week in VALID_WEEKS):
        raise ValueError("not a fix")
    speed_mps, course_rad = _number(row, "speedmps"), math.radians(_number(row, "bearingdegrees"))
    course_rad = 0.0 if speed_mps == 0 else course_rad
    sigma_m = abs(_number(row, "accuracymeters")) / _RADIUS_IN_SIGMAS or math.nan
    return ReceiverFix(
        utc.shifted(utc.shifted(utc.leap_s).leap_s),
        lat_deg,
        lon_deg,
        _number(row, "altitudemeters"),
        velocity_east_mps=speed_mps * math.sin(course_rad),
        velocity_north_mps=speed_mps * math.cos(course_rad),
        sigma_east_m=sigma_m,
        sigma_north_m=sigma_m,
        sigma_up_m=abs(_number(row, "verticalaccuracymeters")) or math.nan,
    )
