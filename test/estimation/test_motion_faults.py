"""A sensor that is wrong is set aside and named, and the result is no worse than without it."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from vehicle_drives import vehicle_drive

from ice_ros import Localizer, Status, open_inputs
from ice_ros.gnss.motion import ImuSample, MotionSample, WheelSample

END_S = 76  # after the first turn


def drive_with(kind):
    return vehicle_drive().until(END_S).sensing("imu" if kind is ImuSample else "speed yaw")


@functools.cache
def gnss_alone():
    return vehicle_drive().until(END_S).sensing("").run()


def assert_set_aside(result, *faults):
    named = result.health[-1].sensor_faults
    assert len(named) == len(faults), named
    assert all(fault in text for fault, text in zip(faults, named, strict=True)), named
    assert result.errors_m.max() < gnss_alone().errors_m.max() + 0.5
    assert np.median(result.errors_m) < np.median(gnss_alone().errors_m) + 0.2
    assert result.inside > 0.95
    assert not result.heading_deg[-1] > 5


@pytest.mark.parametrize(
    ("kind", "field", "factor", "fault"),
    [
        (WheelSample, "speed_mps", 3.6, "wheel speed is set aside: it reads"),
        (WheelSample, "speed_mps", -1, "wheel speed is set aside: it has the wrong sign"),
        (WheelSample, "speed_mps", 0, "wheel speed is set aside: frozen"),
        (WheelSample, "yaw_rate_radps", math.degrees(1), "wheel yaw rate is set aside: it reads"),
        (WheelSample, "yaw_rate_radps", -1, "wheel yaw rate is set aside: it has the wrong sign"),
        (WheelSample, "yaw_rate_radps", 0, "wheel yaw rate is set aside: frozen"),
        (ImuSample, "angular_rate_radps", math.degrees(1), "IMU gyroscope is set aside: it reads"),
        (ImuSample, "angular_rate_radps", -1, "IMU gyroscope is set aside: it has the wrong sign"),
        (ImuSample, "angular_rate_radps", 0, "IMU gyroscope is set aside: frozen"),
        (ImuSample, "acceleration_mps2", 1 / 9.81, "IMU accelerometer is set aside: it reads gravity as 1.0"),
        (ImuSample, "acceleration_mps2", -1, "IMU accelerometer is set aside: it has the wrong sign"),
    ],
)
def test_wrong_units_or_sign(kind, field, factor, fault):
    def scaled(sample):
        value = np.multiply(getattr(sample, field), factor).tolist()
        return replace(sample, **{field: tuple(value) if kind is ImuSample else value})

    assert_set_aside(drive_with(kind).changed(kind, scaled).run(), fault)


@pytest.mark.parametrize("kind", [WheelSample, ImuSample])
def test_a_driver_that_repeats_its_last_sample(kind):
    drive = drive_with(kind)
    last = next(record for record in drive.records if isinstance(record, kind) and drive.since_s(record) >= 55)
    result = drive.changed(kind, lambda sample: replace(last, time=sample.time), 55).run()
    assert_set_aside(result.between(0, 72), "frozen", "frozen")


def test_a_receivers_fixes_expose_wrong_units_too():
    drive = drive_with(WheelSample).as_fixes().changed(WheelSample, lambda s: replace(s, speed_mps=s.speed_mps * 3.6))
    result = drive.run()
    assert_set_aside(result.between(15), "wheel speed is set aside: it reads")


def test_late_samples():
    assert_set_aside(drive_with(WheelSample).delayed(WheelSample, lambda _: 3.0).run().between(0, 70), "late", "late")


def test_a_silent_sensor_is_named_and_taken_back():
    result = drive_with(WheelSample).without(WheelSample, 30, 50).run()
    assert_set_aside(result.between(0, 45), "wheel speed is set aside: silent", "wheel yaw rate is set aside: silent")
    assert_set_aside(result)
    assert result.between(55).heading_deg.max() < 3


def test_a_sensor_that_recovers_is_taken_back():
    result = (
        drive_with(WheelSample).changed(WheelSample, lambda s: replace(s, speed_mps=s.speed_mps * 3.6), 20, 40).run()
    )
    assert_set_aside(result.between(0, 40), "wheel speed")
    assert_set_aside(result)


def test_samples_that_are_not_numbers_or_from_another_time_are_ignored():
    drive, wild = vehicle_drive().until(END_S), (math.nan, math.inf, 1e30)
    drive = drive.changed(ImuSample, lambda sample: ImuSample(sample.time, wild, wild), 30, 30.1)
    drive = drive.changed(WheelSample, lambda sample: WheelSample(sample.time, math.inf, -1e30), 40, 40.1)
    drive = drive.changed(MotionSample, lambda sample: replace(sample, time=sample.time.shifted(1e6)), 50, 50.1)
    assert_set_aside(drive.run())


def test_a_handheld_imu_does_no_harm(data):
    records = list(
        open_inputs([data / "boulder_walk_2025" / name for name in ("rover.ubx.gz", "imu.csv.gz")]).records()
    )
    records, tracks = records[: len(records) // 2], []
    for kept in (records, [record for record in records if not isinstance(record, MotionSample)]):
        with Localizer() as localizer:
            tracks.append({s.time: s.position_ecef_m for s in localizer.run(kept) if s.status != Status.NONE})
    with_imu, without = tracks
    assert max(np.linalg.norm(with_imu[time] - position_m) for time, position_m in without.items()) < 0.5
