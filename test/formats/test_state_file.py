import dataclasses
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from ice_ros.errors import InputError
from ice_ros.formats.files.state import State, load_state, save_state
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture

TIME = GpsTime(2318, 295_200.0)
RECORDS = (
    KeplerEphemeris(203, TIME, TIME, np.int64(7), 0, 3.12, 5440.6, *(0.1**n / 3 for n in range(1, 19)), fnav=True),
    GlonassEphemeris(105, TIME, -4, 0, (1e7, 2e7, 1.2e7), (1e3, -2e3, 3e3), (0.0, 1e-6, 0.0), 1e-5, 1e-12),
    Klobuchar((1e-8, 0.0, -6e-8, 0.0), (9e4, 0.0, -2e5, 0.0)),
    LeapSeconds(18),
)
MIXTURE = Mixture(np.array([2, 1]) / 3, [[0, 0], [8 / 7, 0.1]], [np.eye(2), [[9, 0.3], [0.3, 1]]], 1234.5)
AXES = ("pseudorange (σ)", "phase (σ)")
# Every later release must read this.
VERSION_1 = """{"format": "ice_ros state", "version": 1, "crc32": 3391265434, "content": {
"navigation": [{"kind": "leap_seconds", "gps_minus_utc_s": 18}, {"kind": "glonass", "satellite": 105,
"toe": {"week": 2318, "tow_s": 295200.0}, "channel": -4, "health": 0, "position_m": [1e7, 2e7, 1.2e7],
"velocity_mps": [1e3, -2e3, 3e3], "acceleration_mps2": [0.0, 1e-6, 0.0], "tau_s": 1e-5, "gamma": 1e-12}],
"mixture": {"weights": [1.0], "means": [[0.5, 0.0]], "covariances": [[[4.0, 0.0], [0.0, 1.0]]], "count": 10.0},
"axes": ["a", "b"]}}"""


@pytest.fixture
def path(tmp_path):
    save_state(tmp_path / "new" / "state.json", RECORDS, MIXTURE, AXES)
    return tmp_path / "new" / "state.json"


def test_everything_comes_back_exactly(path):
    state = load_state(path)
    assert (state.navigation_records, state.axes, state.problem) == (RECORDS, AXES, "")
    np.testing.assert_equal(dataclasses.asdict(state.mixture), dataclasses.asdict(MIXTURE))
    assert list(path.parent.iterdir()) == [path]


def test_version_1_is_read(path):
    path.write_text(VERSION_1)
    state = load_state(path)
    assert state.navigation_records == (RECORDS[3], RECORDS[1])
    assert state.mixture.means.tolist() == [[0.5, 0.0]]


def test_no_file_is_no_problem(tmp_path):
    assert load_state(tmp_path / "absent.json") == State()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: bytes(len(data)),
        lambda data: data.replace(b"5440.6", b"5440.7"),
        lambda data: data.replace(b'"version": 1', b'"version": "x"'),
        lambda data: b"[" * 100_000,
    ],
)
def test_a_damaged_file_is_reported_and_set_aside(path, damage):
    damaged = damage(path.read_bytes())
    for aside in ("state.damaged.json", "state.damaged-2.json"):
        path.write_bytes(damaged)
        assert "damaged" in load_state(path, set_aside=False).problem
        assert path.exists()
        state = load_state(path)
        assert (state.navigation_records, state.mixture) == ((), None)
        assert aside in state.problem
        assert path.with_name(aside).read_bytes() == damaged
        assert not path.exists()


def test_a_newer_version_is_neither_moved_nor_overwritten(path):
    newer = json.dumps({"format": "ice_ros state", "version": 2, "anything": []})
    path.write_text(newer)
    assert "version 2" in load_state(path).problem
    with pytest.raises(InputError, match="version 2"):
        save_state(path, RECORDS, MIXTURE, AXES)
    assert path.read_text() == newer


def test_one_bad_record_does_not_cost_the_rest(path):
    save_state(path, [dataclasses.replace(RECORDS[0], e=np.nan), *RECORDS[1:]], None, ())
    assert load_state(path) == State(RECORDS[1:])


def test_an_unwritable_place_is_named(path):
    for place in (path / "below_a_file.json", path.parent):
        with pytest.raises(InputError, match="cannot save the state to"):
            save_state(place, RECORDS, MIXTURE, AXES)
        assert "cannot read" in load_state(place).problem


def test_a_kill_in_the_middle_of_a_save_keeps_the_old_state(path):
    script = (
        "import os, sys; from ice_ros.formats.files.state import save_state;"
        "os.fsync = lambda _: os.kill(os.getpid(), 9); save_state(sys.argv[1], [], None, [])"
    )
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == -signal.SIGKILL
    assert load_state(path).navigation_records == RECORDS
    (abandoned,) = set(path.parent.iterdir()) - {path}
    os.utime(abandoned, (0, 0))
    save_state(path, RECORDS, MIXTURE, AXES)
    assert list(path.parent.iterdir()) == [path]
