"""A receiver with no raw output."""

from dataclasses import replace

import numpy as np
import pytest
from drives import Drive, real_drive, simulated_drive

from ice_ros import Localizer, Status, open_inputs
from ice_ros.estimation.sensors.receiver_fix import position_of
from ice_ros.estimation.solution import Mode
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation


@pytest.fixture(scope="module")
def raw():
    return simulated_drive(duration_s=60, rate_hz=1, satellites=12, city=False)


@pytest.fixture(scope="module")
def fixes(raw):
    places = [ecef_to_geodetic(row[1:]) for row in raw.truth]
    records = [
        ReceiverFix(epoch.time, np.degrees(lat), np.degrees(lon), height, hdop=1.0)
        for epoch, (lat, lon, height) in zip(raw.epochs, places, strict=True)
    ]
    return replace(raw, navigation=[], epochs=records)


def receivers_errors_m(drive):
    covered = [fix for fix in drive.epochs if drive.covers(fix.time.seconds)]
    true = np.column_stack(
        [np.interp([f.time.seconds for f in covered], drive.truth[:, 0], a) for a in drive.truth[:, 1:].T]
    )
    to_enu = enu_rotation(*ecef_to_geodetic(true[0])[:2])
    return np.hypot(*((np.array([position_of(fix) for fix in covered]) - true) @ to_enu.T)[:, :2].T)


def moved_north(fix):
    return replace(fix, lat_deg=fix.lat_deg + 0.002)


def test_a_log_of_fixes_gives_a_row_for_each(fixes):
    run = fixes.run()
    assert [(s.mode, s.status) for s in run.solutions] == [(Mode.FIX, Status.FIX)] * 60
    assert run.errors_m.max() < 1


def test_a_jump_is_left_out_and_a_lasting_one_followed(fixes):
    assert fixes.changed(moved_north, 30, 31).run().errors_m.max() < 5
    assert fixes.changed(moved_north, 30).run().between(40) == pytest.approx(222, abs=2)


def test_it_coasts_while_the_receiver_has_no_fix(fixes):
    run = fixes.changed(lambda fix: replace(fix, lat_deg=np.nan, lon_deg=np.nan, h_ell_m=np.nan), 30, 35).run()
    assert [solution.status for solution in run.solutions[29:36]] == [Status.FIX, *[Status.COAST] * 5, Status.FIX]


def test_a_track_that_starts_with_2d_fixes_takes_the_first_height(fixes):
    high = fixes.changed(lambda fix: replace(fix, h_ell_m=fix.h_ell_m + 2000))
    run = high.changed(lambda fix: replace(fix, h_ell_m=np.nan), 0, 10).run()
    assert [solution.status for solution in run.solutions] == [Status.FIX] * 60
    assert run.errors_m.max() < 1
    assert run.solutions[9].covariance_enu_m2[2, 2] > 50**2
    assert [s.h_ell_m for s in run.solutions[10:]] == pytest.approx([fix.h_ell_m for fix in high.epochs[10:]], abs=1)
    assert run.health.recoveries == 0


def test_positions_that_stray_from_the_velocities_widen_the_ellipse(fixes):
    start, to_enu = fixes.epochs[20].time, enu_rotation(*ecef_to_geodetic(fixes.truth[0, 1:])[:2])
    velocities = np.gradient(fixes.truth[:, 1:], fixes.truth[:, 0], axis=0) @ to_enu.T
    pairs = zip(fixes.epochs, velocities, strict=True)
    sound = replace(fixes, epochs=[replace(f, velocity_east_mps=v[0], velocity_north_mps=v[1]) for f, v in pairs])
    run = sound.changed(lambda fix: replace(fix, lat_deg=fix.lat_deg + 2e-5 * (fix.time - start)), 20).run()
    assert run.errors_m[-1] > 80
    assert run.inside > 0.95
    assert sound.run().solutions[-1].protection_m == pytest.approx(fixes.run().solutions[-1].protection_m, rel=0.1)


def test_satellites_that_come_and_go_widen_the_ellipse(fixes):
    steady = fixes.changed(lambda fix: replace(fix, satellites=7)).run()
    restless = fixes.changed(lambda fix: replace(fix, satellites=6 + round(fix.time.tow_s) // 2 % 2)).run()
    assert restless.solutions[-1].protection_m > 5 * steady.solutions[-1].protection_m
    assert restless.errors_m.max() < 1


def test_a_receivers_fix_is_never_fused_with_its_raw_data(raw, fixes):
    mixed = [record for pair in zip(map(moved_north, fixes.epochs), raw.epochs, strict=True) for record in pair]
    assert replace(raw, epochs=mixed).run().errors_m.tolist() == raw.run().errors_m.tolist()
    late = replace(raw, epochs=[*map(moved_north, fixes.epochs[:20]), *mixed[41:]]).run()
    assert [solution.mode for solution in late.solutions] == [Mode.FIX] * 20 + [Mode.RAW] * 40
    assert late.errors_m[20:].tolist() == replace(raw, epochs=raw.epochs[20:]).run().errors_m.tolist()


def test_live_it_waits_a_moment_for_raw_data(fixes):
    with Localizer() as localizer:
        assert [localizer.feed(fix) is not None for fix in fixes.epochs[:5]] == [False] * 3 + [True] * 2


def test_on_the_real_drive_it_is_no_worse_than_the_receiver(data):
    def fixes_in(name, date=None):
        return [fix for fix in open_inputs([data / "streams" / name], date).records() if position_of(fix) is not None]

    own = fixes_in("nmea_f9k_drive.nmea.gz")
    span = fixes_in("nmea_f9k_drive_span_truth.gga.gz", own[0].time.to_utc().date())
    drive = Drive([], own, np.array([[fix.time.seconds, *position_of(fix)] for fix in span]))
    receiver_m = receivers_errors_m(drive)
    run = drive.run()
    assert len(run.errors_m) == len(receiver_m) >= 500
    assert run.median_m <= np.median(receiver_m) + 0.01
    assert run.p95_m <= np.percentile(receiver_m, 95) + 0.01


@pytest.mark.parametrize(("name", "inside"), [("f9p.splitter", 0.95), ("m8t.GEJ", 0.8)])
def test_in_a_real_canyon_it_stays_with_the_receiver_and_doubts_it(data, name, inside):
    drive = real_drive(data / "hk_tst_2021", f"ublox.{name}.nmea.gz")
    drive = replace(drive, navigation=[], epochs=[fix for fix in drive.navigation if position_of(fix) is not None])
    run, receiver_m = drive.run(), receivers_errors_m(drive)
    assert run.median_m < 1.01 * np.median(receiver_m)
    assert run.p95_m < 1.01 * np.percentile(receiver_m, 95)
    assert run.inside > inside
