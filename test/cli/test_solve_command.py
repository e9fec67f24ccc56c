import argparse
import csv
import gzip
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pymap3d
import pytest

from ice_ros.cli import options
from ice_ros.cli.main import COMMANDS, main
from ice_ros.estimation.settings import Settings
from ice_ros.formats.files.solution import COLUMNS
from ice_ros.formats.files.track import read_track
from ice_ros.simulation import Scenario, simulate_ubx

EXECUTABLE = [sys.executable, "-m", "ice_ros.cli.main"]


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file, restval="MISSING"))


def test_help_loads_neither_numpy_nor_the_solver():
    commands = sorted(COMMANDS.keys() - {"play", "convert"})
    script = f"""
import contextlib, os, sys
from ice_ros.cli.main import main
for arguments in [["--help"], ["--version"]] + [[name, "--help"] for name in {commands}]:
    with contextlib.suppress(SystemExit):
        main(arguments)
print(sorted({{"numpy", "gtsam", "sklearn", "rclpy"}} & set(sys.modules)), os.environ["OPENBLAS_NUM_THREADS"])
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert output.count("usage: ice-ros") == 1 + len(commands)
    assert output.splitlines()[-1] == "[] 1"


def test_the_solution_has_a_whole_consistent_row_for_each_epoch(drive):
    rows = rows_of(drive / "track.csv")
    assert (len(rows), tuple(rows[0])) == (90, COLUMNS)
    last = {name: float(value) for name, value in rows[-1].items() if value and not value.isalpha()}
    assert (last["gps_week"], last["gps_tow_s"], rows[-1]["status"]) == (2318, 295_289, "fix")
    ecef_m = pymap3d.geodetic2ecef(last["lat_deg"], last["lon_deg"], last["h_ell_m"])
    assert ecef_m == pytest.approx((last["x_m"], last["y_m"], last["z_m"]), abs=1e-3)
    assert last["cov_ee"] * last["cov_nn"] > last["cov_en"] ** 2
    assert np.hypot(last["v_east_mps"], last["v_north_mps"]) < 12


def test_half_the_log_gives_exactly_half_the_rows(ice_ros, drive):
    half = b"".join(data for data, _ in simulate_ubx(Scenario(duration_s=45, rate_hz=1)))
    assert (drive / "drive.ubx").read_bytes().startswith(half)
    Path("half").write_bytes(half)
    Path("out.csv").write_text("earlier")
    assert ice_ros("solve", "half", "--output", "out.csv").status == 0
    assert Path("out.csv").read_text().splitlines() == (drive / "track.csv").read_text().splitlines()[:46]
    assert sorted(path.name for path in Path().iterdir()) == ["half", "out.csv"]


def test_epochs_without_a_position_keep_their_rows(ice_ros):
    ice_ros("simulate", "--cold-start", "--duration", "35", "--rate", "1")
    ice_ros("solve", "simulated.ubx", "--output", "out.csv")
    first, *_, last = rows_of("out.csv")
    assert (first["status"], first["x_m"], first["format_version"], last["status"]) == ("none", "", "1", "fix")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.obs", "absent.obs"),
        ("empty", "empty"),
        ("noise", "noise"),
        ("log --set elevation_mask=5", "did you mean elevation_mask_deg"),
        ("log --set elevation_mask_deg=95", "between 0 and 60"),
        ("log --set elevation_mask_deg", "NAME=VALUE"),
        ("log --config absent.yaml", "absent.yaml"),
        ("log --date 12/06/2024", "YYYY-MM-DD"),
        ("log --truth absent.csv", "absent.csv"),
        ("log --output log", "also an input"),
        ("log --output link", "also an input"),
        ("log --report out.csv", "two outputs"),
        ("log --report absent/r.html", "no folder"),
        ("log --output .", "is a folder"),
        ("cold", "orbits"),
    ],
)
def test_a_mistake_is_one_line_and_destroys_nothing(ice_ros, drive, arguments, cause):
    cold = b"".join(data for data, _ in simulate_ubx(Scenario(duration_s=2, cold_start=True)))
    files = {"log": (drive / "drive.ubx").read_bytes(), "empty": b"", "noise": b"words\n" * 99, "cold": cold}
    files |= {"out.csv": b"earlier", "link": files["log"]}
    for name in files.keys() - {"link"}:
        Path(name).write_bytes(files[name])
    Path("link").symlink_to("log")
    assert cause in ice_ros("solve", "--output", "out.csv", *arguments.split()).error
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == files


@pytest.mark.parametrize(
    ("orbits", "cause"), [([], "navigation file"), (["kamakura_2021/SEPT2650.nav.gz"], "2021-09-2")]
)
def test_absent_or_wrong_day_orbits_are_an_error(ice_ros, data, orbits, cause):
    lines = gzip.decompress((data / "tokyo_2023" / "rover.obs.gz").read_bytes()).splitlines(keepends=True)
    Path("start.obs").write_bytes(b"".join(lines[:400]))
    assert cause in ice_ros("solve", "start.obs", *(data / name for name in orbits), "--output", "out.csv").error
    assert not Path("out.csv").exists()


@pytest.fixture(scope="module")
def long_log(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.ubx"
    main(["simulate", "--duration", "600", "--output", str(path)])
    return path


@pytest.mark.parametrize(
    ("stop", "status", "written"),
    [(signal.SIGINT, 130, "out.csv"), (signal.SIGTERM, 143, "out.partial.csv"), (signal.SIGKILL, -9, "out.csv")],
)
def test_an_interrupted_run_leaves_its_rows_and_any_earlier_output(tmp_path, long_log, stop, status, written):
    output, rows = tmp_path / "out.csv", tmp_path / written
    if rows != output:
        output.write_text("earlier")
    with subprocess.Popen(
        [*EXECUTABLE, "solve", long_log, "--output", output],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        while process.poll() is None and not (rows.exists() and rows.stat().st_size > 3000):
            time.sleep(0.01)
        process.send_signal(stop)
        said = process.communicate()[1]
    assert process.returncode == status
    assert "Traceback" not in said
    assert stop == signal.SIGKILL or f"rows are in {rows}" in said
    assert rows_of(rows)[-1]["format_version"] == "1"
    assert 10 < len(read_track(rows).times_s) < 3000
    assert rows == output or output.read_text() == "earlier"


def settings_from(*arguments):
    parser = argparse.ArgumentParser()
    options.add_settings(parser)
    return options.settings_from(parser.parse_args(map(str, arguments)))


def test_a_parameter_file_brings_its_preset_and_flags_override_it(tmp_path):
    config = tmp_path / "car.yaml"
    config.write_text("/**:\n  ros__parameters:\n    preset: paper\n    base_frame: car\n    elevation_mask_deg: 20\n")
    assert settings_from("--config", config) == Settings.from_preset("paper", {"elevation_mask_deg": 20})
    flags = ("--preset", "default", "--set", "elevation_mask_deg=5")
    assert settings_from("--config", config, *flags) == Settings(elevation_mask_deg=5)


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[2] / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_shipped_parameter_files_suit_solve(path):
    assert isinstance(settings_from("--config", path), Settings)
