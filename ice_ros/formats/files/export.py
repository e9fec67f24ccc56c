"""A track for other tools: GPX 1.1, KML 2.2, GeoJSON (RFC 7946), RTKLIB's .pos and the TUM trajectory format."""

import json
from collections.abc import Iterator
from xml.sax.saxutils import escape

import numpy as np
import pymap3d

from ice_ros.arrays import Floats
from ice_ros.formats.files.track import DETAILS, Track
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.geoid import geoid_heights_m
from ice_ros.gnss.time import GpsTime

_XML = '<?xml version="1.0" encoding="UTF-8"?>'
_RTKLIB_QUALITIES = {4: 1, 5: 2, 2: 4, 6: 7}  # by GGA's; the rest are single
_GAP_INTERVALS = 10  # a pause of this many usual intervals breaks the line


def gpx_lines(track: Track) -> Iterator[str]:
    yield _XML
    yield '<gpx version="1.1" creator="ice_ros" xmlns="http://www.topografix.com/GPX/1/1">'
    yield f"<trk><name>{_xml_name(track)}</name><desc>Elevations are above the sea, by EGM96.</desc>"
    for segment in _segments(track):
        yield "<trkseg>"
        for time_s, lat, lon, height, geoid in _with_geoid(segment):
            inside = f"<ele>{height - geoid:.3f}</ele>" * track.has_height + f"<time>{_utc(time_s)}</time>" * bool(
                time_s
            )
            inside += f"<geoidheight>{geoid:.3f}</geoidheight>" * track.has_height
            yield f'<trkpt lat="{lat:.9f}" lon="{lon:.9f}">{inside}</trkpt>'
        yield "</trkseg>"
    yield "</trk></gpx>"


def kml_lines(track: Track) -> Iterator[str]:
    """Each stretch twice: as a line, which every viewer draws, and with its times, which Google Earth plays."""
    yield _XML
    yield '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
    yield f'<Document id="ice_ros"><name>{_xml_name(track)}</name>'
    yield '<Style id="track"><LineStyle><color>ffb27200</color><width>3</width></LineStyle></Style>'
    for number, segment in enumerate(_segments(track), 1):
        points = [
            f"{lon:.9f},{lat:.9f}" + f",{height - geoid:.3f}" * track.has_height
            for _, lat, lon, height, geoid in _with_geoid(segment)
        ]
        shape = "LineString" if len(points) > 1 else "Point"
        yield f"<Placemark><name>{number}</name><styleUrl>#track</styleUrl><{shape}><coordinates>"
        yield from points
        yield f"</coordinates></{shape}></Placemark>"
        if segment[0, 0]:
            yield f"<Placemark><name>{number}, timed</name><visibility>0</visibility><gx:Track>"
            yield from (f"<when>{_utc(time_s)}</when>" for time_s in segment[:, 0].tolist())
            yield from (f"<gx:coord>{point.replace(',', ' ')}</gx:coord>" for point in points)
            yield "</gx:Track></Placemark>"
    yield "</Document></kml>"


def pos_lines(track: Track) -> Iterator[str]:
    """Zero stands for a deviation, an age or a ratio that the track does not give."""
    track = track.with_positions()
    yield "% program   : ice_ros"
    yield "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)"
    names = ("sdn(m)", "sde(m)", "sdu(m)", "sdne(m)", "sdeu(m)", "sdun(m)")
    deviations = " ".join(name.rjust(8) for name in names)
    yield f"{'%  GPST':23}  latitude(deg) longitude(deg)  height(m)   Q  ns {deviations} age(s)  ratio"
    unknown = np.full((len(track.times_s), len(DETAILS)), np.nan)
    ee, en, nn = track.covariances_m2.T
    uu, eu, nu = (unknown[:, :3] if track.vertical_covariances_m2 is None else track.vertical_covariances_m2).T
    covariances = np.nan_to_num(np.column_stack([nn, ee, uu, en, eu, nu]))
    kinds = np.nan_to_num((unknown if track.details is None else track.details)[:, -2:])
    rows = np.column_stack([_geodetic(track), kinds, np.sign(covariances) * np.sqrt(abs(covariances))])
    for time_s, lat, lon, height, satellites, quality, *roots in rows.tolist():
        deviations = " ".join(f"{root:8.4f}" for root in roots)
        moment = GpsTime.normalised(0, time_s + 5e-4).to_utc(leap_s=0)
        yield (
            f"{moment:%Y/%m/%d %H:%M:%S}.{moment.microsecond // 1000:03} {lat:14.9f} {lon:14.9f} {height:10.4f} "
            f"{_RTKLIB_QUALITIES.get(quality, 5):3} {satellites:3.0f} {deviations}   0.00    0.0"
        )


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


WRITERS = {"geojson": geojson_lines, "gpx": gpx_lines, "kml": kml_lines, "pos": pos_lines}  # TUM needs an origin too


def _xml_name(track: Track) -> str:
    return escape("".join(letter for letter in track.name if letter.isprintable()))


def _with_geoid(segment: Floats) -> list[list[float]]:
    rows: list[list[float]] = np.column_stack(
        [segment, geoid_heights_m(segment[:, 1], segment[:, 2]).round(3)]
    ).tolist()
    return rows


def _geodetic(track: Track) -> Floats:
    return np.column_stack([track.times_s, *map(np.ravel, pymap3d.ecef2geodetic(*track.positions_ecef_m.T))])


def _segments(track: Track) -> list[Floats]:
    """Rows of time, latitude, longitude and height, cut at gaps and at the antimeridian."""
    track = track.with_positions()
    rows = _geodetic(track)
    if len(rows) < 2:
        return [rows]
    intervals_s = np.diff(track.times_s)
    breaks = (intervals_s > _GAP_INTERVALS * np.median(intervals_s)) | (abs(np.diff(rows[:, 2])) > 180)
    return np.split(rows, np.flatnonzero(breaks) + 1)


def _utc(time_s: float) -> str:
    return GpsTime.normalised(0, time_s + 5e-4).to_utc().isoformat(timespec="milliseconds").replace("+00:00", "Z")
