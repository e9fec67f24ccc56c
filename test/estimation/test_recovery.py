"""It never stays lost, and stays bounded. In simulation, where the truth of a fault is known."""

from dataclasses import replace

import numpy as np
import pytest
from drives import displacing, simulated_drive, stepped

from ice_ros import Localizer, Settings, Status
from ice_ros.errors import SettingsError
from ice_ros.estimation.noise import prior_mixture
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.time import GpsTime


def open_sky(**scenario):
    return simulated_drive(**{"duration_s": 140, "rate_hz": 1, "satellites": 16, "city": False} | scenario)


@pytest.mark.parametrize("estimator", ["ice", "mm", "dcs", "l2"])
def test_started_100_m_wrong(estimator):
    drive = open_sky()
    run = drive.changed(displacing(drive, lambda _: np.array([60.0, 80, 0])), 0, 10).run(estimator=estimator)
    assert run.between(5, 10).min() > 90
    assert run.between(25).max() < 5


@pytest.mark.parametrize(("offset_m", "rate_hz"), [(15, 1), (25, 1), (100, 1), (100, 5), (2000, 1)])
def test_after_a_minute_of_ranges_that_agree_on_the_wrong_place(offset_m, rate_hz):
    drive = open_sky(rate_hz=rate_hz)
    run = drive.changed(displacing(drive, lambda _: np.array([offset_m, 0.0, 0])), 40 * rate_hz, 100 * rate_hz).run()
    assert run.between(115).max() < 5
    assert not (run.chi2[run.times_s > 102] > 36).any()
    assert abs(run.mixture.means).max() < 100


@pytest.mark.parametrize("share", [2, 1])
def test_after_a_minute_of_reflections(share):
    def reflected(epoch):
        return stepped(epoch, (epoch.satellite % share == 0) * (20 + epoch.satellite * 37 % 80))

    assert open_sky().changed(reflected, 40, 100).run().between(115).max() < 5


def test_an_emergency_stop_is_followed():
    def offset_m(now_s):  # 9 m/s² for three seconds
        braking_s = np.clip(now_s - 60, 0, 3)
        return np.array([-4.5 * braking_s**2 - 27 * max(now_s - 63, 0), 0, 0])

    drive = open_sky()
    to_enu = enu_rotation(*ecef_to_geodetic(drive.truth[0, 1:])[:2])
    truth = drive.truth + [[0, *offset_m(time_s - drive.truth[0, 0]) @ to_enu] for time_s in drive.truth[:, 0]]
    run = replace(drive.changed(displacing(drive, offset_m, "all")), truth=truth).run()
    assert run.between(55, 80).max() < 5
    assert run.health.recoveries == 0


def test_it_starts_while_moving():
    drive = open_sky()
    run = replace(drive, epochs=drive.epochs[30:]).run()
    assert np.linalg.norm(run.solutions[0].velocity_enu_mps) > 5
    assert run.errors_m.max() < 8


def test_an_hours_gap():
    drive = open_sky(duration_s=3700, rate_hz=0.2, satellites=10)
    run = drive.changed(lambda _: None, 10, 730).run()
    assert (run.health.resets, run.health.dropped_epochs, len(run.errors_m)) == (1, 0, 20)
    assert run.errors_m.max() < 10


def test_sizes_stay_flat_across_a_week_boundary_and_new_ephemerides():
    drive = open_sky(duration_s=9000, rate_hz=0.25, satellites=10, start=GpsTime(2318, 600_000.0))
    sizes, solutions = [], []
    with Localizer() as localizer:
        for solution in localizer.run(drive.navigation + drive.epochs):
            graph, rival = localizer._track.graph, localizer._track.sensors[1].integrity.rival
            solutions.append(solution)
            waiting = localizer.health.waiting_outliers
            sizes.append([graph.chain.size, len(graph.state.mean), rival.history.rows, len(solution.mixture), waiting])
        run = drive.scored(solutions, localizer)
    assert {solution.time.week for solution in solutions} == {2318, 2319}
    assert (np.max(sizes, axis=0) <= [6, 45, 600, 10, 800]).all()
    assert (run.health.resets, run.health.solver_failures, run.health.recoveries) == (0, 0, 0)
    assert run.p95_m < 4


def test_two_runs_agree_and_a_shorter_one_is_their_start():
    drive = simulated_drive(duration_s=120, rate_hz=2)
    whole, half = drive.run(), replace(drive, epochs=drive.epochs[:120]).run()
    assert half.health.adaptations > 3
    assert whole.errors_m[:120].tolist() == half.errors_m.tolist()


@pytest.mark.parametrize("estimator", ["ice", "mm", "dcs", "l2"])
def test_the_paper_preset_has_the_papers_prior_and_tracks(estimator):
    prior = prior_mixture(Settings.from_preset("paper", {"estimator": estimator}))
    assert prior.variances.tolist() == [[6.25, 0.0625], pytest.approx([62.5, 0.625])][: 1 + (estimator == "mm")]
    run = open_sky().run(preset="paper", estimator=estimator)
    assert run.median_m < 3
    assert {solution.status for solution in run.solutions} == {Status.FIX}


def test_only_live_settings_change_while_running():
    drive = open_sky()
    with Localizer() as localizer:
        before = list(localizer.run(drive.navigation + drive.epochs[:5]))[-1]
        localizer.configure(Settings(elevation_mask_deg=40))
        assert localizer.update(drive.epochs[5]).satellites_used < before.satellites_used
        with pytest.raises(SettingsError, match="estimator"):
            localizer.configure(Settings(estimator="l2"))


def test_a_mixture_from_other_settings_is_refused():
    with pytest.raises(ValueError, match="other settings"):
        Localizer(mixture=prior_mixture(Settings.from_preset("paper")))


def test_a_long_clear_sky_does_not_leave_the_graph_on_the_slower_factorisation():
    drive = open_sky(duration_s=200, rate_hz=10, satellites=30)
    with Localizer(Settings(mixture_memory=1000)) as localizer:  # which learns in minutes what takes hours
        list(localizer.run(drive.navigation + drive.epochs))
        assert localizer.mixture.variances[0, 1] == pytest.approx(0.35, abs=0.06)
        assert not localizer._track.graph.chain.uses_qr
