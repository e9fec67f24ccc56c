"""Reads the tracks that maps take, GPX, KML and GeoJSON, as points."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.parsers import expat

from ice_ros.formats.files.table import calendar_time

MAX_JSON_BYTES = 64 << 20  # JSON cannot be read in pieces
_MAX_TEXT = 1000
_MAX_XML_BYTES_WITHOUT_POINT = 16 << 20
_ELLIPSOIDAL_GPX = "above the WGS 84 ellipsoid"  # release 0.1.0 says so in the description


class Point(NamedTuple):
    time_s: float  # GPS time; 0 where there is none
    lat_deg: float
    lon_deg: float
    h_ell_m: float = math.nan
    above_sea_m: float = math.nan


def xml_points(chunks: Iterable[bytes]) -> Iterator[Point]:
    """GPX's track points, or KML's gx:Track. Raises ValueError, in words."""
    reader, barren_bytes = _XmlReader(), 0
    try:
        for chunk in chunks:
            reader.parser.Parse(chunk, False)
            barren_bytes = 0 if reader.points else barren_bytes + len(chunk)
            if barren_bytes > _MAX_XML_BYTES_WITHOUT_POINT:
                raise ValueError(f"there is no point in {_MAX_XML_BYTES_WITHOUT_POINT >> 20} MiB of it")
            yield from reader.points
            reader.points.clear()
        reader.parser.Parse(b"", True)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"its XML is cut short or damaged ({error})") from None
    yield from reader.points


class _XmlReader:
    def __init__(self) -> None:
        self.points: list[Point] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler, self.parser.EntityDeclHandler = self._characters, self._refuse
        self._text = ""
        self._fields: dict[str, str] = {}
        self._times_s: list[float] = []  # KML lists a track's times, and then its points
        self._taken = 0
        self._ellipsoidal = False

    def _refuse(self, *_: object) -> None:
        raise ValueError("it declares XML entities, which no track needs")

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_MAX_TEXT]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._text = ""
        if name.endswith("trkpt"):
            self._fields = attributes
        elif name.endswith("Track"):
            self._times_s, self._taken = [], 0

    def _end(self, name: str) -> None:
        name, fields = name.rpartition(":")[2], self._fields
        if name in ("ele", "time", "geoidheight"):
            fields[name] = self._text.strip()
        elif name == "desc":
            self._ellipsoidal |= _ELLIPSOIDAL_GPX in self._text
        elif name == "trkpt":
            lat, lon, height, geoid = (float(fields.get(key) or "nan") for key in ("lat", "lon", "ele", "geoidheight"))
            h_ell_m = height if self._ellipsoidal else height + geoid
            self.points.append(Point(_time_s(fields.get("time")), lat, lon, h_ell_m, height))
        elif name == "when":
            self._times_s.append(_time_s(self._text))
        elif name == "coord" and self._taken < len(self._times_s):
            lon, lat, height, *_ = [*map(float, self._text.split()), *[math.nan] * 3]
            self.points.append(Point(self._times_s[self._taken], lat, lon, math.nan, height))
            self._taken += 1


def geojson_points(chunks: Iterable[bytes]) -> Iterator[Point]:
    """Points and lines, with their times in `coordTimes` or `time`. Raises ValueError, in words."""
    content = bytearray()
    for chunk in chunks:
        content += chunk
        if len(content) > MAX_JSON_BYTES:
            raise ValueError(f"GeoJSON of over {MAX_JSON_BYTES >> 20} MiB is not read: give it as a table")
    try:
        document = json.loads(content)
        for feature in document.get("features", [document]):
            yield from _feature_points(feature["geometry"], feature.get("properties") or {})
    except (json.JSONDecodeError, AttributeError, KeyError, TypeError, IndexError, OverflowError, RecursionError):
        raise ValueError("it is not whole GeoJSON with points or lines") from None


def _feature_points(geometry: Any, properties: Any) -> Iterator[Point]:
    places = [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]
    times = properties.get("coordTimes") or properties.get("coordinateProperties", {}).get("times")
    if geometry["type"] == "MultiLineString":
        places, times = [one for line in places for one in line], [one for line in times or () for one in line]
    times = times or [properties.get("time") if len(places) == 1 else None] * len(places)
    if len(times) != len(places):
        raise ValueError(f"a line has {len(places)} points and {len(times)} times")
    for time, place in zip(times, places, strict=True):
        yield Point(_time_s(time), float(place[1]), float(place[0]), float(place[2]) if place[2:] else math.nan)


def _time_s(text: str | None) -> float:
    return calendar_time(text, utc=True).seconds if text else 0.0
