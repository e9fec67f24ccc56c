"""Tables of text as people and spreadsheets save them: named columns, their units, numbers and times."""

import csv
import datetime
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from ice_ros.gnss.time import GPS_EPOCH, WEEK_S, GpsTime

PREAMBLE_LINES = 100  # a header must come within these
Names: TypeAlias = Mapping[str, str]  # for each role, the names that a header may give it, best first, in letters only

TIME_NAMES: Names = {
    "week": "gpsweek week gpswk",
    "tow": "gpstow tow sow gpssow timeofweek secondsofweek gpsseconds gpstimeofweek",
    "gpst": "gpst gpstime timegpst timegps timestampgpst datetimegpst gpstimegpst",
    "gpst_ms": "millissincegpsepoch",
    "stamp": "headerstamp",
    "utc": "utc utctime timeutc unixtime unixtimemillis utctimemillis unix timestamputc datetimeutc timestamp datetime"
    " time stamp",
    "date": "date utcdate dateutc dategpst",
}
# What takes each unit to metres, seconds or radians. Unix time shows its own unit by its size.
_UNITS = {
    name: factor
    for names, factor in {
        "m meters metres s sec weeks rad radians mps m/s radps rad/s mps2 m/s2 m/s^2 m/s²": 1.0,
        "mm ms": 1e-3,
        "cm": 1e-2,
        "km": 1e3,
        "ns": 1e-9,
        "ft feet": 0.3048,
        "deg degrees ° \ufffd deg/s degps dps °/s": math.pi / 180,
        "km/h kmh kph": 1 / 3.6,
        "mph": 0.44704,
        "g": 9.80665,
    }.items()
    for name in names.split()
}
_UNIT = re.compile(rf"[\s_(\[]+({'|'.join(map(re.escape, _UNITS))})[)\]]?$")
_COMMENT = ("#", "%", "//")
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_GROUPED = re.compile(r"[+-]?\d{1,3}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*(?P<fraction>(?!(?P=mark))[,.]\d*)?")
_DATE_AND_TIME = re.compile(r"(\d{4}|\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d?),?[ T]+(\d\d?):(.*?) ?([AP]M)?( ?UTC| ?GPST)?")
_EARLIEST_UNIX_S = GPS_EPOCH.timestamp()
_LAST_WEEK = 10_000


@dataclass(frozen=True)
class Table:
    delimiter: str | None  # None: white space
    columns: dict[str, int] = field(default_factory=dict)  # by role
    width: int = 0  # how many cells a row may have
    factors: dict[str, float] = field(default_factory=dict)  # by role, where the header gives a unit
    headings: tuple[str, ...] = ()

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            return line.split()
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return line.split(self.delimiter)

    def named(self, headings: list[str], names: Names) -> "Table":
        """With the columns that a header's cells name."""
        words = [heading.strip().lower().removeprefix("field.") for heading in headings]  # as `rostopic echo -p` has it
        letters = [re.sub(r"[^a-z]", "", _UNIT.sub("", word)) for word in words]
        columns = {
            role: letters.index(found)
            for role, known in names.items()
            if (found := next((name for name in known.split() if name in letters), None))
        }
        factors = {role: _UNITS[unit[1]] for role, at in columns.items() if (unit := _UNIT.search(words[at]))}
        return Table(self.delimiter, columns, len(headings), factors, tuple(map(str.strip, headings)))

    def check_width(self, cells: list[str]) -> None:
        if len(cells) <= max(self.columns.values()) or any(map(str.strip, cells[self.width :])):
            raise ValueError(f"the row has {len(cells)} columns where {self.width} are expected")

    def value(self, cells: list[str], role: str) -> float:
        """In metres, seconds or radians if the header gives a unit; NaN if the table has no such column."""
        at = self.columns.get(role)
        return math.nan if at is None else self.number(cells[at]) * self.factors.get(role, 1.0)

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

    @property
    def has_time(self) -> bool:
        return bool(self.columns.keys() & TIME_NAMES.keys() - {"week", "date"})

    def time(self, cells: list[str], near: GpsTime | None = None) -> GpsTime:
        """Its week is 0 where the table gives none. `near` tells seconds of GPS time from those of Unix time."""
        at = self.columns
        if "week" in at and (role := "tow" if "tow" in at else "gpst") in at:
            if (week := self.number(cells[at["week"]])) % 1:
                raise ValueError(f"the week {cells[at['week']].strip()!r} is not a whole number")
            return _checked(self.value(cells, role), int(week))
        if "gpst_ms" in at:
            return _checked(self.number(cells[at["gpst_ms"]]) / 1000)
        if "stamp" in at and (stamp := self.number(cells[at["stamp"]])):  # some drivers leave it at zero
            return _from_unix(stamp, None)
        role = next((role for role in ("utc", "gpst", "tow") if role in at), "")
        if not role:
            return GpsTime(0, 0.0)
        text = cells[at[role]].strip()
        if "date" in at and (day := cells[at["date"]].strip()) not in text:
            text = f"{day} {text}"
        first, _, second = text.partition(" ")
        if first.isdigit() and len(first) <= 4 and second and ":" not in second:  # RTKLIB's week and seconds
            time = _checked(self.number(second), int(first))
            return time.shifted(time.leap_s) if role == "utc" else time
        if ":" in text or "/" in text:
            return calendar_time(text, utc=role == "utc")
        return _from_unix(self.number(text), near) if role == "utc" else _checked(self.value(cells, role))


def splitters() -> Iterator[Table]:
    return (Table(delimiter) for delimiter in (";", "\t", ",", "|", None))


def is_filler(line: str) -> bool:
    return not line.strip(' \t\n,;|"') or line.lstrip(' \t"').startswith(_COMMENT)


def calendar_time(text: str, *, utc: bool) -> GpsTime:
    parts = _DATE_AND_TIME.fullmatch(text.strip())
    if not parts or max(len(parts[1]), len(parts[4])) < 4:
        raise ValueError(f"write the time {text[:40]!r} with its date, year first, as in 2024-06-12T10:00:00.2")
    year, month, day, hour = (int(parts[group]) for group in (1, 3, 4, 5))
    if len(parts[1]) < 4:
        year, day = day, year
        if month > 12:
            day, month = month, day
        elif day <= 12 and day != month and parts[2] != ".":  # only those who put the day first write points
            raise ValueError(f"the date in {text[:40]!r} can be read in two ways: write it year first")
    if parts[7]:
        hour = hour % 12 + 12 * (parts[7] == "PM")
    try:
        moment = datetime.datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}:{parts[6]}")
    except ValueError:
        raise ValueError(f"{text[:40]!r} is not a date and time") from None
    on_gps_scale = parts[8].strip() == "GPST" if parts[8] else not utc
    time = GpsTime.from_utc(moment, 0 if on_gps_scale else None)
    return _checked(time.tow_s, time.week)


def _checked(seconds: float, week: int = 0) -> GpsTime:
    if not 0 <= week + seconds / WEEK_S < _LAST_WEEK:
        raise ValueError("its time is missing or out of range")
    return GpsTime.normalised(week, seconds)


def _from_unix(count: float, near: GpsTime | None) -> GpsTime:
    if not math.isfinite(count):
        raise ValueError("its time is missing or out of range")
    seconds = next((count / unit for unit in (1, 1e3, 1e6, 1e9) if count / unit < 1e10), 0)
    if near and near.week and abs(seconds - near.seconds) < WEEK_S:  # as Unix time it would be ten years off
        return _checked(seconds)
    if seconds < _EARLIEST_UNIX_S:
        raise ValueError(f"{count:g} is not Unix time: if it is GPS time of week, name the column gps_tow_s")
    time = GpsTime.from_utc(datetime.datetime.fromtimestamp(seconds, datetime.UTC))
    return _checked(time.tow_s, time.week)
