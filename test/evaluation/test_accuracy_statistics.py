import importlib.util

import numpy as np
import pymap3d
import pytest

from ice_ros.errors import InputError
from ice_ros.evaluation.accuracy import truth_at
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.formats.files.track import Track, read_truth

ORIGIN = (45.0, 9.0, 100.0)
START_S = 2318 * 604_800.0


def track(times_s, enu_m, covariance=(np.nan,) * 3):
    positions_m = np.column_stack(pymap3d.enu2ecef(*np.array(enu_m, float).T, *ORIGIN))
    return Track("track", START_S + np.array(times_s, float), positions_m, np.tile(covariance, (len(times_s), 1)))


def test_statistics_of_known_errors():
    errors_m = [(3, 4, 1), (0, -1, -2), (np.nan,) * 3, (-6, 8, 3), (0, 2, 4), (99, 99, 99)]
    truth = track(range(5), np.zeros((5, 3)))
    got = RunSummary.of_track("", track(range(6), errors_m, (4, 0, 1)), truth).accuracy()
    assert (got.epochs, got.positions, got.available, got.inside_95) == (5, 4, 0.8, 0.5)
    assert (got.mean_m, got.median_m, got.std_m, got.p95_m, got.max_m) == pytest.approx((4.5, 3.5, 3.5, 9.25, 10))
    assert got.vertical_median_m == pytest.approx(2.5)


def test_the_ellipse_leans_with_the_correlation():
    along, across = (track([0], [(3, north, 0)], (4, 3.5, 4)) for north in (3, -3))
    fixed = track([0], [(0, 0, 0)])
    assert [RunSummary.of_track("", each, fixed).accuracy().inside_95 for each in (along, across)] == [1, 0]


def test_truth_is_interpolated_but_never_across_a_gap():
    truth = track([0, 1, 5], [(0, 0, 0), (10, 0, 0), (50, 0, 0)])
    found_m = truth_at(truth, START_S + np.array([-0.5, -0.01, 0.25, 1.01, 3, 5, 5.1]))
    east_m = pymap3d.ecef2enu(*found_m.T, *ORIGIN)[0]
    np.testing.assert_allclose(east_m, [np.nan, 0, 2.5, 10.1, np.nan, 50, np.nan], atol=1e-5)


def test_a_truth_for_another_day_is_refused_with_both_periods():
    here = np.zeros((2, 3))
    with pytest.raises(InputError, match=r"run from 2024-06-08 .* runs from 2024-06-09"):
        RunSummary.of_track("", track([0, 1], here), track([86_400, 86_401], here)).accuracy()


def test_agrees_with_the_recordings_own_scorer(data):
    specification = importlib.util.spec_from_file_location("score", data.parent / "score.py")
    if not (data.parent / "score.py").exists():
        pytest.skip("the recordings came without their scorer")
    score = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(score)
    truth = read_truth(data / "galway_renville_2018" / "truth.csv.gz")  # it has gaps
    rng = np.random.default_rng(1)
    times_s = np.arange(truth.times_s[0] - 5, truth.times_s[-1] + 5, 0.37)
    positions_m = np.column_stack([np.interp(times_s, truth.times_s, axis) for axis in truth.positions_ecef_m.T])
    positions_m += rng.normal(0, 3, positions_m.shape)
    covariances = np.tile([7.0, 2.0, 5.0], (len(times_s), 1))
    columns = (*np.divmod(times_s, 604_800), *positions_m.T, *covariances.T)
    names = ("gps_week", "gps_tow_s", "x_m", "y_m", "z_m", "cov_ee", "cov_en", "cov_nn")
    theirs = score.compare(dict(zip(names, columns, strict=True)), score.truth_of("galway_renville_2018"))
    ours = RunSummary.of_track("", Track("", times_s, positions_m, covariances), truth).accuracy()
    assert ours.positions == theirs.epochs < len(times_s) - 50
    expected = (theirs.median, theirs.p95, theirs.worst, theirs.inside)
    assert (ours.median_m, ours.p95_m, ours.max_m, ours.inside_95) == pytest.approx(expected, abs=2e-3)
