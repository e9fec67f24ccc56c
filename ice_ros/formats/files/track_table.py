"""Finds the columns of a track in a table of text, and reads its numbers however a spreadsheet wrote them."""

import csv
import datetime
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ice_ros.gnss.time import GPS_EPOCH, WEEK_S, GpsTime

_NAMES = {
    "week": ("gpsweek", "week", "gpswk"),
    "tow": ("gpstow", "tow", "sow", "gpssow", "timeofweek", "secondsofweek", "gpsseconds", "gpstimeofweek"),
    "gpst": ("gpst", "gpstime"),
    "utc": ("utc", "utctime", "timeutc", "unixtime", "unix", "timestamp", "datetime", "time", "stamp"),
    "date": ("date", "utcdate"),
    "x": ("x", "ecefx", "xecef"),
    "y": ("y", "ecefy", "yecef"),
    "z": ("z", "ecefz", "zecef"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "lng", "long"),
    "height": ("hell", "ellipsoidalheight", "height", "h", "altitude", "alt"),
    "cov_ee": ("covee",),
    "cov_en": ("coven",),
    "cov_nn": ("covnn",),
    "status": ("status",),
    "protection": ("protection",),
    "v_east": ("veastmps",),
    "v_north": ("vnorthmps",),
    "satellites": ("satellitesused", "ns"),
    "corrections": ("corrections",),
    "q": ("q",),
    "version": ("formatversion",),
}
_UNIT = re.compile(r"[\s_(\[]+(m|s|sec|ms|ns|deg|degrees|meters|metres|°|\ufffd)[)\]]?$")
_COMMENT = ("#", "%", "//")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*(?P<fraction>(?!(?P=mark))[,.]\d*)?")
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)[ T]+(\d\d?):(.*?)( ?UTC)?")
_EARLIEST_UNIX_S = GPS_EPOCH.timestamp()
_BARE_LAYOUTS = {3: (), 4: ("tow",), 5: ("week", "tow"), 8: ("week", "tow")}  # by width: what precedes the position


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None: white space
    columns: dict[str, int]
    width: int  # how many cells a row may have

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            return line.split()
        if '"' not in line:
            return line.split(self.delimiter)
        return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))

    def number(self, text: str) -> float:
        """NaN for an empty cell. Raises ValueError, in words, for anything else that is not a number."""
        try:
            return float(text)
        except ValueError:
            text = text.strip().strip("'").rstrip("°\ufffd")
        if text.lower() in _MISSING:
            return math.nan
        plain = text.replace(",", ".")
        if grouped := _GROUPED.fullmatch(text):
            if grouped["fraction"] or grouped[2] or grouped["mark"] in "' ":
                plain = text.replace(grouped["mark"], "").replace(",", ".")
            elif self.delimiter == "," and grouped["mark"] == ",":
                raise ValueError(f"{text!r} can be read in two ways: save numbers with a point, and no thousands mark")
        try:
            return float(plain.replace("D", "E"))
        except ValueError:
            raise ValueError(f"{text[:40]!r} is not a number") from None

    def instant_s(self, text: str, *, utc: bool) -> float:
        """Seconds of GPS time from a date and time or, for UTC, from Unix time in any of the usual units."""
        if parts := _YEAR_FIRST.fullmatch(text.strip()):
            year, month, day, hour = map(int, parts.groups()[:4])
            try:
                moment = datetime.datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}:{parts[5]}")
            except ValueError:
                raise ValueError(f"{text[:40]!r} is not a date and time") from None
            return GpsTime.from_utc(moment, None if utc else 0).seconds
        if ":" in text or "/" in text:
            raise ValueError(f"write the time {text[:40]!r} with its date, year first, as in 2024-06-12T10:00:00.2")
        seconds = self.number(text)
        if not utc or math.isnan(seconds):
            return seconds
        seconds = next((seconds / unit for unit in (1, 1e3, 1e6, 1e9) if seconds / unit < 1e10), 0)
        if seconds < _EARLIEST_UNIX_S:
            raise ValueError(f"{text.strip()!r} is not Unix time: if it is GPS time of week, name the column gps_tow_s")
        return GpsTime.from_utc(datetime.datetime.fromtimestamp(seconds, datetime.UTC)).seconds


def is_filler(line: str) -> bool:
    return not line.strip(' \t\n,;|"') or line.lstrip(' \t"').startswith(_COMMENT)


def layout_from_header(line: str) -> Layout | None:
    """A header names a position's columns. It may be written as a comment, as RTKLIB and NumPy do."""
    line = line.strip("\n").lstrip("#% ")
    for splitter in _splitters():
        cells = splitter.cells(line)
        if cells[:1] and cells[0].strip() in ("GPST", "UTC") and any("(" in cell for cell in cells[1:2]):
            cells[:1] = ["date", cells[0]] if splitter.delimiter is None else cells[:1]  # RTKLIB's time is two words
        names = [re.sub(r"[^a-z]", "", _UNIT.sub("", cell.strip().lower())) for cell in cells]
        columns = {
            role: names.index(found)
            for role, known in _NAMES.items()
            if (found := next((name for name in known if name in names), None))
        }
        if {"x", "y", "z"} <= set(columns) or {"lat", "lon"} <= set(columns):
            return Layout(splitter.delimiter, columns, len(cells))
    return None


def layout_from_numbers(line: str) -> Layout | None:
    """With no header: [[week] time] and then ECEF, or latitude, longitude and height."""
    for splitter in _splitters():
        try:
            numbers = [splitter.number(cell) for cell in splitter.cells(line.strip())]
        except ValueError:
            continue
        if len(numbers) in _BARE_LAYOUTS and all(map(math.isfinite, numbers)):
            times: tuple[str, ...] = _BARE_LAYOUTS[len(numbers)]
            if times == ("tow",) and numbers[0] > WEEK_S:
                times = ("utc",)
            in_ecef = math.hypot(*numbers[len(times) :][:3]) > 1e6
            if len(numbers) < 8 or in_ecef:
                roles = times + (("x", "y", "z") if in_ecef else ("lat", "lon", "height"))
                return Layout(splitter.delimiter, {role: at for at, role in enumerate(roles)}, len(numbers))
    return None


def _splitters() -> Iterator[Layout]:
    return (Layout(delimiter, {}, 0) for delimiter in (";", "\t", ",", "|", None))
