"""Files that each release wrote, from a simulated drive, open whole."""

import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from ice_ros.estimation.solution import Corrections, Mode, Residuals, Solution, Status
from ice_ros.evaluation.solution_rows import solution_row
from ice_ros.formats.files.solution import COLUMNS
from ice_ros.formats.files.state import load_state
from ice_ros.formats.files.track import read_track
from ice_ros.gnss.time import GpsTime

RELEASES = [Path(__file__).parent / f"release_{version}" for version in ("0_1_0", "0_2_0")]


@pytest.mark.parametrize("release", RELEASES)
def test_a_solution_opens_whole_and_its_columns_keep_their_places(release):
    rows = list(csv.DictReader((release / "solution.csv").read_text().splitlines()))
    track = read_track(release / "solution.csv")
    assert tuple(rows[0]) == COLUMNS[: len(rows[0])]
    assert (len(track.times_s), len(track.with_positions().times_s)) == (30, 12)
    for found, names in (track.positions_ecef_m, "x_m y_m z_m"), (track.covariances_m2, "cov_ee cov_en cov_nn"):
        np.testing.assert_array_equal(found, [[float(row[name] or "nan") for name in names.split()] for row in rows])


@pytest.mark.parametrize("release", RELEASES)
def test_a_state_opens_whole(release):
    stored = json.loads((release / "state.json").read_text())["content"]
    state = load_state(release / "state.json", set_aside=False)
    assert (state.problem, list(state.axes)) == ("", stored["axes"])
    assert state.mixture.covariances.tolist() == stored["mixture"]["covariances"]
    for record, fields in zip(state.navigation_records, stored["navigation"], strict=True):
        loaded = json.loads(json.dumps(dataclasses.asdict(record)))
        assert {name: loaded.get(name) for name in fields} == {**fields, "kind": None}


def test_the_later_columns_are_empty_while_unknown():
    mixture = load_state(RELEASES[0] / "state.json", set_aside=False).mixture
    unknown = Solution(GpsTime(2318, 1.0), Status.NONE, Mode.RAW, mixture, Residuals.empty(("a", "b")))
    known = dataclasses.replace(
        unknown, heading_deg=359.9999, heading_sd_deg=1.5, protection_m=12.25, corrections=Corrections.FLOAT
    )
    names = ("heading_deg", "heading_sd_deg", "protection_m", "corrections")
    rows = [dict(zip(COLUMNS, solution_row(one).split(","), strict=True)) for one in (unknown, known)]
    assert [[row[name] for name in names] for row in rows] == [
        ["", "", "", "none"],
        ["0.000", "1.500", "12.250", "float"],
    ]
