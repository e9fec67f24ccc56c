"""What single NMEA sentences say about a fix."""

import datetime
import functools
import math
import re
from dataclasses import dataclass, field
from typing import Any

from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.nmea.output import KNOT_MPS
from ice_ros.gnss.geoid import geoid_height_m

# The mode letters of RMC and GNS as GGA's quality, the best first.
_QUALITIES = {"R": 4, "F": 5, "P": 3, "D": 2, "A": 1, "E": 6, "M": 7, "S": 8, "N": 0}
# Each sentence's fields, up to the last that we read.
_FIELDS = {
    "GGA": "time lat north lon east quality satellites hdop altitude - separation",
    "GNS": "time lat north lon east modes satellites hdop altitude separation",
    "RMC": "time status lat north lon east knots course date - - modes",
    "VTG": "course - - - knots - kmph - modes",
    "GST": "time - - - - sigma_north_m sigma_east_m sigma_up_m",
    "ZDA": "time day month year",
}
_NAMES = {kind: names.split() for kind, names in _FIELDS.items()}
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d{0,6})?)\d*")
_STANDING_MPS = 0.3  # below about this, receivers leave the course empty
_LARGEST = 1e7  # of any height, speed or error
_geoid_height_m = functools.lru_cache(maxsize=16)(geoid_height_m)


@dataclass(slots=True)
class Sentence:
    """NaN and None mark what it leaves out."""

    kind: str
    time_of_day_s: float | None  # UTC
    date: datetime.date | None = None
    quality: int | None = None  # 0 says that there is no fix
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    values: dict[str, Any] = field(default_factory=dict)  # named as in ReceiverFix


def _number(fields: dict[str, str], name: str) -> float:
    try:
        value = float(fields.get(name) or math.nan)
    except ValueError:
        raise BadFrameError from None
    return value if abs(value) < _LARGEST else math.nan


def _positive(fields: dict[str, str], name: str) -> float:
    value = _number(fields, name)
    return value if value > 0 else math.nan


def _quality(modes: str, default: int) -> int:
    return next((quality for letter, quality in _QUALITIES.items() if letter in modes), default)


def _velocity(speed_mps: float, course_deg: float) -> dict[str, float]:
    if math.isnan(course_deg) and speed_mps < _STANDING_MPS:
        speed_mps = course_deg = 0.0
    course_rad = math.radians(course_deg)
    return {
        "velocity_east_mps": speed_mps * math.sin(course_rad),
        "velocity_north_mps": speed_mps * math.cos(course_rad),
    }


def _degrees(fields: dict[str, str], name: str, side: str, sides: tuple[str, str]) -> float:
    """The minutes are the two digits before the point, so leading zeros are not needed."""
    if fields.get(side) not in sides:
        return math.nan
    degrees, minutes = divmod(_number(fields, name), 100)
    return (
        (degrees + minutes / 60) * (1 if fields[side] == sides[0] else -1)
        if degrees >= 0 and minutes <= 60
        else math.nan
    )


def _place(sentence: Sentence, fields: dict[str, str], quality: int) -> None:
    lat_deg, lon_deg = _degrees(fields, "lat", "north", ("N", "S")), _degrees(fields, "lon", "east", ("E", "W"))
    if quality > 0 and abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and (lat_deg or lon_deg):
        sentence.quality, sentence.lat_deg, sentence.lon_deg = quality, lat_deg, lon_deg
    else:
        sentence.quality = 0


def _date(day: str, month: str, year: str) -> datetime.date | None:
    try:
        century = 0 if len(year) > 2 else 1900 if int(year) >= 80 else 2000
        return datetime.date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def read_sentence(data: bytes) -> Sentence:
    """A GGA, GNS, RMC, VTG, GST or ZDA, of any talker. Raises BadFrameError."""
    address, *texts = data[1:].partition(b"*")[0].decode("ascii").split(",")
    kind = address[2:]
    fields = dict(zip(_NAMES[kind], map(str.strip, texts), strict=False))
    time = _TIME.fullmatch(fields.get("time", ""))
    sentence = Sentence(kind, int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3]) if time else None)
    if kind in ("GGA", "GNS"):
        stated = _number(fields, "quality")
        _place(sentence, fields, int(stated) if stated >= 0 else _quality(fields.get("modes", ""), 0))
        separation_m, satellites = _number(fields, "separation"), _positive(fields, "satellites")
        if math.isnan(separation_m) and sentence.quality:  # the altitude is still above the sea
            separation_m = _geoid_height_m(round(sentence.lat_deg, 2), round(sentence.lon_deg, 2))
        sentence.values = {
            "h_ell_m": _number(fields, "altitude") + separation_m,
            "hdop": _positive(fields, "hdop"),
            "satellites": int(satellites) if satellites < 1000 else 0,
        }
    elif kind == "RMC":
        _place(sentence, fields, _quality(fields.get("modes", ""), 1) if fields.get("status") in ("A", "D") else 0)
        if sentence.quality:  # without a fix, the date may be the firmware's default
            date = fields.get("date", "").zfill(6)
            sentence.date = _date(date[:2], date[2:4], date[4:])
            sentence.values = _velocity(_number(fields, "knots") * KNOT_MPS, _number(fields, "course"))
    elif kind == "VTG" and fields.get("modes") != "N":
        speed_mps = _number(fields, "kmph") / 3.6
        speed_mps = _number(fields, "knots") * KNOT_MPS if math.isnan(speed_mps) else speed_mps
        sentence.values = _velocity(speed_mps, _number(fields, "course"))
    elif kind == "GST":
        sentence.values = {name: _positive(fields, name) for name in _NAMES[kind][-3:]}
    elif kind == "ZDA":
        sentence.date = _date(fields.get("day", ""), fields.get("month", ""), fields.get("year", ""))
    sentence.values = {name: value for name, value in sentence.values.items() if not math.isnan(value)}
    return sentence
