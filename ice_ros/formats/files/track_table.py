"""Finds the columns of a track in a table of text, and reads its rows."""

import dataclasses
import math
import re

from ice_ros.formats.files.table import TIME_NAMES, Names, Table, splitters
from ice_ros.gnss.time import WEEK_S, GpsTime

SOLUTION_VERSION = 1  # it changes only if a column's meaning does
DETAILS = ("protection", "v_east", "v_north", "satellites", "quality")  # for reports; quality is as in GGA
QUALITIES = {"fix": 1, "code": 2, "fixed": 4, "float": 5, "coast": 6}
_COVARIANCES = ("cov_ee", "cov_en", "cov_nn", "cov_uu", "cov_eu", "cov_nu")
ROW = ("time", "x", "y", "z", "lat", "lon", "height", "above_sea", *_COVARIANCES, *DETAILS)

_NAMES: Names = {
    **TIME_NAMES,
    **{axis: f"{axis} ecef{axis} {axis}ecef" for axis in "xyz"},
    "lat": "lat latitude latdeg latitudedegrees",
    "lon": "lon longitude lng long lngdeg londeg longitudedegrees",
    "height": "hell ellipsoidalheight ellipsoidheight ellheight heightabovewgsellipsoidm height h altitude alt "
    "altitudemeters",
    "above_sea": "hmsl heightmsl mslheight altmsl altitudemsl orthometricheight elevation ele",
    **{name: name.replace("_", "") for name in _COVARIANCES},
    **{f"sd{axes}": f"sd{axes}" for axes in ("e", "ne", "n", "u", "eu", "un")},  # RTKLIB's, as in _COVARIANCES
    "status": "status",
    "ros_status": "statusstatus",
    "protection": "protection",
    "v_east": "veast",
    "v_north": "vnorth",
    "satellites": "satellitesused ns",
    "corrections": "corrections",
    "q": "q",
    "version": "formatversion",
}
_DEVIATIONS = [role for role in _NAMES if role.startswith("sd")]
_RTKLIB_QUALITIES = {"1": 4, "2": 5, "3": 2, "4": 2, "5": 1, "6": 1, "7": 6}
_BARE_LAYOUTS = {3: (), 4: ("tow",), 5: ("week", "tow"), 8: ("week", "tow")}  # by width: what precedes the position
_ANGLE = re.compile(
    r"([NSEW]?) *([+-]?)([\d.]+)(?:[°d:\ufffd ]+([\d.]+)(?:['′m: ]+([\d.]+))?)?[°'′\"″s\ufffd ]*([NSEW]?)"
)
_RTKLIBS_ANGLE_UNIT = "(d'\")"


def layout_from_header(line: str) -> Table | None:
    """A header names a position's columns. It may be written as a comment, as RTKLIB and NumPy do."""
    line = line.strip("\n").lstrip("#% ").replace(_RTKLIBS_ANGLE_UNIT, "(deg)")
    for splitter in splitters():
        cells = splitter.cells(line)
        if splitter.delimiter is None and cells[:1] in (["GPST"], ["UTC"]) and "(" in "".join(cells[1:2]):
            cells.insert(0, "date")  # RTKLIB's time is two words
        table = splitter.named(cells, _NAMES)
        if table.columns.keys() >= {"x", "y", "z"} or table.columns.keys() >= {"lat", "lon"}:
            return table
    return None


def layout_from_numbers(line: str) -> Table | None:
    """With no header: [[week] time] and then ECEF, or latitude, longitude and height."""
    for splitter in splitters():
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
                return Table(splitter.delimiter, {role: at for at, role in enumerate(roles)}, len(numbers))
    return None


def with_units(table: Table, line: str) -> Table:
    """Takes up a row of units below the header, if it has a cell for each column."""
    units = [cell.strip() for cell in table.cells(line)]
    if len(units) != len(table.headings):
        return table
    found = table.named([f"{heading} {unit}" for heading, unit in zip(table.headings, units, strict=True)], _NAMES)
    return dataclasses.replace(table, factors=found.factors | table.factors)


def track_row(table: Table, line: str, near: GpsTime | None) -> list[float]:
    """The values of ROW. Raises ValueError, in words."""
    cells, at = _cells(table, line), table.columns
    if "status" in at and "none" in cells:
        cells += [""] * (table.width - len(cells))
    table.check_width(cells)
    if table.value(cells, "version") > SOLUTION_VERSION:
        raise ValueError(f"it is in version {cells[at['version']].strip()} of the format: upgrade ice_ros to read it")
    time_s = table.time(cells, near).seconds
    status, corrections, q = (cells[at[role]].strip() if role in at else "" for role in ("status", "corrections", "q"))
    if status.lower() == "none" or table.value(cells, "ros_status") < 0:
        return [time_s] + [math.nan] * (len(ROW) - 1)
    if "sdne" in at:  # roots that keep their sign
        covariances = [(root := table.value(cells, role)) * abs(root) for role in _DEVIATIONS]
        covariances = covariances if covariances[0] > 0 else [math.nan] * len(covariances)
    else:
        covariances = [table.value(cells, role) for role in _COVARIANCES]
    return [
        time_s,
        *(table.value(cells, role) for role in "xyz"),
        *(_degrees(table, cells, role) for role in ("lat", "lon")),
        *(table.value(cells, role) for role in ("height", "above_sea")),
        *covariances,
        *(_detail(table, cells, role) for role in DETAILS[:-1]),
        QUALITIES.get(corrections if status == "fix" and corrections in QUALITIES else status)
        or _RTKLIB_QUALITIES.get(q, math.nan),
    ]


def _detail(table: Table, cells: list[str], role: str) -> float:
    try:
        return table.value(cells, role)
    except ValueError:  # another column with the same name, such as a hemisphere under NS
        return math.nan


def _cells(table: Table, line: str) -> list[str]:
    """Where spaces separate the columns, they separate degrees, minutes and seconds too."""
    cells = table.cells(line)
    if len(cells) == table.width + 4 and table.columns.keys() >= {"lat", "lon"} and table.delimiter is None:
        for at in sorted(table.columns[role] for role in ("lat", "lon")):
            cells[at : at + 3] = [" ".join(cells[at : at + 3])]
    return cells


def _degrees(table: Table, cells: list[str], role: str) -> float:
    if role not in table.columns:
        return math.nan
    text = cells[table.columns[role]]
    try:
        value = table.number(text)
    except ValueError:
        if not (parts := _ANGLE.fullmatch(text.strip().replace(",", "."))):
            raise
        degrees, minutes, seconds = (table.number(part or "0") for part in parts.groups()[2:5])
        if max(minutes, seconds) > 60 or ((minutes or seconds) and degrees % 1):
            raise ValueError(f"{text[:40]!r} is not degrees, minutes and seconds") from None
        return (degrees + minutes / 60 + seconds / 3600) * (-1 if {parts[1], parts[2], parts[6]} & set("SW-") else 1)
    return math.degrees(value) if table.factors.get(role) == 1 else value  # the header says radians
