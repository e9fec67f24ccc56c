"""The simulator shares orbit code with the localizer, so an independent solver checks it."""

import os
import shutil
import subprocess

import numpy as np
import pytest

from ice_ros.formats.files.track import read_track
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation import Scenario, simulate_ubx


@pytest.mark.parametrize("systems", ["G", "GEC"])
def test_rtklib_finds_the_true_position_and_velocity(tmp_path, systems):
    if not shutil.which("rnx2rtkp"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("RTKLIB is not installed")
    drive = list(
        simulate_ubx(Scenario(duration_s=120, rate_hz=1, city=False, systems=systems, start=GpsTime(2318, 9e4)))
    )
    (tmp_path / "log.ubx").write_bytes(b"".join(data for data, _ in drive))
    (tmp_path / "conf").write_text("pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-navsys=41\nout-outvel=on\n")
    for command in (
        "convbin -r ubx -v 3.03 -od -os -oi -o obs -n nav log.ubx",
        "rnx2rtkp -k conf -p 0 -m 10 -o out.pos obs nav",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    track = read_track(tmp_path / "out.pos")
    truths = [drive[round(time_s - drive[0][1].time.seconds)][1] for time_s in track.times_s]
    errors_m = np.linalg.norm(track.positions_ecef_m - [truth.position_ecef_m for truth in truths], axis=1)
    north_east_up = np.loadtxt(tmp_path / "out.pos", comments="%", usecols=(15, 16, 17))
    misfit_mps = north_east_up[:, [1, 0, 2]] - [truth.velocity_enu_mps for truth in truths]
    assert len(errors_m) > 80
    assert np.median(errors_m) < 3
    assert np.median(np.linalg.norm(misfit_mps, axis=1)) < 0.15
