"""A track for other tools: GPX 1.1, GeoJSON (RFC 7946) and the TUM trajectory format."""

import json
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.formats.files.track import Track
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.time import GpsTime

_GAP_INTERVALS = 10  # a pause of this many usual intervals breaks the line


def gpx_lines(track: Track) -> Iterator[str]:
    name = escape("".join(letter for letter in track.name if letter.isprintable()))
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<gpx version="1.1" creator="ice_ros" xmlns="http://www.topografix.com/GPX/1/1">'
    yield f"<trk><name>{name}</name><desc>Elevations are heights above the WGS 84 ellipsoid.</desc>"
    for segment in _segments(track):
        yield "<trkseg>"
        for time_s, lat, lon, height in segment.tolist():
            inside = f"<ele>{height:.3f}</ele>" * track.has_height + f"<time>{_utc(time_s)}</time>" * bool(time_s)
            yield f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}">{inside}</trkpt>'
        yield "</trkseg>"
    yield "</trk></gpx>"


def geojson_lines(track: Track) -> Iterator[str]:
    """A feature for each unbroken stretch, with its times in `coordTimes`, as converters from GPX write them."""
    yield '{"type": "FeatureCollection", "features": ['
    for number, segment in enumerate(_segments(track)):
        points = segment[:, [2, 1, 3] if track.has_height else [2, 1]].round(9)
        points[:, 2:] = points[:, 2:].round(3)
        line = {"type": "LineString", "coordinates": points.tolist()}
        geometry = line if len(points) > 1 else {"type": "Point", "coordinates": points[0].tolist()}
        properties = {"name": track.name, "coordTimes": [_utc(time_s) for time_s in segment[:, 0].tolist() if time_s]}
        yield "," * bool(number) + json.dumps({"type": "Feature", "properties": properties, "geometry": geometry})
    yield "]}"


def tum_lines(track: Track, origin_ecef_m: Floats) -> Iterator[str]:
    """Unix time, and east, north and up from the origin. One antenna has no attitude, so no rotation is given."""
    lat_rad, lon_rad, height_m = ecef_to_geodetic(origin_ecef_m)
    yield f"# east, north, up from {np.degrees(lat_rad):.9f},{np.degrees(lon_rad):.9f},{height_m:.4f}"
    yield "# timestamp tx ty tz qx qy qz qw"
    track = track.with_positions()
    local_m = (track.positions_ecef_m - origin_ecef_m) @ enu_rotation(lat_rad, lon_rad).T
    for time_s, (east, north, up) in zip(track.times_s.tolist(), local_m.tolist(), strict=True):
        yield f"{GpsTime.normalised(0, time_s).to_unix_ns() / 1e9:.6f} {east:.4f} {north:.4f} {up:.4f} 0 0 0 1"


def _segments(track: Track) -> list[Floats]:
    """Rows of time, latitude, longitude and height, cut at gaps and at the antimeridian."""
    track = track.with_positions()
    rows = np.column_stack([track.times_s, *map(np.ravel, pymap3d.ecef2geodetic(*track.positions_ecef_m.T))])
    if len(rows) < 2:
        return [rows]
    intervals_s = np.diff(track.times_s)
    breaks = (intervals_s > _GAP_INTERVALS * np.median(intervals_s)) | (abs(np.diff(rows[:, 2])) > 180)
    return np.split(rows, np.flatnonzero(breaks) + 1)


def _utc(time_s: float) -> str:
    return GpsTime.normalised(0, time_s + 5e-4).to_utc().isoformat(timespec="milliseconds").replace("+00:00", "Z")
