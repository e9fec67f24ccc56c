"""An output is what its name says, and never takes a recording's place."""

import gzip
import lzma
import os
import shutil
import subprocess
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from rinex_samples import drive

from ice_ros.cli.main import main
from ice_ros.formats.files.track import read_truth
from ice_ros.formats.motion_table import WHEEL_HEADER
from ice_ros.gnss.geoid import geoid_height_m

TRUTH = "gps_week,gps_tow_s,x_m,y_m,z_m,lat_deg,lon_deg,h_ell_m\n2318,1.0,,,,45,9,150\n"


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    assert run("simulate", "-o", folder / "drive.ubx", "--duration", 8, "--rate", 2) == 0
    assert run("solve", folder / "drive.ubx", "-o", folder / "track.csv", "--estimator", "mm") == 0
    return folder


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (drive().encode(), "a RINEX file"),
        (b"$GPGGA,100000.00,4515.0,N,00930.0,W,1,12,0.8,110.1,M,50.0,M,,\r\n", "a receiver's log"),
        (b"# Fix,Provider,Latitude,Longitude\nRaw,72065126,1\n", "a receiver's log"),
        (b"\x89MCAP0\r\n", "a bag"),
        (bytes(range(256)), "a binary file"),
        (WHEEL_HEADER.encode(), "a table of wheels"),
        (TRUTH.encode(), "a track that"),
    ],
    ids=range(7),
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_no_command_replaces_a_recording(content, kind, pack, folder, save, capsys):
    victim, log = save("day1", pack(content)), folder / "drive.ubx"
    before = victim.read_bytes()
    for words in (
        ("solve", "-o", victim, log),
        ("solve", log, "-o", victim.with_name("new.csv"), "--report", victim),
        ("export", folder / "track.csv", "--format", "gpx", "-o", victim),
        ("simulate", "-o", victim),
        ("simulate", "-o", log, "--truth", victim),
    ):
        assert run(*words) == 1
        assert f"is {kind}" in capsys.readouterr().err
    assert victim.read_bytes() == before


def test_the_simulator_replaces_its_own_log_and_no_real_one(folder, data, save):
    real = save("drive.ubx", gzip.decompress((data / "streams/ubx_four_systems.ubx.gz").read_bytes()))
    assert run("simulate", "-o", real, "--duration", 1) == 1
    assert run("solve", "-o", folder / "drive.ubx", real) == 1
    for _ in range(2):
        assert run("simulate", "-o", real.with_name("new.ubx.gz"), "--duration", 1) == 0


def test_solve_writes_what_the_name_says(folder, tmp_path, capfd):
    solve, rows = ("solve", folder / "drive.ubx", "--estimator", "mm", "-o"), (folder / "track.csv").read_bytes()
    for name in ("t.csv.gz", "t.csv.gz", "t.csv.xz", "t.gpx"):
        assert run(*solve, tmp_path / name) == 0
    assert gzip.decompress((tmp_path / "t.csv.gz").read_bytes()) == lzma.decompress(
        (tmp_path / "t.csv.xz").read_bytes()
    )
    assert gzip.decompress((tmp_path / "t.csv.gz").read_bytes()) == rows
    assert len(ElementTree.parse(tmp_path / "t.gpx").findall(".//{*}trkpt")) == 16
    assert len(list(tmp_path.iterdir())) == 3
    assert run(*solve, "-") == 0
    assert capfd.readouterr().out.encode() == rows


def test_a_folder_and_a_pipe_are_inputs(folder, tmp_path, capsys):
    os.mkfifo(pipe := tmp_path / "pipe")
    packed = gzip.compress((folder / "drive.ubx").read_bytes())
    threading.Thread(target=pipe.write_bytes, args=[packed], daemon=True).start()
    for source in (pipe, folder):
        assert run("solve", source, "--estimator", "mm", "-o", tmp_path / "t.csv") == 0
        assert (tmp_path / "t.csv").read_bytes() == (folder / "track.csv").read_bytes()
    assert "drive.truth.csv, which is a track" in capsys.readouterr().err


@pytest.mark.parametrize("ending", ["gpx", "kml", "geojson", "pos", "tum", "gpx.gz"])
def test_every_export_reads_back(ending, folder, tmp_path):
    for _ in range(2):
        assert run("export", folder / "track.csv", "-o", tmp_path / f"t.{ending}") == 0
    original, again = read_truth(folder / "track.csv"), read_truth(tmp_path / f"t.{ending}")
    np.testing.assert_allclose(again.times_s, original.times_s, rtol=0, atol=1e-3)
    np.testing.assert_allclose(again.positions_ecef_m, original.positions_ecef_m, rtol=0, atol=3e-3)
    if ending == "pos":
        np.testing.assert_allclose(again.covariances_m2, original.covariances_m2, atol=0.01)


@pytest.mark.skipif(not shutil.which("pos2kml"), reason="needs RTKLIB")
def test_rtklib_reads_our_pos_and_agrees_on_the_sea_level(folder, tmp_path):
    for name in ("t.pos", "ours.gpx"):
        assert run("export", folder / "track.csv", "-o", tmp_path / name) == 0
    subprocess.run(["pos2kml", "-gpx", "-a", "-o", tmp_path / "theirs.gpx", tmp_path / "t.pos"], check=True)
    ours, theirs = (
        ElementTree.parse(tmp_path / name).findall(".//{*}trkpt")[-1] for name in ("ours.gpx", "theirs.gpx")
    )
    assert ours.attrib == theirs.attrib
    geoid_m = geoid_height_m(float(ours.get("lat")), float(ours.get("lon")))
    assert abs(geoid_m) > 10
    assert float(ours.findtext("{*}ele")) + geoid_m == pytest.approx(float(theirs.findtext("{*}ele")), abs=0.01)


@pytest.mark.parametrize(("shift_s", "east_deg", "said"), [(0, 0, ""), (18, 0, "moved by 18 s"), (0, 60, "km from")])
def test_a_truth_on_another_time_scale_or_elsewhere_is_doubted(shift_s, east_deg, said, save, capsys):
    def track(name, shift_s, east_deg, noise_deg):
        rows = (f"2318,{100 + at + shift_s},{45 + at * 1e-4 + noise_deg},{9 + east_deg},150\n" for at in range(60))
        return save(name, "week,tow,lat,lon,h\n" + "".join(rows))

    assert run("evaluate", track("a", 0, 0, 1e-5), "--truth", track("b", shift_s, east_deg, 0)) == 0
    warnings = capsys.readouterr().err
    assert said in warnings if said else not warnings
