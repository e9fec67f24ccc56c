"""`solve` on real streams with no navigation file, against positions that owe nothing to our code."""

import csv
import os
import shutil
import subprocess
from datetime import date

import numpy as np
import pymap3d
import pynmea2
import pyrtcm
import pytest
import pyubx2
from stream_samples import decode, frames_of, only, unpacked

from ice_ros.cli.main import main
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import Epoch, ReceiverFix


def solve(path, folder, *options):
    """The weeks, times of week and ECEF positions of the fixes."""
    assert main(["solve", str(path), "--output", str(folder / "track.csv"), *options]) == 0
    with (folder / "track.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "fix"]
    table = np.array([[row[name] for name in ("gps_week", "gps_tow_s", "x_m", "y_m", "z_m")] for row in rows], float)
    return table[:, 0], table[:, 1], table[:, 2:]


def horizontal_errors_m(positions_m, truths_m):
    truths_m = np.broadcast_to(truths_m, positions_m.shape)
    east, north, _ = pymap3d.ecef2enuv(*(positions_m - truths_m).T, *pymap3d.ecef2geodetic(*truths_m[0])[:2])
    return np.hypot(east, north)


def assert_near(positions_m, truth_m, count, median_m):
    assert len(positions_m) >= count
    assert np.median(horizontal_errors_m(positions_m, truth_m)) < median_m
    assert np.percentile(np.linalg.norm(positions_m - truth_m, axis=1), 95) < 25


def announced_position_m(path):
    frame = next(
        frame for frame in frames_of(unpacked(path, 50_000)) if int.from_bytes(frame[3:5]) >> 4 in (1005, 1006)
    )
    message = pyrtcm.RTCMReader.parse(frame)
    return np.array([message.DF025, message.DF026, message.DF027])


def test_a_cold_start_lies_where_the_receiver_puts_it(data, tmp_path):
    path = data / "streams/ubx_coldstart.ubx.gz"
    own = pyubx2.UBXReader.parse([frame for frame in frames_of(unpacked(path)) if frame[2:4] == b"\x01\x07"][-1])
    weeks, _, positions_m = solve(path, tmp_path)
    assert_near(positions_m, np.array(pymap3d.geodetic2ecef(own.lat, own.lon, own.height / 1000)), 480, 3)
    assert set(weeks) == {2363}


def test_four_systems_lie_where_rtklib_puts_them(data, tmp_path):
    if not shutil.which("rnx2rtkp"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("RTKLIB is not installed")
    path = data / "streams/ubx_four_systems.ubx.gz"
    (tmp_path / "log.ubx").write_bytes(unpacked(path))
    (tmp_path / "conf").write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-navsys=45\n")
    for command in (
        "convbin -r ubx -v 3.03 -oi -o obs -n nav log.ubx",
        "rnx2rtkp -k conf -p 0 -m 10 -e -o out.pos obs nav",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    theirs_m = np.median(np.loadtxt(tmp_path / "out.pos", comments="%", usecols=(2, 3, 4)), axis=0)
    # The log is full of reflections: RTKLIB's own mean moves by 15 m between masks of 10 and 30 degrees.
    assert_near(solve(path, tmp_path)[2], theirs_m, 30, 15)


@pytest.mark.parametrize(
    ("name", "options", "count", "weeks"),
    [
        ("rtcm3_msm4_STR2_weekroll", ["--date", "2019-04-06"], 1000, {2047, 2048}),
        ("rtcm3_msm4_STR2_dropped", [], 1150, {2009}),
        ("rtcm3_msm7_20221213", [], 50, {2240}),
    ],
)
def test_a_reference_station_lies_where_it_says_it_is(name, options, count, weeks, data, tmp_path):
    path = data / f"streams/{name}.rtcm3.gz"
    found_weeks, _, positions_m = solve(path, tmp_path, *options)
    assert_near(positions_m, announced_position_m(path), count, 2.5)
    assert set(found_weeks) == weeks


def test_the_week_turns_on_the_day_that_the_messages_themselves_name(data):
    """Message 1013 and all four systems' ephemerides say 2018-07-14. Only GPS's MSM are kept, for speed."""
    frames = frames_of(unpacked(data / "streams/rtcm3_msm4_STR2_weekroll.rtcm3.gz"))
    frames = [frame for frame in frames if int.from_bytes(frame[3:5]) >> 4 <= 1074]
    records, _ = decode(frames)
    times = [epoch.time for epoch in only(Epoch, records)]
    assert (times[0].to_utc().date(), times[0].week, times[-1].week) == (date(2018, 7, 14), 2009, 2010)
    assert set(np.diff([time - times[0] for time in times])) == {1}
    assert max(abs(one.toe - times[0]) for one in only(Ephemeris, records)) < 4 * 3600


def test_on_nmea_alone_we_are_no_worse_than_the_receiver(data, tmp_path):
    def track(name):
        lines = [frame.decode() for frame in frames_of(unpacked(data / name)) if frame[3:6] == b"GGA"]
        return {
            (one.timestamp.hour * 60 + one.timestamp.minute) * 60 + one.timestamp.second: pymap3d.geodetic2ecef(
                one.latitude, one.longitude, one.altitude + float(one.geo_sep)
            )
            for one in map(pynmea2.parse, lines)
        }

    truth, receiver = track("streams/nmea_f9k_drive_span_truth.gga.gz"), track("streams/nmea_f9k_drive.nmea.gz")
    _, tows_s, positions_m = solve(data / "streams/nmea_f9k_drive.nmea.gz", tmp_path)
    ours = dict(zip(np.round(tows_s - 18) % 86_400, positions_m, strict=True))
    common = sorted(truth.keys() & receiver.keys() & ours.keys())
    assert len(common) >= 500
    our_errors_m, its_errors_m = (
        horizontal_errors_m(*(np.array([one[second] for second in common]) for one in (which, truth)))
        for which in (ours, receiver)
    )
    for percent in (50, 95):
        assert np.percentile(our_errors_m, percent) <= np.percentile(its_errors_m, percent) + 0.02


def test_every_stream_gives_measurements_or_a_cause(data):
    causes = {}
    for path in (data / "streams").iterdir():
        records, decoder = decode(unpacked(path, 150_000))
        if not only(Epoch | ReceiverFix, records):
            causes[path.name] = decoder.problems()[0]
    assert causes.keys() == {"nmea_f9k_drive_span_truth.gga.gz"}
    assert "--date" in causes["nmea_f9k_drive_span_truth.gga.gz"]  # all its RMC have wrong checksums
