import functools
import gzip
import operator
import random

import numpy as np
import pymap3d
import pytest

from ice_ros.errors import InputError
from ice_ros.formats.files.track import read_track, read_truth
from ice_ros.gnss.time import GpsTime

START = GpsTime(2318, 295_218.0)  # 2024-06-12 10:00:00 UTC, Unix time 1718186400
PLACES = [(45.25 + second / 6000, -9.5, 160.125) for second in range(3)]
ECEF = np.array([pymap3d.geodetic2ecef(*place) for place in PLACES])


def table(header, row):
    lines = [header] * bool(header)
    for at, ((lat, lon, h), (x, y, z)) in enumerate(zip(PLACES, ECEF, strict=True)):
        times = {"tow": 295218.0 + at, "unix": 1718186400 + at, "gpst": 18 + at, "gps": int(START.seconds) + at}
        lines.append(row.format(s=at, **times, arcsec=0.6 * at, lat=lat, lon=lon, h=h, x=x, y=y, z=z))
    return "\n".join(lines) + "\n"


def nmea(*rows):
    bodies = table("", "\n".join(rows)).split()
    return "".join(f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\n" for body in bodies)


FULL = table("gps_week,gps_tow_s,x_m,y_m,z_m,lat_deg,lon_deg,h_ell_m", "2318,{tow},{x},{y},{z},{lat},{lon},{h}")
GGA = "GPGGA,10000{s}.00,4515.0{s}00,N,00930.0000,W,4,12,0.8,110.125,M,50.0,M,,"


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "truth").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "truth"

    return save


DATED = [
    FULL,
    gzip.compress(FULL.encode()),
    FULL.replace("\n", "\r\n").encode("utf-8-sig"),
    FULL.replace(",", "\t").encode("utf-16"),
    FULL.replace(",", ";").replace(".", ","),
    FULL.replace(",", " , ").upper().rstrip(),
    "Survey of the café\n\n".encode("cp1252") + FULL.encode() + b",,,,,,,\n\n",
    "sep=,\n" + "".join('"' + line.replace(",", '","') + '"\n' for line in FULL.split()),
    "\n".join(FULL.split()[:1] + FULL.split()[:0:-1]),
    FULL.partition("\n")[2],
    FULL.replace("\n", "\n-,(s),m,m,m,deg,deg,m\n", 1),
    table("week,tow,x,y,z", '2318,"{tow:,.3f}","{x:,.4f}","{y:,.4f}","{z:,.4f}"'),
    table("Longitude (°),Latitude (°),Height [m],Time", "{lon},{lat},{h},2024-06-12T10:00:0{s}Z"),
    table("date,time,lat,lon,alt", "2024/6/12,12:00:0{s}.0+02:00,{lat},{lon},{h}"),
    table("# timestamp lat lon height", "{unix}000000000 {lat} {lon} {h}"),
    table("% program : RTKPOST\n%  GPST  latitude(deg) longitude(deg) height(m) Q", "2318 {tow} {lat} {lon} {h} 1"),
    table("%  UTC  x-ecef(m) y-ecef(m) z-ecef(m) Q", "2024/06/12 10:00:0{s}.000 {x} {y} {z} 1"),
    table(
        "UTCTime Week GPSTime Latitude Longitude H-Ell Q\n(sec) (weeks) (sec) (+/-D M S) (+/-D M S) (m) (n)",
        "{unix}.00 2318.00000 {tow} 45 15 {arcsec} -9 30 00.0 {h} 2",
    ),
    table("% GPST latitude(d'\") longitude(d'\") height(m)", "2024/06/12 10:00:{gpst} 45 15 {arcsec} -9 30 0.0 {h}"),
    table("time;lat;lon;Ellipsoid Height (m)", "12.06.2024 10:00:0{s};45°15'{arcsec}\"N;9°30'W;{h}"),
    table("phoneName,millisSinceGpsEpoch,latDeg,lngDeg,heightAboveWgs84EllipsoidM", "Mi8,{gps}000,{lat},{lon},{h}"),
    table("LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,UnixTimeMillis", "{lat},{lon},{h},0,{unix}000"),
    table(
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude,field.altitude",
        "{unix}900000000,{unix}000000000,0,{lat},{lon},{h}",
    ),
    table("time (GPST),lat,lon,height (mm)", "2024-06-12 10:00:{gpst},{lat},{lon},160125"),
    table("time,lat,lon,h", "{gps},{lat},{lon},{h}"),
    nmea(GGA, "GPRMC,10000{s}.00,A,4515.0,N,00930.0,W,0.0,0.0,120624,,,A"),
]
UNDATED = [table("", "{tow} {x} {y} {z}"), table("tow,lat,lon,h", "{tow},{lat},{lon},{h}"), nmea(GGA)]


@pytest.mark.parametrize("content", DATED + UNDATED, ids=range(len(DATED + UNDATED)))
def test_every_way_to_save_it_gives_the_same_track(save, content):
    truth = read_truth(save(content), START.shifted(3600))
    np.testing.assert_allclose(truth.times_s - START.seconds, [0, 1, 2], atol=1e-6)
    np.testing.assert_allclose(truth.positions_ecef_m, ECEF, rtol=0, atol=1e-3)


@pytest.mark.parametrize("content", UNDATED)
def test_a_date_is_never_guessed(save, content):
    with pytest.raises(InputError, match="gives no date"):
        read_truth(save(content))


def test_time_of_week_runs_on_into_the_next_week(save):
    truth = read_truth(save("604799 45 9 160\n0 45 9 160\n1 45 9 160\n"), GpsTime(2319, 5.0))
    assert (truth.times_s - GpsTime(2319, 0.0).seconds).tolist() == [-1, 0, 1]


@pytest.mark.parametrize("content", ["45.25,-9.5,160.125", "{} {} {}".format(*ECEF[0])])
def test_a_fixed_point_may_be_a_file_or_the_argument(save, content):
    for source in (content, save(content)):
        np.testing.assert_allclose(read_truth(source).positions_ecef_m, ECEF[:1], rtol=0, atol=1e-3)


def test_a_missing_height_is_not_taken_for_zero(save):
    assert not read_truth(save(table("utc,lat,lon", "{unix},{lat},{lon}"))).has_height


def test_a_cut_file_gives_its_whole_rows_and_a_warning(save):
    warnings = []
    assert len(read_track(save(FULL[:-50]), warn=warnings.append).times_s) == 2
    assert "cut short in line 4" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (FULL.split()[0], "no rows"),
        ("a,b,c,d\n1,2,3,4\n", "not a track that we read"),
        (FULL.replace("295219.0", "soon"), "line 3: 'soon' is not a number"),
        (table("lat,lon,h", "{lat},{lon},{h}"), "no time column"),
        (table("time,lat,lon", "{tow},{lat},{lon}"), "name the column gps_tow_s"),
        (table("time,lat,lon", "06/12/2024 10:00:0{s},{lat},{lon}"), "year first"),
        (table("week,tow,lat,lon", '2318,"295,21{s}",{lat},{lon}'), "two ways"),
        (table("utc lat lon", "{unix} 45 15 9 30"), "5 columns where 3"),
        (gzip.compress(FULL.encode() + b"#\n" * 100_001), "no row in 100,000 lines"),
        (gzip.compress(FULL.encode() + b"1,2,3\n" * 5_000_000, 1), "over 5,000,000 lines"),
        ("utc,lat,lon\n" + "1718186400,45,9\n" * 10_002, "rows have the same time"),
        ('<?xml version="1.0"?><!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "declares XML entities"),
        ('<gpx><trk><trkseg><trkpt lat="1" lon="2">', "XML is cut short"),
        ('{"features": [{"geometry": 1}]}', "not whole GeoJSON"),
        (table("utc,x,y,z", "{unix},{s},0,0"), "not all on the Earth"),
        (table("utc,lat,lon", "{unix},139.7,35.6"), "out of range"),
        (table("utc,lat,lon,format_version", "{unix},{lat},{lon},2"), "upgrade ice_ros"),
        (gzip.compress(FULL.encode())[:-20], "cut short or damaged"),
        (gzip.compress(b"1" * 10**7), "line of over"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",  # gzip stamps its bytes with the time
)
def test_a_bad_file_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_truth(save(content), START)


def test_mangled_files_are_read_or_refused(save):
    rng, read = random.Random(1), 0
    for _ in range(600):
        content = rng.choice(DATED + UNDATED)
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(8)] = rng.choice(
            [b"", b",", b'"', b"\n", b"e999", b"-", b"\xff", b"nan", b"9" * 30]
        )
        try:
            truth = read_truth(save(bytes(data)), START)
        except InputError:
            continue
        read += 1
        assert np.isfinite(truth.positions_ecef_m).all()
        assert (np.diff(truth.times_s) >= 0).all()
    assert 100 < read < 600


def test_real_truths(data):
    span = read_truth(data / "streams" / "nmea_f9k_drive_span_truth.gga.gz", GpsTime.from_calendar(2020, 2, 7, 3))
    assert span.times_s[0] == GpsTime.from_calendar(2020, 2, 7, 2, 13, 31 + 18).seconds
    expected = pymap3d.geodetic2ecef(37 + 25.5838626 / 60, -122 - 5.6186063 / 60, 6.83 - 32.64)
    np.testing.assert_allclose(span.positions_ecef_m[0], expected, rtol=0, atol=1e-3)
    rtk = read_truth(data / "wvu_truth_only" / "drive_1.xyz.gz", GpsTime.from_calendar(2018, 12, 21))
    assert (len(rtk.times_s), rtk.times_s[-1]) == (10_711, GpsTime(2032, 499_240.7).seconds)
    assert len(read_truth(data / "static_nagoya_2024" / "truth.csv.gz", START).times_s) == 1
