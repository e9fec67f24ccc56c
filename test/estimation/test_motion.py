"""Wheels and an IMU that work, on a simulated drive."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from vehicle_drives import TUNNEL_S, vehicle_drive

from ice_ros import Localizer, Status
from ice_ros.estimation import localizer as localizer_module
from ice_ros.estimation.sensors.body import Traffic
from ice_ros.estimation.sensors.roster import sensors_for
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.simulation.scenario import Imu, Wheels

ALL, WHEELS = "speed yaw imu", "speed yaw"
TUNNEL_M = 235.0
REVERSING_S, WAITING_S = (106, 112), (95, 105)


@functools.cache
def run(sensors):
    return vehicle_drive().sensing(sensors).run()


def tunnel_end_m(result):
    return result.between(*TUNNEL_S).errors_m[-1]


def mounted(sample, rotation):
    """As an IMU that is turned so on the vehicle reads."""
    force, rate = rotation.apply([sample.acceleration_mps2, sample.angular_rate_radps], inverse=True).tolist()
    return ImuSample(sample.time, tuple(force), tuple(rate))


@pytest.mark.parametrize(("sensors", "share"), [(WHEELS, 0.02), ("imu", 0.05), ("speed imu", 0.02), (ALL, 0.02)])
def test_heading_is_found_kept_in_reverse_and_carried_through_a_tunnel(sensors, share):
    result = run(sensors)
    assert np.isnan(result.between(0, 4).heading_deg).all()
    assert result.between(20).heading_deg.max() < 2
    assert tunnel_end_m(result) < share * TUNNEL_M < tunnel_end_m(run("")) / 10
    assert result.inside > 0.95
    assert not result.faults
    tunnel = result.between(TUNNEL_S[0] + 10, TUNNEL_S[1]).solutions
    assert {solution.status for solution in tunnel} == {Status.COAST}
    assert tunnel[-1].covariance_enu_m2[:2, :2].trace() > tunnel[0].covariance_enu_m2[:2, :2].trace()


@pytest.mark.parametrize("sensors", ["speed", "yaw"])
def test_half_an_odometry_gives_a_heading_and_claims_no_more_than_it_knows(sensors):
    result = run(sensors)
    assert np.median(result.between(20, 90).heading_deg) < 1
    assert result.between(*REVERSING_S).heading_deg.max() < 15
    assert result.between(*TUNNEL_S).inside == 1
    assert result.between(20, TUNNEL_S[0]).errors_m.max() < run("").between(20, TUNNEL_S[0]).errors_m.max() + 0.5
    assert result.errors_m[-1] < 2


def test_a_speed_without_a_sign_is_followed_in_reverse():
    unsigned = vehicle_drive().sensing(WHEELS).changed(WheelSample, lambda s: replace(s, speed_mps=abs(s.speed_mps)))
    result = unsigned.run()
    assert result.between(20).heading_deg.max() < 2
    assert tunnel_end_m(result) < 0.02 * TUNNEL_M


def test_a_turn_on_the_spot_turns_the_heading():
    drive, rate_radps = vehicle_drive().sensing(WHEELS).until(WAITING_S[1]), 0.5
    turning = drive.changed(WheelSample, lambda s: replace(s, yaw_rate_radps=s.yaw_rate_radps + rate_radps), 98, 102)
    before, *_, after = (result := turning.run().between(97)).solutions
    assert (before.heading_deg - after.heading_deg) % 360 == pytest.approx(math.degrees(4 * rate_radps), abs=2)
    assert result.errors_m.max() < 1


def test_a_free_platform_may_face_across_its_track():
    sideways = Rotation.from_euler("z", 90, degrees=True)
    drive = vehicle_drive().sensing("imu").changed(ImuSample, lambda sample: mounted(sample, sideways))
    result = drive.run(platform="free")
    assert abs(result.between(20).heading_deg - 90).max() < 5
    assert tunnel_end_m(result) < 0.1 * TUNNEL_M
    assert result.inside > 0.95


def test_roll_and_pitch():
    assert run("imu").between(10).pitch_deg.max() < 1
    assert all(math.isnan(solution.roll_deg) for solution in run(WHEELS).solutions)
    leaning = Rotation.from_euler("xy", [6, -4], degrees=True)
    result = vehicle_drive().until(WAITING_S[1]).changed(ImuSample, lambda sample: mounted(sample, leaning)).run()
    last, level = result.solutions[-1], run(ALL).between(0, WAITING_S[1]).solutions[-1]
    assert (last.roll_deg - level.roll_deg, last.pitch_deg - level.pitch_deg) == pytest.approx((6, -4), abs=0.5)


def test_the_antennas_offset_and_stamps_that_are_not_exact():
    antenna_m = (2.0, 0.8, 1.5)
    drive = vehicle_drive(antenna_m=antenna_m, wheels=Wheels(rate_hz=20, stamp_error_s=0.08))
    stated, unstated = drive.run(antenna_m), drive.run()
    assert stated.between(20).heading_deg.max() < 2
    assert tunnel_end_m(stated) < min(0.02 * TUNNEL_M, tunnel_end_m(unstated))
    assert min(stated.inside, unstated.inside) > 0.95
    assert not stated.faults | unstated.faults


def test_slipping_wheels_are_outliers():
    drive = vehicle_drive()
    for start_s in (50, 128):  # each adds 13 m
        drive = drive.changed(WheelSample, lambda s: replace(s, speed_mps=1.4 * s.speed_mps), start_s, start_s + 3)
    result = drive.run()
    assert result.between(45, 65).errors_m.max() < 1
    assert tunnel_end_m(result) < 0.02 * TUNNEL_M
    assert result.inside > 0.95


def test_samples_out_of_order_and_a_little_late():
    rng = np.random.default_rng(1)
    result = vehicle_drive().delayed((WheelSample, ImuSample), lambda _: rng.uniform(0, 0.1)).run()
    assert tunnel_end_m(result) < 0.02 * TUNNEL_M
    assert not result.faults


def test_samples_stand_in_for_a_receiver_that_falls_silent():
    result = vehicle_drive().without(Epoch, *TUNNEL_S).run()
    assert np.diff(result.between(0, TUNNEL_S[1] - 2).times_s) == pytest.approx(0.5)
    assert tunnel_end_m(result) < 0.02 * TUNNEL_M
    assert result.solutions[-1].status == Status.FIX
    assert (result.health[-1].dropped_epochs, result.health[-1].resets) == (0, 0)


def test_a_slow_receiver_is_not_shut_out_by_stand_ins():
    result = vehicle_drive().sensing(WHEELS).until(60).delayed(Epoch, lambda _: 2.0).run()
    assert {solution.status for solution in result.between(15, 57).solutions} == {Status.FIX}
    assert not result.between(15, 57).faults


@pytest.mark.parametrize("sensors", [WHEELS, "imu"])
def test_a_solution_is_carried_to_the_present(sensors):
    drive, carried = vehicle_drive().sensing(sensors).until(75), []
    with Localizer() as localizer:
        assert localizer.carried_to(drive.truth[0].time) is None
        for record in drive.records:
            if isinstance(record, Epoch) and (solution := localizer.carried_to(record.time)):
                carried.append((solution, localizer.health))
            localizer.feed(record)
        assert localizer.carried_to(drive.truth[-1].time) is None
    braking_and_turning = drive.scored(carried).between(55)
    assert braking_and_turning.errors_m.max() < run(sensors).between(55, 75).errors_m.max() + 0.3
    assert braking_and_turning.heading_deg.max() < 2


def test_smoothing_closes_the_tunnel_from_both_ends_and_knows_the_first_heading():
    result = vehicle_drive().sensing(WHEELS).run(smooth=True)
    assert result.between(*TUNNEL_S).errors_m.max() < 0.6 * tunnel_end_m(run(WHEELS))
    assert result.between(2).heading_deg.max() < 2


def test_a_receivers_fixes_alone_are_fused_too():
    result = vehicle_drive().as_fixes().run()
    assert np.percentile(result.between(30).heading_deg, 95) < 3
    assert tunnel_end_m(result) < 0.05 * TUNNEL_M
    assert result.inside > 0.95
    assert not result.faults


def test_an_imu_that_stops_shaking_shows_a_standstill():
    drive, rng = (
        vehicle_drive(tunnels_s=((75.0, 150.0),), duration_s=105, wheels=None, imu=Imu(rate_hz=40)),
        np.random.default_rng(3),
    )

    def shaken(sample):
        return replace(sample, acceleration_mps2=tuple(sample.acceleration_mps2 + rng.normal(size=3) * [0.1, 0.1, 0.5]))

    smooth, rough = (one.run().solutions[-1] for one in (drive, drive.changed(ImuSample, shaken, 4, 94)))
    assert np.hypot(*rough.velocity_enu_mps[:2]) < 0.05
    assert rough.velocity_covariance_enu[:2, :2].trace() < 0.2**2 < smooth.velocity_covariance_enu[:2, :2].trace()


def test_without_motion_the_vehicles_sensors_change_nothing(monkeypatch):
    expected = [solution.position_ecef_m for solution in run("").solutions]
    monkeypatch.setattr(localizer_module, "sensors_for", lambda *given: [*sensors_for(*given)[:2], Traffic()])
    assert np.array_equal(
        [solution.position_ecef_m for solution in vehicle_drive().sensing("").run().solutions], expected
    )


def test_wheels_that_are_silent_at_rest_keep_the_heading():
    result = vehicle_drive().sensing(WHEELS).until(TUNNEL_S[0]).without(WheelSample, 96, 104).run()
    assert result.between(20).heading_deg.max() < 3


def test_a_burst_of_stalled_epochs_does_not_put_off_later_stand_ins():
    drive = vehicle_drive().sensing(WHEELS).until(60).without(Epoch, 50)
    result = drive.delayed(Epoch, lambda epoch: (30 - drive.since_s(epoch)) * (20 < drive.since_s(epoch) < 30)).run()
    assert result.health[-1].dropped_epochs > 10
    assert result.times_s[-1] > 57
    assert result.errors_m[-1] < 2
