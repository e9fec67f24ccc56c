import json
import os
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pymap3d
import pytest

from ice_ros.cli import progress
from ice_ros.formats.inputs import open_inputs
from ice_ros.gnss.epoch import Epoch


def test_solve_evaluate_and_compare_give_the_same_figures(ice_ros, drive):
    log, scoring = drive / "drive.ubx", ("--truth", drive / "drive.truth.csv", "--json")
    compared = json.loads(ice_ros("compare", log, *scoring, "--report", "c.html").out)
    evaluated = json.loads(ice_ros("evaluate", drive / "track.csv", *scoring, "--report", "e.html").out)["track.csv"]
    solved = json.loads(ice_ros("solve", log, "-o", "l2.csv", "--estimator", "l2", *scoring, "--report", "s.html").out)
    assert list(compared) == ["ICE", "L2", "DCS", "MM"]
    assert evaluated == pytest.approx({name: compared["ICE"][name] for name in evaluated}, abs=1e-3)
    assert solved["L2"]["p95_m"] == compared["L2"]["p95_m"] != compared["ICE"]["p95_m"]
    assert (evaluated["epochs"], evaluated["available"]) == (90, 1)
    assert evaluated["median_m"] < 3
    assert all("Error over time" in Path(name).read_text() for name in ("c.html", "e.html", "s.html"))


def test_evaluate_prints_a_table(ice_ros):
    Path("track.csv").write_text("gps_week,gps_tow_s,lat_deg,lon_deg,h_ell_m\n2318,0,0,0,12\n2318,1,,,\n")
    lines = ice_ros("evaluate", "track.csv", "--truth", "-0.0001,0,10").out.splitlines()
    table = dict(line.rsplit(maxsplit=1) for line in lines)
    assert (table["median (m)"], table["vertical median (m)"], table["available"]) == ("11.06", "2.00", "50.0%")


def test_evaluate_takes_several_tracks_and_needs_no_truth(ice_ros, drive):
    tracks = drive / "track.csv", drive / "drive.truth.csv"
    scored = json.loads(ice_ros("evaluate", *tracks, "--truth", tracks[1], "--json").out)
    assert scored["track.csv"]["rmse_m"] > 0.1 > scored["drive.truth.csv"]["rmse_m"]
    assert "95 % ellipse, median (m)" in ice_ros("evaluate", tracks[0], "--report", "e.html").out
    assert all(f"<h2>{heading}" in Path("e.html").read_text() for heading in ("Claimed accuracy", "Height", "Speed"))


def test_simulate_names_the_truth_after_the_log_unless_that_is_a_device(ice_ros):
    for log in ("drive.ubx", os.devnull):
        assert ice_ros("simulate", "--duration", "1", "--output", log).status == 0
    assert sorted(path.name for path in Path().iterdir()) == ["drive.truth.csv", "drive.ubx", "simulated.truth.csv"]


def test_simulate_writes_other_sensors_that_the_readers_take(ice_ros):
    assert ice_ros("simulate", "--duration", "4", "--wheels", "--imu", "--base", "--tunnel", "2:3").status == 0
    files = [Path(f"simulated.{ending}") for ending in ("ubx", "odometry.csv", "imu.csv")]
    records = list(open_inputs(files, base=[Path("simulated.base.rtcm3")]).records())
    counts = Counter(type(record).__name__ for record in records)
    assert [counts[name] for name in ("WheelSample", "ImuSample", "BaseEpoch")] == pytest.approx([191, 381, 4], abs=1)
    assert 8 < sum(len(record.satellite) > 0 for record in records if isinstance(record, Epoch)) <= 15
    assert "FROM:TO" in ice_ros("simulate", "--tunnel", "20").error


def test_a_report_may_not_overwrite_the_truth(ice_ros, drive):
    truth = drive / "drive.truth.csv"
    assert "also an input" in ice_ros("evaluate", drive / "track.csv", "--truth", truth, "--report", truth).error


@pytest.fixture
def gappy(tmp_path):
    """Three points, a minute's gap, and one more."""
    rows = [f"2318,{295_218 + second},45.0{second:02},-9.5,160.25" for second in (0, 1, 2, 62)]
    (tmp_path / "a<b>&c.csv").write_text("\n".join(["gps_week,gps_tow_s,lat_deg,lon_deg,h_ell_m", *rows]))
    return "a<b>&c.csv"


def test_gpx(ice_ros, gappy):
    ice_ros("export", gappy, "--output", "out.GPX")
    track = ElementTree.parse("out.GPX").find("{http://www.topografix.com/GPX/1/1}trk")
    assert track.findtext("{*}name") == gappy
    assert [len(segment) for segment in track.findall("{*}trkseg")] == [3, 1]
    point = track.find("{*}trkseg")[1]
    assert (float(point.get("lat")), float(point.get("lon"))) == (45.001, -9.5)
    assert point.findtext("{*}time") == "2024-06-12T10:00:01.000Z"
    assert float(point.findtext("{*}ele")) + float(point.findtext("{*}geoidheight")) == pytest.approx(160.25)


def test_geojson(ice_ros, gappy):
    ice_ros("export", gappy, "--output", "out", "--format", "geojson")
    line, point = json.loads(Path("out").read_text())["features"]
    assert line["geometry"] == {
        "type": "LineString",
        "coordinates": [[-9.5, lat, 160.25] for lat in (45, 45.001, 45.002)],
    }
    assert point["geometry"] == {"type": "Point", "coordinates": [-9.5, 45.062, 160.25]}
    assert point["properties"]["coordTimes"] == ["2024-06-12T10:01:02.000Z"]


def test_tum(ice_ros, gappy):
    ice_ros("export", gappy, "--output", "out.tum", "--origin", "45,-9.6,100")
    expected = [1718186401, *pymap3d.geodetic2enu(45.001, -9.5, 160.25, 45, -9.6, 100), 0, 0, 0, 1]
    np.testing.assert_allclose(np.loadtxt("out.tum")[1], expected, rtol=0, atol=1e-3)
    assert "--format" in ice_ros("export", gappy, "--output", "out.shp").error


def test_progress_on_a_pipe_is_sparing_and_plain(capsys, monkeypatch):
    now_s = 0.0
    monkeypatch.setattr(progress.time, "monotonic", lambda: now_s)
    with progress.Progress("solve") as shown:
        for tenth in range(3000):
            now_s = tenth / 10
            shown.show(now_s / 300, "\x1b[31mname\n")
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 12
    assert lines[3] == r"solve: 10%, \x1b[31mname\n, 4 min left"
