"""Faults injected into the real Tokyo drive (250 s at 1 Hz, in a canyon)."""

from dataclasses import replace

import numpy as np
import pytest
from drives import only, real_drive, stepped

from ice_ros import Localizer, Status
from ice_ros.gnss.ephemeris import KeplerEphemeris

MILLISECOND_M = 299_792.458
G01 = 1  # high in the sky, and tracked throughout


@pytest.fixture(scope="module")
def tokyo(data):
    return real_drive(data / "tokyo_2023", "rover.*.gz")


@pytest.fixture(scope="module")
def clean(tokyo):
    return tokyo.run()


def assert_sound(run, clean):
    for solution in run.solutions:
        if solution.status != Status.NONE:
            assert np.isfinite([*solution.position_ecef_m, *solution.velocity_enu_mps]).all()
            assert np.linalg.eigvalsh(solution.covariance_enu_m2).min() > 0
    assert not ((run.errors_m > 20) & (run.chi2 > 36)).any(), "a confident wrong pose"
    assert abs(run.mixture.means).max() < 200
    assert np.median(run.errors_m[-40:]) < clean.p95_m + 2


def assert_unharmed(run, clean):
    assert_sound(run, clean)
    assert run.p95_m < 1.5 * clean.p95_m + 1


def spoiled(epoch):
    """A third of each observable is not a real value."""
    random, arrays = np.random.default_rng(int(epoch.time.tow_s)), {}
    for name in ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
        junk = random.choice([np.nan, np.inf, -np.inf, 0.0, 1e300], len(epoch))
        arrays[name] = np.where(random.random(len(epoch)) < 1 / 3, junk, getattr(epoch, name))
    return replace(epoch, **arrays)


@pytest.mark.parametrize(("code", "phase"), [(1, 0), (0, 1), (1, 1), (-1, -1)])
def test_a_clock_step(tokyo, clean, code, phase):
    run = tokyo.changed(lambda epoch: stepped(epoch, code * MILLISECOND_M, phase * MILLISECOND_M), 90).run()
    assert_unharmed(run, clean)
    assert (run.health.clock_steps, run.health.recoveries) == (abs(code), 0)


@pytest.mark.parametrize("start", [60, 130])
def test_an_outage(tokyo, clean, start):
    run = tokyo.changed(lambda _: None, start, start + 40).run()
    assert_unharmed(run, clean)
    assert len(run.errors_m) == len(clean.errors_m) - 40


def test_a_tunnel_is_coasted_with_a_growing_covariance(tokyo, clean):
    run = tokyo.changed(lambda epoch: only(epoch, slice(0)), 60, 100).run()
    assert_sound(run, clean)
    assert {solution.status for solution in run.solutions[60:100]} == {Status.COAST}
    assert (np.diff([solution.covariance_enu_m2[0, 0] for solution in run.solutions[59:100]]) > 0).all()
    assert (run.chi2[60:100] < 5.991).all()


def test_coasting_ends(tokyo, clean):
    run = tokyo.changed(lambda epoch: only(epoch, slice(0)), 60, 100).run(max_coast_s=10)
    assert_sound(run, clean)
    assert [s.status for s in run.solutions[60:101]] == [Status.COAST] * 10 + [Status.NONE] * 30 + [Status.FIX]
    assert "0 satellites" in run.solutions[90].reason


def test_three_satellites(tokyo, clean):
    run = tokyo.changed(lambda epoch: only(epoch, np.isin(epoch.satellite, [1, 3, 14])), 60, 90).run()
    assert_sound(run, clean)
    assert len(run.errors_m) == len(clean.errors_m)


def test_slips_on_every_satellite_at_once(tokyo, clean):
    def slipped(epoch):
        return replace(epoch, phase_cycles=epoch.phase_cycles + (epoch.satellite * 7 % 40 + 1))

    assert_unharmed(tokyo.changed(slipped, 90).run(), clean)


@pytest.mark.parametrize(("start", "error_m"), [(0, 1000), (0, -1000), (90, 1000), (90, -1000)])
def test_one_satellite_a_kilometre_wrong(tokyo, clean, start, error_m):
    run = tokyo.changed(lambda epoch: stepped(epoch, error_m * (epoch.satellite == G01)), start).run()
    assert_unharmed(run, clean)
    last = run.solutions[-1].residuals
    assert set(last.component[last.satellite == G01]) == {-1}


@pytest.mark.parametrize(
    ("damage", "refused"),
    [({"health": 63}, False), ({"m0": 1.0}, False), ({"e": np.nan}, True), ({"sqrt_a": 0.0}, True)],
)
def test_a_bad_ephemeris(tokyo, clean, damage, refused):
    navigation = [
        replace(record, **damage) if isinstance(record, KeplerEphemeris) and record.satellite == G01 else record
        for record in tokyo.navigation
    ]
    run = replace(tokyo, navigation=navigation).run()
    assert_unharmed(run, clean)
    assert len(run.errors_m) == len(clean.errors_m)
    assert bool(run.health.rejected_ephemerides) == refused


@pytest.mark.parametrize("offset_s", [0, -2, -100, 30, 1e4, 3e8, np.nan])
def test_a_repeated_late_or_wild_epoch_changes_nothing(tokyo, clean, offset_s):
    def with_stray(epoch):
        time = epoch.time.shifted(offset_s) if np.isfinite(offset_s) else replace(epoch.time, tow_s=offset_s)
        return [epoch, replace(epoch, time=time)]

    run = replace(tokyo, epochs=tokyo.epochs[:60]).changed(with_stray, 40, 41).run()
    assert run.health.dropped_epochs == 1
    assert run.errors_m == pytest.approx(clean.errors_m[:60], abs=0.01)


def test_every_epoch_twice(tokyo, clean):
    assert tokyo.changed(lambda epoch: [epoch, epoch]).run().errors_m.tolist() == clean.errors_m.tolist()


def test_time_going_back_starts_again(tokyo, clean):
    run = replace(tokyo, epochs=tokyo.epochs[:100] + tokyo.epochs).run()
    assert_unharmed(run, clean)
    assert (run.health.resets, run.health.dropped_epochs) == (1, 1)


def test_values_that_are_not_real(tokyo, clean):
    assert_unharmed(tokyo.changed(spoiled, 60, 120).run(), clean)


def test_unknown_systems_and_signals_are_ignored(tokyo, clean):
    def with_strangers(epoch):
        wider = only(epoch, np.r_[0 : len(epoch), 0, 0, 0, 0])
        wider.satellite[-4:-2], wider.signal[-2:] = (733, -5), ("9Z", "")
        return wider

    run = replace(tokyo, epochs=tokyo.epochs[:40]).changed(with_strangers).run()
    assert run.errors_m.tolist() == clean.errors_m[:40].tolist()


def test_a_receiver_that_restarts_with_another_clock(tokyo, clean):
    def restarted(epoch):
        drift_mps = 150.0
        moved = stepped(epoch, *[12_345 + drift_mps * (epoch.time - tokyo.epochs[100].time)] * 2)
        return replace(moved, doppler_hz=epoch.doppler_hz - drift_mps * epoch.frequency_hz / 299_792_458)

    run = tokyo.changed(restarted, 100).changed(lambda _: None, 90, 100).run()
    assert_sound(run, clean)
    assert run.between(115).max() < 15


def test_a_gtsam_exception_rebuilds_the_graph(tokyo, clean):
    with Localizer() as localizer:
        solutions = list(localizer.run(tokyo.navigation + tokyo.epochs[:60]))
        localizer._track.graph.chain.links[-1].key += 5  # the next factor names a variable that GTSAM does not have
        run = tokyo.scored(solutions + list(localizer.run(tokyo.epochs[60:80])), localizer)
    assert run.health.solver_failures == 1
    assert "rebuilt" in run.health.last_event
    assert run.errors_m == pytest.approx(clean.errors_m[:80], abs=0.01)
