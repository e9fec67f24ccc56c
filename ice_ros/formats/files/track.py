"""Reads a track: a solution, or a truth as people save one."""

import contextlib
import itertools
import math
import os
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pymap3d

from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.errors import InputError
from ice_ros.formats.files.map_tracks import Point, geojson_points, xml_points
from ice_ros.formats.files.saved_text import decoded_lines
from ice_ros.formats.files.table import PREAMBLE_LINES, Table, is_filler
from ice_ros.formats.files.track_table import (
    DETAILS,
    QUALITIES,
    ROW,
    layout_from_header,
    layout_from_numbers,
    track_row,
    with_units,
)
from ice_ros.formats.sources.unpacking import CHUNK_BYTES, PackedFile, first_bytes
from ice_ros.formats.text import MAX_STRAY_LINES, Warn
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.geoid import geoid_heights_m
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import WEEK_S, GpsTime

__all__ = ["DETAILS", "QUALITIES", "Track", "read_track", "read_truth"]

MAX_LINES = 5_000_000  # a day at 50 Hz
MAX_BYTES = 2 << 30
_MAX_ROWS_OF_ONE_TIME = 10_000
_EARTH_RADIUS_M = (6.3e6, 6.5e6)
_TUM_ORIGIN = re.compile(r"# east, north, up from (-?\d+\.\d+),(-?\d+\.\d+),(-?\d+\.\d+)")
_TUM = Table(None, {"utc": 0, "x": 1, "y": 2, "z": 3}, 8)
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
    vertical_covariances_m2: Floats | None = None  # up-up, east-up, north-up

    def with_positions(self) -> "Track":
        return self.rows(np.isfinite(self.positions_ecef_m[:, 0]))

    def rows(self, which: Bools | Ints) -> "Track":
        columns = (self.times_s[which], self.positions_ecef_m[which], self.covariances_m2[which])
        extras = (None if one is None else one[which] for one in (self.details, self.vertical_covariances_m2))
        return Track(self.name, *columns, self.has_height, *extras)


def read_truth(source: str | Path, near: GpsTime | None = None, warn: Warn = lambda _: None) -> Track:
    """A file, or a point written out as three numbers. A single row stands for all times."""
    text = str(source)
    is_point = not os.path.lexists(text) and layout_from_numbers(text)
    truth = _from_lines(text, iter([text + "\n"]), near, warn) if is_point else read_track(Path(text), near, warn)
    truth = truth.with_positions()
    if not len(truth.times_s):
        raise InputError(f"{text} holds no position")
    return truth


def read_track(path: Path, near: GpsTime | None = None, warn: Warn = lambda _: None) -> Track:
    """`near` supplies the week or the day where the file has none."""
    file = PackedFile.from_pipe(path) if path.is_fifo() else PackedFile(path)
    _check_size(file)
    with contextlib.closing(file.chunks(warn, as_latin1=False)) as chunks:
        start = first_bytes(chunks, CHUNK_BYTES)
        content = itertools.chain([start], chunks)
        if not re.match(rb'\s*(<\?xml|<gpx|<kml|\{\s*")', start):
            return _from_lines(str(path), decoded_lines(content, str(path)), near, warn)
        try:
            points = geojson_points(content) if start.lstrip()[:1] == b"{" else xml_points(content)
            return _from_points(str(path), points)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None


def _check_size(file: PackedFile) -> None:
    """Counting is hundreds of times quicker than reading."""

    def refuse(damage: str) -> None:
        raise InputError(f"{file.name}: the compressed file is cut short or damaged")

    lines = size = 0
    with contextlib.closing(file.chunks(refuse, as_latin1=False)) as chunks:
        for chunk in chunks:
            breaks = chunk.count(b"\n") or chunk.count(b"\r")
            lines, size = lines + breaks, size + len(chunk)
            if lines > MAX_LINES or size > MAX_BYTES:
                raise InputError(f"{file.name} has over {MAX_LINES:,} lines or {MAX_BYTES >> 30} GiB: thin or split it")
            if not lines and len(chunk) > CHUNK_BYTES // 2:  # the reader has a lower limit for one long line
                return


def _from_lines(name: str, lines: Iterator[str], near: GpsTime | None, warn: Warn) -> Track:
    start = list(itertools.islice(lines, PREAMBLE_LINES))
    if not any(line.strip() for line in start):
        raise InputError(f"{name} is empty")
    lines = itertools.chain(start, lines)
    if any(re.search(r"\$G[A-Z]{4},", line) for line in start):
        return _from_nmea(name, lines, near, warn)
    origin = _TUM_ORIGIN.match(start[0])
    table, skipped = (_TUM, 0) if origin else _find_layout(name, start)
    rows = _table_rows(name, table, itertools.islice(enumerate(lines, 1), skipped, None), near, warn)
    times_s = rows[:, 0]
    if len(rows) > 1 and not table.has_time:
        raise InputError(f"{name} has no time column: add gps_week and gps_tow_s, or utc")
    if times_s[0] < WEEK_S and (len(rows) > 1 or (near and times_s[0])):
        if near is None:
            raise InputError(f"{name} {_UNDATED}")
        times_s[:] = np.unwrap(times_s, period=WEEK_S)
        times_s += WEEK_S * round(float(near.seconds - (times_s[0] + times_s[-1]) / 2) / WEEK_S)
    if origin:
        rows[:, 1:4] = np.column_stack(pymap3d.enu2ecef(*rows[:, 1:4].T, *map(float, origin.groups())))
    if any("height=WGS84/geodetic" in line for line in start[:skipped]):  # RTKLIB's word for above the sea
        rows[:, 6:8] = rows[:, [7, 6]]
    return _track(name, rows)


def _table_rows(name: str, table: Table, lines: Iterable[tuple[int, str]], near: GpsTime | None, warn: Warn) -> Floats:
    values, stray, repeats = array("d"), 0, 0
    for number, line in lines:
        if (stray := stray + 1) > MAX_STRAY_LINES:
            raise InputError(f"{name}, line {number}: no row in {MAX_STRAY_LINES:,} lines: the file is damaged")
        if is_filler(line):
            continue
        if not values and not re.search(r"(?<![a-z^*])\d", line):
            table = with_units(table, line)
            continue
        try:
            row = track_row(table, line, near)
        except ValueError as error:
            if not line.endswith("\n") and values:
                warn(f"{name} is cut short in line {number}; using the rows before it")
            elif joined := layout_from_header(line):  # files joined end to end
                table = joined
            else:
                raise InputError(f"{name}, line {number}: {error}") from None
            continue
        stray, repeats = 0, repeats + 1 if values and row[0] == values[-len(ROW)] else 0
        values.extend(row)
        if repeats > _MAX_ROWS_OF_ONE_TIME:
            if table.has_time:
                raise InputError(f"{name}, line {number}: over {_MAX_ROWS_OF_ONE_TIME:,} rows have the same time")
            break
    if not values:
        raise InputError(f"{name} has a header but no rows")
    return np.frombuffer(values).reshape(-1, len(ROW))


def _find_layout(name: str, start: list[str]) -> tuple[Table, int]:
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
        f"{name} is not a track that we read: give NMEA GGA, GPX, or a table with the columns gps_week, gps_tow_s "
        "(or utc) and lat_deg, lon_deg, h_ell_m (or x_m, y_m, z_m)"
    )


def _from_points(name: str, points: Iterable[Point]) -> Track:
    values = np.fromiter(itertools.chain.from_iterable(points), float).reshape(-1, len(Point._fields))
    if not len(values) or (len(values) > 1 and not values[:, 0].all()):
        raise InputError(f"{name} holds no track with a time for each point")
    rows = np.full((len(values), len(ROW)), np.nan)
    rows[:, [0, 4, 5, 6, 7]] = values
    return _track(name, rows)


def _from_nmea(name: str, lines: Iterable[str], near: GpsTime | None, warn: Warn) -> Track:
    from ice_ros.formats.receivers.stream import StreamDecoder

    decoder = StreamDecoder(clock=lambda: near, measured_only=False)
    values, stray = array("d"), 0

    def records() -> Iterator[Record]:
        nonlocal stray
        for line in lines:
            if (stray := stray + 1) > MAX_STRAY_LINES:
                raise InputError(f"{name} has no new fix in {MAX_STRAY_LINES:,} lines: the file is damaged")
            yield from decoder.feed(line.strip().encode("ascii", "replace") + b"\r\n")
        yield from decoder.finish()

    for fix in records():
        if isinstance(fix, ReceiverFix):
            stray = 0
            values.extend((fix.time.seconds, *[math.nan] * 3, fix.lat_deg, fix.lon_deg, fix.h_ell_m, *[math.nan] * 8))
            values.extend((fix.velocity_east_mps, fix.velocity_north_mps, fix.satellites, fix.quality))
    if not values:
        undated = near is None and any("no date" in problem for problem in decoder.problems())
        raise InputError(f"{name} {_UNDATED if undated else 'holds no GGA with a position and a good checksum'}")
    if decoder.counts.bad_frames:
        warn(f"{name}: skipped {decoder.counts.bad_frames} sentence(s) that are damaged or fail their checksum")
    return _track(name, np.frombuffer(values).reshape(-1, len(ROW)))


def _track(name: str, rows: Floats) -> Track:
    """From the values of ROW. ECEF is preferred where there are both kinds of position."""
    positions_m, (lat_deg, lon_deg, height_m, above_sea_m), has_height = rows[:, 1:4], rows[:, 4:8].T, True
    radius_m = np.hypot.reduce(positions_m[np.isfinite(positions_m).all(axis=1)], axis=1)
    if not (len(radius_m) and _EARTH_RADIUS_M[0] < radius_m.min() and radius_m.max() < _EARTH_RADIUS_M[1]):
        if len(radius_m) and np.isnan(lat_deg).all():
            raise InputError(
                f"{name}: x, y and z are not all on the Earth: give ECEF metres, or latitude and longitude"
            )
        if (lacking := np.isnan(height_m) & np.isfinite(above_sea_m)).any():
            height_m[lacking] = above_sea_m[lacking] + geoid_heights_m(lat_deg[lacking], lon_deg[lacking])
        if (abs(lat_deg) > 90).any() or (abs(lon_deg) > 360).any() or (abs(height_m) > 1e5).any():
            raise InputError(
                f"{name}: a position is out of range: give latitude, longitude (degrees) and height (metres)"
            )
        has_height = not (np.isfinite(lat_deg) & np.isnan(height_m)).any()
        positions_m = np.column_stack(pymap3d.geodetic2ecef(lat_deg, lon_deg, height_m if has_height else 0 * lat_deg))
    positions_m = np.where(np.isfinite(positions_m).all(axis=1, keepdims=True), positions_m, np.nan)
    track = Track(name, rows[:, 0], positions_m, rows[:, 8:11], has_height, rows[:, 14:], rows[:, 11:14])
    return track.rows(np.argsort(track.times_s, kind="stable"))
