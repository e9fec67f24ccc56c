"""A base station, and what real links do to its corrections."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from drives import Drive, only, stepped

from ice_ros import Localizer, open_inputs
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch
from ice_ros.simulation import Scenario, simulate_records
from ice_ros.simulation.scenario import Base, Imu, Wheels

OPEN = {"duration_s": 40, "rate_hz": 1, "satellites": 22, "city": False, "base": Base()}
START = Scenario().start


@functools.cache
def simulated(**scenario):
    steps = list(simulate_records(Scenario(**{**OPEN, **scenario})))
    truth = np.array([[point.time.seconds, *point.position_ecef_m] for _, point in steps])
    return [record for records, _ in steps for record in records], truth


def solved(records, truth, how=Localizer.run):
    with Localizer() as localizer:
        epochs = [record for record in records if isinstance(record, Epoch)]
        return Drive([], epochs, truth).scored(list(how(localizer, records)), localizer)


def with_base_changed(change, from_s=0, **scenario):
    records, truth = simulated(**scenario)
    due = {one for one in records if isinstance(one, BaseEpoch) and one.time - START > from_s - 0.5}
    return solved([change(one) if one in due else one for one in records], truth)


def kinds(run):
    return np.array([solution.corrections for solution in run.solutions])


def assert_honest(run):
    assert run.inside > 0.9
    assert run.chi2.max() < 25
    assert (run.errors_m[kinds(run) == "fixed"] < 0.1).all()
    assert run.health.solver_failures == run.health.recoveries == 0


def assert_ends_fixed(run, epochs=15):
    assert_honest(run)
    assert (kinds(run)[-epochs:] == "fixed").all()
    assert np.median(run.errors_m[-epochs:]) < 0.02
    assert run.solutions[-1].protection_m < 0.2


def test_the_open_sky_gives_centimetres():
    run = solved(*simulated())
    assert_ends_fixed(run, 25)
    first, last = run.solutions[0], run.solutions[-1]
    assert first.baseline_m == pytest.approx(1500, abs=5)
    assert last.correction_age_s < 0.1
    assert last.ambiguity_ratio > 3


@pytest.mark.parametrize(("base", "oldest_s"), [(Base(latency_s=3.5), 4), (Base(rate_hz=0.1), 9)])
def test_late_or_slow_corrections_still_fix(base, oldest_s):
    run = solved(*simulated(base=base))
    assert_ends_fixed(run)
    assert max(solution.correction_age_s for solution in run.solutions[10:]) == pytest.approx(oldest_s, abs=0.1)


def test_a_link_that_loses_one_system_at_a_time_keeps_its_fix():
    def one_system(epoch):
        systems = epoch.measurements.satellite // 100
        kept = np.unique(systems)[round(epoch.time - START) % 3]
        return replace(epoch, measurements=only(epoch.measurements, systems == kept))

    assert_ends_fixed(with_base_changed(one_system, 2), 25)


def test_through_a_long_outage_it_steps_down_and_up_again():
    run = solved(*simulated(duration_s=130, base=Base(outages_s=((20, 105),))))
    assert_ends_fixed(run)
    assert kinds(run)[[19, 30, 90]].tolist() == ["fixed", "fixed", "none"]
    assert run.solutions[90].protection_m > 1


def test_a_base_that_falls_silent_is_named():
    run = solved(*simulated(duration_s=70, base=Base(outages_s=((5, 99),))))
    assert run.health.sensor_faults == ("base station is set aside: its last corrections are 65 s old",)


def test_another_station_takes_over():
    other = Base(offset_enu_m=(2500.0, -800.0, -20.0), station=8)
    theirs = {one.time: one for one in simulated(base=other)[0] if isinstance(one, BaseEpoch)}
    run = with_base_changed(lambda epoch: min(theirs.values(), key=lambda one: abs(one.time - epoch.time)), 20)
    assert_ends_fixed(run)
    assert abs(run.solutions[20].baseline_m - run.solutions[19].baseline_m) > 500


@pytest.mark.parametrize("phase_m", [0.0, 299_792.458])
def test_a_step_of_the_bases_clock_costs_no_fix(phase_m):
    def step(epoch):
        own = stepped(epoch.measurements, 299_792.458, phase_m)
        return replace(epoch, measurements=replace(own, time=own.time.shifted(1e-3)))

    assert_ends_fixed(with_base_changed(step, 30))


@pytest.mark.parametrize("base", [Base(), Base(rate_hz=0.1)])
def test_new_orbits_and_a_new_ionosphere_cost_no_fix(base):
    records, truth = simulated(base=base)
    orbits = [replace(one, af0=one.af0 + one.satellite % 5 * 2e-9) for one in records if isinstance(one, Ephemeris)]
    at = [index for index, one in enumerate(records) if isinstance(one, Epoch)][25]
    run = solved([*records[:at], *orbits, Klobuchar((4e-8, 0, 0, 0), (2e5, 0, 0, 0)), *records[at:]], truth)
    assert_ends_fixed(run, 20)
    assert run.health.slips <= solved(records, truth).health.slips + 2  # not one for each new orbit


def test_an_unflagged_slip_at_the_base_gives_no_wrong_fix():
    def slip(epoch):
        own = epoch.measurements
        return replace(epoch, measurements=replace(own, phase_cycles=own.phase_cycles + (own.satellite % 5 == 0)))

    assert_ends_fixed(with_base_changed(slip, 20, satellites=16), 10)


def test_a_far_station_helps_without_a_fix():
    run = solved(*simulated(base=Base(offset_enu_m=(80e3, 0.0, -500.0))))
    assert_honest(run)
    assert (kinds(run)[5:] == "float").all()
    assert run.solutions[-1].protection_m < solved(*simulated(base=None)).solutions[-1].protection_m


@pytest.mark.parametrize(
    ("placed", "message"),
    [
        (lambda _: None, "its position is unknown: it must send message 1005 or 1006"),
        (lambda true_m: true_m * 0, "its position is not on the ground"),
        (lambda true_m: true_m * np.nan, "its position is not on the ground"),
        (lambda true_m: true_m * [-1, -1, 1], "km away"),
        (lambda true_m: true_m + 200, "its ranges miss its stated position by"),
    ],
)
def test_a_base_in_no_or_a_wrong_place_is_named_and_changes_nothing(placed, message):
    run = with_base_changed(lambda epoch: replace(epoch, antenna_ecef_m=placed(epoch.antenna_ecef_m)), duration_s=8)
    (fault,) = run.health.sensor_faults
    assert message in fault
    assert run.errors_m.tolist() == solved(*simulated(duration_s=8, base=None)).errors_m.tolist()


def test_a_canyon_gives_no_false_fix():
    """Here the float position strays by metres while the graph believes in decimetres."""
    run = solved(*simulated(duration_s=210, satellites=24, city=True, seed=3))
    fixed = kinds(run) == "fixed"
    assert 0.1 < fixed.mean() < 0.9
    assert run.errors_m[fixed].max() < 0.3


def test_wheels_an_imu_and_hindsight_work_with_it():
    drive = simulated(wheels=Wheels(rate_hz=10), imu=Imu(rate_hz=50))
    causal, smoothed = solved(*drive), solved(*drive, Localizer.smooth)
    for run in (causal, smoothed):
        assert_ends_fixed(run, 25)
        assert run.health.sensor_faults == ()
        assert np.isfinite(run.solutions[-1].heading_deg)


def test_a_real_pair_of_single_band_receivers_with_gaps(data):
    folder = data / "galway_corrib_static"
    records = open_inputs([folder / "rover.ubx.gz"], base=[folder / "base.ubx.gz"]).records()
    truth_m = np.median(np.loadtxt(folder / "truth.csv.gz", delimiter=",", skiprows=1)[:, 2:5], axis=0)
    with Localizer() as localizer:
        solutions = list(itertools.islice(localizer.run(records), 180, 420))  # the ionosphere is broadcast at 196
    assert {solution.corrections for solution in solutions} == {"fixed"}
    assert max(np.linalg.norm(solution.position_ecef_m - truth_m) for solution in solutions) < 0.15
