"""Each way of being confidently lost, in seeded simulation."""

from dataclasses import replace

import numpy as np
import pytest
from drives import displacing, only, simulated_drive, stepped

from ice_ros import Status

LIGHT_MPS = 299_792_458
SEEDS = pytest.mark.parametrize("seed", [1, 2, 3])


def open_sky(seed, **scenario):
    return simulated_drive(**{"duration_s": 140, "rate_hz": 1, "satellites": 16, "city": False} | scenario, seed=seed)


def strongest(drive, at, count):
    epoch = drive.epochs[at]
    return epoch.satellite[np.argsort(-epoch.cn0_dbhz)[:count]]


def swung(epoch, range_m, rate_mps):
    moved = stepped(epoch, range_m, range_m)
    return replace(moved, doppler_hz=epoch.doppler_hz - rate_mps * epoch.frequency_hz / LIGHT_MPS)


def assert_never_misled(run, after_s=0):
    assert not ((run.chi2 > 25) & (run.errors_m > 5))[run.times_s >= after_s].any()


@SEEDS
@pytest.mark.parametrize("satellites", [0, 2, 3])
def test_too_few_satellites_are_no_fix_and_it_is_back_within_ten_seconds(seed, satellites):
    drive = open_sky(seed)
    kept = strongest(drive, 70, satellites)
    run = drive.changed(lambda epoch: only(epoch, np.isin(epoch.satellite, kept)), 40, 100).run()
    assert {solution.status for solution in run.solutions[40:100]} == {Status.COAST}
    assert {solution.status for solution in run.solutions[110:]} == {Status.FIX}
    assert run.between(110).max() < 5
    assert_never_misled(run)
    assert all(error < solution.protection_m for error, solution in zip(run.errors_m, run.solutions, strict=True))


@SEEDS
@pytest.mark.parametrize("satellites", [2, 4, 16])
def test_a_swing_of_the_clock_is_not_taken_for_motion(seed, satellites):
    drive = open_sky(seed)
    kept = strongest(drive, 60, satellites)

    def swinging(epoch):  # its drift rises by 25 m/s each second, for four
        since_s = max(epoch.time - drive.epochs[60].time, 0)
        rising_s = min(since_s, 4)
        return swung(epoch, 12.5 * rising_s**2 + 100 * (since_s - rising_s), 25 * rising_s)

    run = drive.changed(swinging).changed(lambda epoch: only(epoch, np.isin(epoch.satellite, kept)), 58, 70).run()
    assert max(np.linalg.norm(solution.velocity_enu_mps) for solution in run.solutions) < 25
    assert run.between(80).max() < 5
    assert_never_misled(run)


@SEEDS
def test_a_lock_on_a_minority_that_leads_kilometres_away_is_broken(seed):
    drive = open_sky(seed)
    led, away = strongest(drive, 70, 4), displacing(drive, lambda s: np.array([0.8 * max(s - 30, 0) ** 2, 0, 0]), "all")

    def misleading(epoch):
        moved, wrong = away(epoch), np.isin(epoch.satellite, led)
        names = ("pseudorange_m", "phase_cycles", "doppler_hz")
        mixed = replace(epoch, **{name: np.where(wrong, getattr(moved, name), getattr(epoch, name)) for name in names})
        return only(mixed, wrong) if epoch.time < drive.epochs[90].time else mixed

    run = drive.changed(misleading, 30).run()
    assert run.between(85, 90).min() > 1000
    assert run.between(100).max() < 8
    assert_never_misled(run, after_s=92)


@SEEDS
def test_a_standing_vehicle_does_not_follow_its_reflections(seed):
    drive = open_sky(seed, duration_s=180, standing_at=tuple(open_sky(seed).truth[0, 1:]))
    random = np.random.default_rng(seed)

    def weak_and_late(epoch):  # five satellites, no phase, noisy Dopplers, and two reflections that grow
        late_m = np.isin(epoch.satellite, kept[:2]) * 0.1 * (epoch.time - drive.epochs[30].time)
        noisy_hz = epoch.doppler_hz + random.normal(0, 0.5, len(epoch))
        changed = replace(stepped(epoch, late_m, np.nan), doppler_hz=noisy_hz, cn0_dbhz=epoch.cn0_dbhz - 10)
        return only(changed, np.isin(epoch.satellite, kept))

    kept = strongest(drive, 30, 5)
    run = drive.changed(weak_and_late, 30).run()
    assert run.between(30).max() < 4


@SEEDS
def test_reflections_of_the_low_satellites_are_not_taken_for_height(seed):
    drive = open_sky(seed)
    low, higher = ~np.isin(np.arange(500), strongest(drive, 70, 5)), displacing(drive, lambda _: np.array([0, 0, 40.0]))

    def reflected(epoch):  # exactly as late as if the antenna were 40 m higher
        late_m = (higher(epoch).pseudorange_m - epoch.pseudorange_m + 40) * low[epoch.satellite]
        return replace(stepped(epoch, late_m), cn0_dbhz=epoch.cn0_dbhz - 8 * low[epoch.satellite])

    heights_m = [[s.h_ell_m for s in one.run().solutions] for one in (drive, drive.changed(reflected, 40, 100))]
    assert abs(np.subtract(*heights_m)).max() < 8
