"""The header of a RINEX 2, 3 or 4 file. Event records may change it in the middle of the observations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.formats.text import Lines
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds, NavigationRecord
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime

MAX_OBSERVATION_TYPES = 256
VERSION_LABEL = b"RINEX VERSION / TYPE"
EVERY_SYSTEM = "*"  # RINEX 2 has one list of types

_LABEL_COLUMN = 60
_OWN_TIME_SYSTEMS = {"R": "GLO", "C": "BDT"}
_PLAUSIBLE_LEAP_S = range(1, 60)  # writers that do not know put 0


def number(text: bytes) -> float:
    """A Fortran real, with a D or an E exponent. Blank is zero."""
    value = float(text.replace(b"D", b"E").replace(b"d", b"E")) if text.strip() else 0.0
    if not math.isfinite(value):
        raise ValueError("not a finite number")
    return value


def calendar_time(text: bytes) -> GpsTime:
    """Year, month, day, hour, minute and second, taken as they stand: the caller minds the time system."""
    *whole, second_text = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(second_text)
    if 0 <= year < 100:
        year += 2000 if year < 80 else 1900
    is_date = 1980 <= year < 2200 and 1 <= month <= 12 and 1 <= day <= 31
    if not (is_date and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 61):
        raise ValueError("not a time")
    return GpsTime.from_calendar(year, month, day, hour, minute, second)


def klobuchar(coefficients: list[float]) -> Klobuchar | None:
    """None for the zeros that stand for a model not yet received."""
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3)) if any((a0, a1, a2, a3)) else None


@dataclass
class Header:
    version: float
    file_type: str  # O for observations; N, G, H, E, L or J for navigation
    system: str
    time_system: str = ""
    leap_s: int | None = None
    types: dict[str, list[str]] = field(default_factory=dict)  # by system letter
    scale_factors: dict[tuple[str, str], int] = field(default_factory=dict)  # by system letter and type ("" for all)
    glonass_channels: dict[int, int] = field(default_factory=dict)
    _marker_m: list[float] = field(default_factory=list)
    _antenna_above_east_north_m: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    _alpha: list[float] = field(default_factory=list)
    _beta: list[float] = field(default_factory=list)
    _listed_system: str = ""  # what a continuation line continues
    _listed_factor: int = 1

    def navigation_records(self) -> Iterator[NavigationRecord]:
        if self.leap_s is not None:
            yield LeapSeconds(self.leap_s)
        if self._alpha and self._beta and (model := klobuchar(self._alpha + self._beta)):
            yield model

    def antenna_ecef_m(self) -> Floats | None:
        """None where the header has no position, or zeros for one."""
        if not any(self._marker_m):
            return None
        marker_m, (up, east, north) = np.array(self._marker_m), self._antenna_above_east_north_m
        offset_m: Floats = np.array([east, north, up]) @ enu_rotation(*ecef_to_geodetic(marker_m)[:2])
        return np.asarray(marker_m + offset_m)

    def from_utc(self, time: GpsTime) -> GpsTime:
        """The header knows of leap seconds newer than our table."""
        return time.shifted(max(time.shifted(time.leap_s).leap_s, self.leap_s or 0))

    def to_gps(self, time: GpsTime) -> GpsTime:
        """From the observations' time system. Galileo's and QZSS's are within nanoseconds of GPS's."""
        time_system = self.time_system or _OWN_TIME_SYSTEMS.get(self.system)
        if time_system in ("BDT", "BDS"):
            return time.shifted(BEIDOU_BEHIND_GPS_S)
        return self.from_utc(time) if time_system in ("GLO", "UTC") else time

    def take(self, line: bytes, lines: Lines) -> None:
        """Apply one header line. Only what the observations' meaning rests on is worth refusing a file for."""
        label, text = line[60:].strip().upper(), line[:60].decode("latin-1").ljust(60)
        try:
            self._take_layout(label, text)
        except ValueError as error:
            raise lines.error(f"cannot read the header's {label.decode()}: {error}") from None
        try:
            self._take_extras(label, text)
        except ValueError:
            lines.note_damage(f"cannot read {label.decode()}")

    def _take_layout(self, label: bytes, text: str) -> None:
        if label in (b"SYS / # / OBS TYPES", b"# / TYPES OF OBSERV"):
            if text[:6].strip():
                self._listed_system = text[0] if self.version >= 3 else EVERY_SYSTEM
                self.types[self._listed_system] = []
            types = self.types.setdefault(self._listed_system, [])
            types += text[6:].split()
            if len(types) > MAX_OBSERVATION_TYPES:
                raise ValueError(f"more than {MAX_OBSERVATION_TYPES} types for one system")
        elif label == b"SYS / SCALE FACTOR":
            if text[0] != " ":
                self._listed_system, self._listed_factor = text[0], int(text[1:6])
            self._scale(self._listed_system, text[10:].split(), self._listed_factor)
        elif label == b"OBS SCALE FACTOR":
            if text[:6].strip():
                self._listed_factor = int(text[:6])
            self._scale(EVERY_SYSTEM, text[12:].split(), self._listed_factor)
        elif label == b"TIME OF FIRST OBS":
            self.time_system = text[43:].strip().upper()

    def _scale(self, system: str, types: list[str], factor: int) -> None:
        if factor not in (1, 10, 100, 1000):
            raise ValueError(f"the factor is {factor}, not 1, 10, 100 or 1000")
        self.scale_factors.update({(system, name): factor for name in types or [""]})

    def _take_extras(self, label: bytes, text: str) -> None:
        if label == b"GLONASS SLOT / FRQ #":
            for start in range(4, 60, 7):
                if text[start] == "R" and -7 <= (channel := int(text[start + 3 : start + 6])) <= 6:
                    self.glonass_channels[int(text[start + 1 : start + 3])] = channel
        elif label == b"APPROX POSITION XYZ":
            self._marker_m = _three_numbers(text)
        elif label == b"ANTENNA: DELTA H/E/N":
            self._antenna_above_east_north_m = _three_numbers(text)
        elif label == b"LEAP SECONDS" and text[:6].strip():
            leap_s = int(text[:6])
            # BeiDou files count from 2006, often without saying so.
            if text[24:27] in ("BDS", "BDT") or (self.system == "C" and leap_s < BEIDOU_BEHIND_GPS_S):
                leap_s += BEIDOU_BEHIND_GPS_S if leap_s else 0
            if leap_s in _PLAUSIBLE_LEAP_S:
                self.leap_s = leap_s
        elif label == b"IONOSPHERIC CORR" and text[:4] in ("GPSA", "GPSB"):
            # The other systems' lines are for other models, or for QZSS's own region.
            self._take_coefficients(text[3] == "A", text[5:])
        elif label in (b"ION ALPHA", b"ION BETA") and self.file_type == "N":
            self._take_coefficients(label == b"ION ALPHA", text[2:])

    def _take_coefficients(self, alpha: bool, text: str) -> None:
        values = [number(text[start : start + 12].encode("latin-1")) for start in range(0, 48, 12)]
        (self._alpha if alpha else self._beta)[:] = values


def _three_numbers(text: str) -> list[float]:
    """People type these in, and miss the columns."""
    words = text.split() if len(text.split()) == 3 else [text[start : start + 14] for start in (0, 14, 28)]
    return [number(word.encode("latin-1")) for word in words]


def starts_next_file(line: bytes, lines: Lines) -> bool:
    """If so, `read_header` goes on from this line. The file before may have had no last line ending."""
    if (at := line.find(VERSION_LABEL)) < _LABEL_COLUMN:
        return False
    lines.next_header = line[at - _LABEL_COLUMN :]
    return True


def read_header(lines: Lines) -> Header:
    first, lines.next_header = lines.next_header or next((line for line in lines if line.strip()), b""), b""
    text = first.upper().decode("latin-1")
    try:
        header = Header(number(first[:9]), text[20:21], text[40:41])
    except ValueError:
        raise lines.error("cannot read the RINEX version") from None
    if not 2 <= header.version < 5:
        raise lines.error(f"RINEX {header.version:g} is not read: convert it to RINEX 2, 3 or 4")
    if header.file_type not in set("ONGHELJ"):
        raise lines.error(f"RINEX of type {header.file_type!r} is not read: give observation and navigation files")
    for line in lines:
        if line[60:].strip().upper() == b"END OF HEADER":
            lines.record_ended()
            return header
        if not lines.unterminated:
            header.take(line, lines)
    raise InputError(f"{lines.name}: the RINEX header has no END OF HEADER: the file is cut short, so copy it again")
