"""What single NMEA sentences say about a fix. pynmeagps reads their fields."""

import datetime
import functools
import math
from dataclasses import dataclass, field
from typing import Any

from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.nmea.output import KNOT_MPS
from ice_ros.gnss.geoid import geoid_height_m

# The mode letters of RMC and GNS as GGA's quality, the best first.
_QUALITIES = {"R": 4, "F": 5, "P": 3, "D": 2, "A": 1, "E": 6, "M": 7, "S": 8, "N": 0}
_LATITUDE_AT = {"GGA": 1, "GNS": 1, "RMC": 2}  # the longitude is two fields on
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


def _number(fields: dict[str, Any], name: str) -> float:
    value = fields.get(name)
    return float(value) if isinstance(value, int | float) and abs(value) < _LARGEST else math.nan


def _positive(fields: dict[str, Any], name: str) -> float:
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


def _place(sentence: Sentence, fields: dict[str, Any], quality: int) -> None:
    lat_deg, lon_deg = _number(fields, "lat"), _number(fields, "lon")
    has_hemispheres = fields.get("NS") in ("N", "S") and fields.get("EW") in ("E", "W")
    if quality > 0 and has_hemispheres and abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and (lat_deg or lon_deg):
        sentence.quality, sentence.lat_deg, sentence.lon_deg = quality, lat_deg, lon_deg
    else:
        sentence.quality = 0


def _zda_date(fields: dict[str, Any]) -> datetime.date | None:
    try:
        return datetime.date(fields["year"], fields["month"], fields["day"])
    except (KeyError, TypeError, ValueError, OverflowError):
        return None


def _padded(angle: str, digits: int) -> str:
    """Degrees and minutes can be told apart from the decimal point, so leading zeros are not needed."""
    whole, _, fraction = angle.partition(".")
    return f"{whole.zfill(digits)}.{fraction or 0}" if whole.isdigit() else angle


def read_sentence(data: bytes) -> Sentence:
    """A GGA, GNS, RMC, VTG, GST or ZDA, of any talker. Raises BadFrameError."""
    from pynmeagps import GET, VALNONE, NMEAMessage, NMEAMessageError, NMEATypeError  # slow to load

    address, *payload = (text.strip() for text in data[1:].partition(b"*")[0].decode("ascii").split(","))
    kind = address[2:]
    if (at := _LATITUDE_AT.get(kind)) and len(payload) > at + 2:
        payload[at], payload[at + 2] = _padded(payload[at], 4), _padded(payload[at + 2], 5)
    if kind == "GGA":
        del payload[12:]  # the age and source of corrections, which receivers fill with all sorts
    elif kind == "RMC":
        payload[9:11] = ["", ""]  # likewise the magnetic variation
    try:
        fields = vars(NMEAMessage(address[:2], kind, GET, payload=payload, checksum="00", validate=VALNONE))
    except (NMEAMessageError, NMEATypeError) as error:
        raise BadFrameError from error
    time = fields.get("time")
    sentence = Sentence(
        kind, time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6 if time else None
    )
    if kind in ("GGA", "GNS"):
        stated = _number(fields, "quality")
        _place(sentence, fields, int(stated) if stated >= 0 else _quality(fields.get("posMode", ""), 0))
        separation_m, satellites = _number(fields, "sep"), _positive(fields, "numSV")
        if math.isnan(separation_m) and sentence.quality:  # the altitude is still above the sea
            separation_m = _geoid_height_m(round(sentence.lat_deg, 2), round(sentence.lon_deg, 2))
        sentence.values = {
            "h_ell_m": _number(fields, "alt") + separation_m,
            "hdop": _positive(fields, "HDOP"),
            "satellites": int(satellites) if satellites < 1000 else 0,
        }
    elif kind == "RMC":
        _place(sentence, fields, _quality(fields.get("posMode", ""), 1) if fields.get("status") in ("A", "D") else 0)
        if sentence.quality:  # without a fix, the date may be the firmware's default
            sentence.date = fields.get("date") or None
            sentence.values = _velocity(_number(fields, "spd") * KNOT_MPS, _number(fields, "cog"))
    elif kind == "VTG" and fields.get("posMode") != "N":
        speed_mps = _number(fields, "sogk") / 3.6
        speed_mps = _number(fields, "sogn") * KNOT_MPS if math.isnan(speed_mps) else speed_mps
        sentence.values = _velocity(speed_mps, _number(fields, "cogt"))
    elif kind == "GST":
        names = {"sigma_east_m": "stdLong", "sigma_north_m": "stdLat", "sigma_up_m": "stdAlt"}
        sentence.values = {ours: _positive(fields, theirs) for ours, theirs in names.items()}
    elif kind == "ZDA":
        sentence.date = _zda_date(fields)
    sentence.values = {name: value for name, value in sentence.values.items() if not math.isnan(value)}
    return sentence
