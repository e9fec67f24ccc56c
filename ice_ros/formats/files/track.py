"""Reads a track: a solution, or a truth as people save one."""

import itertools
import math
import os
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.formats.files import solution as solution_file
from ice_ros.formats.files.saved_text import saved_lines
from ice_ros.formats.files.track_table import Layout, is_filler, layout_from_header, layout_from_numbers
from ice_ros.formats.text import Warn
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import WEEK_S, GpsTime

_PREAMBLE_LINES = 100
_EARTH_RADIUS_M = (6.3e6, 6.5e6)
_NUMBERS = ("x", "y", "z", "lat", "lon", "height", "cov_ee", "cov_en", "cov_nn")
DETAILS = ("protection", "v_east", "v_north", "satellites", "quality")  # for reports; quality is as in GGA
QUALITIES = {"fix": 1, "code": 2, "fixed": 4, "float": 5, "coast": 6}
_RTKLIB_QUALITIES = {"1": 4, "2": 5, "3": 2, "4": 2, "5": 1, "6": 1, "7": 6}
_UNDATED = "gives no date: pass --date YYYY-MM-DD, or add a gps_week column or RMC sentences"


@dataclass(frozen=True, eq=False)
class Track:
    """Rows in time order. NaN marks an epoch without a position, and a covariance that is not given."""

    name: str
    times_s: Floats  # since the GPS epoch; 0 for a point with no time
    positions_ecef_m: Floats
    covariances_m2: Floats  # east-east, east-north, north-north
    has_height: bool = True  # else the positions lie on the ellipsoid
    details: Floats | None = None  # a column for each of DETAILS

    def with_positions(self) -> "Track":
        known = np.isfinite(self.positions_ecef_m[:, 0])
        rows = (self.times_s[known], self.positions_ecef_m[known], self.covariances_m2[known])
        return Track(self.name, *rows, self.has_height, None if self.details is None else self.details[known])


def read_truth(source: str | Path, near: GpsTime | None = None, warn: Warn = lambda _: None) -> Track:
    """A file, or a point written out as three numbers. A single row stands for all times."""
    text = str(source)
    is_point = not os.path.lexists(text) and layout_from_numbers(text)
    truth = _from_table(text, iter([text + "\n"]), near, warn) if is_point else read_track(Path(text), near, warn)
    truth = truth.with_positions()
    if not len(truth.times_s):
        raise InputError(f"{text} holds no position")
    return truth


def read_track(path: Path, near: GpsTime | None = None, warn: Warn = lambda _: None) -> Track:
    """`near` supplies the week or the day where the file has none."""
    lines = saved_lines(path)
    start = list(itertools.islice(lines, _PREAMBLE_LINES))
    if not any(line.strip() for line in start):
        raise InputError(f"{path} is empty")
    is_nmea = any("$G" in line and "*" in line for line in start)
    return (_from_nmea if is_nmea else _from_table)(str(path), itertools.chain(start, lines), near, warn)


def _from_table(name: str, lines: Iterator[str], near: GpsTime | None, warn: Warn) -> Track:
    start = list(itertools.islice(lines, _PREAMBLE_LINES))
    layout, skipped = _find_layout(name, start)
    values = array("d")
    for number, line in enumerate(itertools.chain(start[skipped:], lines), skipped + 1):
        if is_filler(line) or (not values and not any(map(str.isdigit, line))):  # such as a row of units
            continue
        try:
            values.extend(_row(layout, line))
        except ValueError as error:
            if not line.endswith("\n") and values:
                warn(f"{name} is cut short in line {number}; using the rows before it")
            elif not layout_from_header(line):  # files joined end to end repeat it
                raise InputError(f"{name}, line {number}: {error}") from None
    if not values:
        raise InputError(f"{name} has a header but no rows")
    rows: Floats = np.frombuffer(values).reshape(-1, 1 + len(_NUMBERS) + len(DETAILS))
    times_s, ecef_m, geodetic = rows[:, 0], rows[:, 1:4], rows[:, 4:7]
    if len(rows) > 1 and not {"tow", "gpst", "utc"} & set(layout.columns):
        raise InputError(f"{name} has no time column: add gps_week and gps_tow_s, or utc")
    if times_s[0] < WEEK_S and (len(rows) > 1 or (near and times_s[0])):
        if near is None:
            raise InputError(f"{name} {_UNDATED}")
        times_s = np.unwrap(times_s, period=WEEK_S)
        times_s += WEEK_S * round(float(near.seconds - (times_s[0] + times_s[-1]) / 2) / WEEK_S)
    radius_m = np.linalg.norm(ecef_m[np.isfinite(ecef_m).all(axis=1)], axis=1)
    if len(radius_m) and _EARTH_RADIUS_M[0] < radius_m.min() and radius_m.max() < _EARTH_RADIUS_M[1]:
        return _sorted(name, times_s, ecef_m, rows[:, 7:], has_height=True)
    if len(radius_m) and "lat" not in layout.columns:
        raise InputError(f"{name}: x, y and z are not all on the Earth: give ECEF metres, or latitude and longitude")
    return _from_geodetic(name, times_s, geodetic, rows[:, 7:])


def _find_layout(name: str, start: list[str]) -> tuple[Layout, int]:
    """And how many lines precede the rows. The last header counts, since a title may mention columns too."""
    rows_from = next((at for at, line in enumerate(start) if layout_from_numbers(line)), len(start))
    headers = [(layout, at + 1) for at, line in enumerate(start[:rows_from]) if (layout := layout_from_header(line))]
    if headers:
        return max(headers, key=lambda header: len(header[0].columns))
    # Columns under a header that we do not know might be in any order.
    unnamed = rows_from < len(start) and all(map(is_filler, start[:rows_from]))
    if unnamed and (layout := layout_from_numbers(start[rows_from])):
        return layout, rows_from
    raise InputError(
        f"{name} is not a track that we read: give NMEA GGA, or a table with the columns gps_week, gps_tow_s (or utc) "
        "and lat_deg, lon_deg, h_ell_m (or x_m, y_m, z_m)"
    )


def _row(layout: Layout, line: str) -> list[float]:
    cells, at = layout.cells(line), layout.columns
    too_few = len(cells) <= max(at.values()) and not ("status" in at and "none" in cells)
    if too_few or any(map(str.strip, cells[layout.width :])):  # degrees, minutes and seconds would shift the columns
        raise ValueError(f"the row has {len(cells)} columns where {layout.width} are expected")
    cells += [""] * (layout.width - len(cells))
    if "version" in at and layout.number(cells[at["version"]]) > solution_file.VERSION:
        raise ValueError(f"it is in version {cells[at['version']].strip()} of the format: upgrade ice_ros to read it")
    time_s = _time_s(layout, cells)
    if not 0 <= time_s < 10_000 * WEEK_S:
        raise ValueError("its time is missing or out of range")
    if "status" in at and cells[at["status"]].strip().lower() == "none":
        return [time_s] + [math.nan] * (len(_NUMBERS) + len(DETAILS))
    numbers = [layout.number(cells[at[role]]) if role in at else math.nan for role in (*_NUMBERS, *DETAILS[:-1])]
    return [time_s, *numbers, _quality(layout, cells)]


def _quality(layout: Layout, cells: list[str]) -> float:
    status, corrections, q = (
        cells[layout.columns[role]].strip() if role in layout.columns else "" for role in ("status", "corrections", "q")
    )
    ours = QUALITIES.get(corrections if status == "fix" and corrections in QUALITIES else status)
    return ours or _RTKLIB_QUALITIES.get(q, math.nan)


def _time_s(layout: Layout, cells: list[str]) -> float:
    """Since the GPS epoch, or since the start of an unknown week."""
    at = layout.columns
    if "week" in at and (column := at.get("tow", at.get("gpst"))) is not None:
        if (week := layout.number(cells[at["week"]])) % 1:
            raise ValueError(f"the week {cells[at['week']].strip()!r} is not a whole number")
        return week * WEEK_S + layout.number(cells[column])
    role = next((role for role in ("utc", "gpst", "tow") if role in at), None)
    if role is None:
        return 0.0
    text = cells[at[role]].strip()
    if "date" in at and (day := cells[at["date"]].strip()) not in text:
        text = f"{day} {text}"
    first, _, second = text.partition(" ")
    if role == "gpst" and first.isdigit() and second:  # RTKLIB's other way to write it
        return int(first) * WEEK_S + layout.number(second)
    return layout.instant_s(text, utc=role == "utc")


def _from_nmea(name: str, lines: Iterable[str], near: GpsTime | None, warn: Warn) -> Track:
    from ice_ros.formats.receivers.stream import StreamDecoder

    decoder = StreamDecoder(clock=lambda: near)
    values = array("d")

    def records() -> Iterator[Record]:
        for line in lines:
            yield from decoder.feed(line.strip().encode("ascii", "replace") + b"\r\n")
        yield from decoder.finish()

    for fix in records():
        if isinstance(fix, ReceiverFix):
            values.extend((fix.time.seconds, fix.lat_deg, fix.lon_deg, fix.h_ell_m, *[math.nan] * 4))
            values.extend((fix.velocity_east_mps, fix.velocity_north_mps, fix.satellites, fix.quality))
    if not values:
        undated = near is None and any("no date" in problem for problem in decoder.problems())
        raise InputError(f"{name} {_UNDATED if undated else 'holds no GGA with a position and a good checksum'}")
    if decoder.counts.bad_frames:
        warn(f"{name}: skipped {decoder.counts.bad_frames} sentence(s) that are damaged or fail their checksum")
    rows = np.frombuffer(values).reshape(-1, 7 + len(DETAILS))
    return _from_geodetic(name, rows[:, 0], rows[:, 1:4], rows[:, 4:])


def _from_geodetic(name: str, times_s: Floats, geodetic: Floats, rest: Floats) -> Track:
    lat_deg, lon_deg, height_m = geodetic.T
    if (abs(lat_deg) > 90).any() or (abs(lon_deg) > 360).any() or (abs(height_m) > 1e5).any():
        raise InputError(f"{name}: a position is out of range: give latitude, longitude (degrees) and height (metres)")
    has_height = not (np.isfinite(lat_deg) & np.isnan(height_m)).any()
    positions_m = np.column_stack(pymap3d.geodetic2ecef(lat_deg, lon_deg, height_m if has_height else 0 * lat_deg))
    return _sorted(name, times_s, positions_m, rest, has_height=has_height)


def _sorted(name: str, times_s: Floats, positions_m: Floats, rest: Floats, *, has_height: bool) -> Track:
    """`rest` holds the covariance and the details."""
    order = np.argsort(times_s, kind="stable")
    positions_m = np.where(np.isfinite(positions_m).all(axis=1, keepdims=True), positions_m, np.nan)
    return Track(name, times_s[order], positions_m[order], rest[order, :3], has_height, rest[order, 3:])
