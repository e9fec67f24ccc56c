import dataclasses
import itertools

import numpy as np
import pytest
import pyubx2

from ice_ros.errors import InputError, SettingsError
from ice_ros.formats.inputs import read_navigation
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.gnss.ephemeris import KeplerEphemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.geodesy import geodetic_to_ecef
from ice_ros.gnss.orbits import satellite_state
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation import Scenario, Streets, Tracking, simulate_records, simulate_ubx
from ice_ros.simulation.route import GridRoute


def log_of(**values):
    return b"".join(data for data, _ in simulate_ubx(Scenario(**values)))


def by_satellite(drive, name):
    """(epochs, satellite ids), with NaN where a satellite is not received."""
    values = np.full((len(drive), 400), np.nan)
    for row, (records, _) in zip(values, drive, strict=True):
        row[records[-1].satellite] = getattr(records[-1], name)
    return values


@pytest.fixture(scope="module")
def city():
    return list(simulate_records())


@pytest.fixture(scope="module")
def open_sky():
    return list(simulate_records(Scenario(city=False)))


def test_a_seed_gives_the_same_bytes_and_a_shorter_drive_their_start():
    log = log_of(duration_s=50)
    assert log == log_of(duration_s=50) != log_of(duration_s=50, seed=2)
    assert log.startswith(log_of(duration_s=43))


def test_the_bytes_decode_to_the_records(city):
    decoder = StreamDecoder()
    decoded = decoder.feed(log_of(duration_s=60)) + decoder.finish()
    made = [record for records, _ in city[:300] for record in records]
    assert not decoder.problems()
    for ours, theirs in zip(*([r for r in each if isinstance(r, Epoch)] for each in (made, decoded)), strict=True):
        assert ours.time == theirs.time
        for name in ("satellite", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lost_lock"):
            np.testing.assert_allclose(getattr(theirs, name), getattr(ours, name), rtol=0, atol=1e-3)
    orbits = [{(r.satellite, r.toe): r for r in each if isinstance(r, KeplerEphemeris)} for each in (made, decoded)]
    assert orbits[0].keys() == orbits[1].keys()
    assert {satellite // 100 for satellite, _ in orbits[0]} == {0, 2, 3}
    for key, orbit in orbits[0].items():
        ours, theirs = (satellite_state(each, orbit.toe, np.array([600.0])) for each in (orbit, orbits[1][key]))
        assert np.linalg.norm(ours[0] - theirs[0]) < 0.15
        assert abs(ours[1] - theirs[1]) * SPEED_OF_LIGHT_MPS < 0.1
    assert {r for r in made if isinstance(r, Klobuchar)} == {r for r in decoded if isinstance(r, Klobuchar)}


def test_an_independent_parser_reads_the_frames(tmp_path):
    (tmp_path / "log").write_bytes(log_of(duration_s=1))
    with (tmp_path / "log").open("rb") as file:
        messages = [message for _, message in pyubx2.UBXReader(file, quitonerror=pyubx2.ERR_RAISE)]
    assert {message.identity for message in messages} == {"RXM-RAWX", "RXM-SFRBX"}
    assert [(m.week, m.numMeas) for m in messages if m.identity == "RXM-RAWX"] == [(2318, 24)] * 5


def test_doppler_is_the_rate_of_the_phase_on_direct_and_reflected_paths(city):
    phase, doppler, lost = (by_satellite(city, name) for name in ("phase_cycles", "doppler_hz", "lost_lock"))
    misfit_mps = 0.19 * (np.diff(phase, axis=0) * 5 + (doppler[1:] + doppler[:-1]) / 2)
    misfit_mps[lost[1:] != 0] = np.nan
    misfit_mps -= np.nanmedian(misfit_mps[:, np.isfinite(misfit_mps).any(axis=0)], axis=1, keepdims=True)  # the clock
    reflected = np.array([np.isin(np.arange(400), truth.reflected) for _, truth in city[1:]])
    assert np.nanpercentile(abs(misfit_mps[~reflected]), 95) < 0.15
    assert np.nanpercentile(abs(misfit_mps[reflected]), 90) < 0.5


def test_reflections_are_late_weak_and_lasting(city, open_sky):
    late_m, weaker_db, shift_hz = (
        by_satellite(city, name) - by_satellite(open_sky, name) for name in ("pseudorange_m", "cn0_dbhz", "doppler_hz")
    )
    reflected = np.array([np.isin(np.arange(400), truth.reflected) for _, truth in city])
    assert not reflected[:100].any()
    assert 0.15 < reflected.sum() / np.isfinite(late_m).sum() < 0.45
    assert np.nanmedian(late_m[reflected]) > 10
    assert np.nanpercentile(late_m[reflected], 1) > -2  # the other errors differ a little too
    assert abs(np.nanmedian(late_m[~reflected])) < 0.3
    assert -15 < np.nanmedian(weaker_db[reflected]) < -5
    assert np.nanpercentile(abs(shift_hz[reflected]), 99) > 10
    assert reflected.sum() / (np.diff(reflected.astype(int), axis=0) == 1).sum() > 10  # epochs for each


def test_the_default_drive_stops_turns_slips_and_loses_satellites(city):
    east, north, _ = np.array([truth.velocity_enu_mps for _, truth in city[100:]]).T
    moving = np.hypot(east, north) > 1
    assert (np.hypot(east, north) < 0.01).sum() > 50
    assert np.ptp(np.degrees(np.arctan2(north, east))[moving]) > 80
    assert np.nansum(by_satellite(city, "lost_lock")) > 100
    assert min(len(records[-1]) for records, _ in city) < 14 < len(city[0][0][-1]) == 24


@pytest.mark.parametrize("satellites", [10, 100])
def test_the_number_of_satellites(satellites):
    drive = simulate_records(Scenario(duration_s=20, rate_hz=1, satellites=satellites))
    assert np.median([len(records[-1]) for records, _ in drive]) >= 0.99 * satellites


def test_a_cold_start_waits_for_its_orbits():
    drive = simulate_records(Scenario(duration_s=40, rate_hz=1, cold_start=True))
    assert [second for second, (records, _) in enumerate(drive) if len(records) > 1] == [18, 27, 32]


def test_a_shift_covers_500_km():
    route = GridRoute(8 * 3600, np.random.default_rng(1))
    speed_mps = np.linalg.norm(np.diff(route.position_ecef_m(np.arange(8 * 3600.0)), axis=0), axis=1)
    assert speed_mps.sum() > 500e3
    assert speed_mps.max() < 30
    assert abs(np.diff(speed_mps)).max() < 1.6


def test_hours_bring_new_satellites_and_ephemerides_a_week_boundary_and_clock_steps():
    scenario = Scenario(duration_s=2 * 3600, rate_hz=0.1, start=GpsTime(2318, 601_000.0), city=False)
    records = [record for each, _ in simulate_records(scenario) for record in each]
    epochs = [record for record in records if isinstance(record, Epoch)]
    assert {epoch.time.week for epoch in epochs} == {2318, 2319}
    assert len(set(epochs[-1].satellite) - set(epochs[0].satellite)) > 4
    assert any(epoch.clock_reset for epoch in epochs)
    orbits = sorted({r for r in records if isinstance(r, KeplerEphemeris)}, key=lambda r: (r.satellite, r.toe))
    changes = [pair for pair in itertools.pairwise(orbits) if pair[0].satellite == pair[1].satellite]
    assert {old.satellite // 100 for old, new in changes if old.toe.week < new.toe.week} == {0, 2, 3}
    for old, new in changes:
        before, after = (satellite_state(orbit, new.toe, np.zeros(1)) for orbit in (old, new))
        assert np.linalg.norm(before[0] - after[0]) < 0.01
        assert before[1] == pytest.approx(after[1], abs=1e-12)


def test_a_given_track_with_given_orbits(data):
    navigation = read_navigation([data / "wvu_truth_only" / "brdc.18n.gz"])
    times_s = np.arange(11.0)
    track = np.column_stack([times_s, geodetic_to_ecef(0.69, -1.39, 300.0) + np.outer(times_s, [8.0, 1.5, 0.0])])
    scenario = Scenario(duration_s=10, rate_hz=1, start=GpsTime(2032, 498_031.0), track=track, navigation=navigation)
    drive = list(simulate_records(scenario))
    np.testing.assert_allclose([truth.position_ecef_m for _, truth in drive], track[:-1, 1:], rtol=0, atol=1e-6)
    assert len(drive[0][0]) > 6
    assert set(drive[0][0][:-1]) <= set(navigation)
    with pytest.raises(InputError, match="valid on 2018-12-28"):
        next(simulate_records(dataclasses.replace(scenario, start=GpsTime(2033, 498_031.0))))


@pytest.mark.parametrize("values", [{"rate_hz": 0}, {"duration_s": np.nan}, {"satellites": 101}, {"systems": "GR"}])
def test_a_bad_scenario_is_named(values):
    with pytest.raises(SettingsError, match=next(iter(values))):
        Scenario(**values)


def test_far_echoes_delay_the_code_in_proportion_to_the_correlators_spacing():
    def delays_m(spacing):
        scenario = Scenario(duration_s=30, rate_hz=1, tracking=Tracking(correlator_spacing_chips=spacing))
        plain, echoed = (
            np.concatenate([records[-1].pseudorange_m for records, _ in simulate_records(each)])
            for each in (scenario, dataclasses.replace(scenario, streets=Streets(far_echo_share=0.3)))
        )
        return echoed - plain

    wide_m = delays_m(1.0)
    assert wide_m.min() == 0
    assert 0.15 < np.mean(wide_m > 0) < 0.45
    assert wide_m.max() == pytest.approx(293 / 8, rel=0.01)
    np.testing.assert_allclose(delays_m(0.1), wide_m / 10, atol=1e-6)
