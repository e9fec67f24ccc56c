import math

import numpy as np
import pyrtcm
import pytest
from scipy.spatial.transform import Rotation

from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.geodesy import EARTH_RATE_RADPS, enu_rotation
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.simulation import Base, Imu, Scenario, Wheels, simulate_records, simulate_ubx
from ice_ros.simulation.drive import Drive

PERFECT_WHEELS = Wheels(scale_error=0, speed_noise_mps=0, yaw_bias_radps=0, yaw_noise_radps=0)
PERFECT_IMU = Imu(acceleration_bias_mps2=0, gyro_bias_radps=0, acceleration_noise=0, gyro_noise=0)


def of_kind(drive, kind):
    return [record for records, _ in drive for record in records if isinstance(record, kind)]


def to_enu(truth):
    return enu_rotation(math.radians(truth.lat_deg), math.radians(truth.lon_deg))


@pytest.fixture(scope="module")
def perfect():
    scenario = Scenario(duration_s=140, rate_hz=1, city=False, reversing=True, wheels=PERFECT_WHEELS, imu=PERFECT_IMU)
    return list(simulate_records(scenario))


def test_sensors_leave_the_receivers_bytes_alone():
    plain, rich = Scenario(duration_s=12), Scenario(duration_s=12, wheels=Wheels(), imu=Imu(), base=Base())
    assert [data for data, _ in simulate_ubx(plain)] == [data for data, _ in simulate_ubx(rich)]


def test_perfect_wheels_retrace_the_drive_with_its_stop_and_its_reversing(perfect):
    speed_mps, yaw_rate = np.array([(s.speed_mps, s.yaw_rate_radps) for s in of_kind(perfect, WheelSample)]).T
    first, last = perfect[0][1], perfect[-1][1]
    heading_rad = math.radians(first.heading_deg) - (np.cumsum(yaw_rate) - yaw_rate / 2) / 50
    moved_m = np.array([np.sin(heading_rad), np.cos(heading_rad)]) @ speed_mps / 50
    assert moved_m == pytest.approx((to_enu(first) @ (last.position_ecef_m - first.position_ecef_m))[:2], abs=0.3)
    assert math.degrees(heading_rad[-1]) % 360 == pytest.approx(last.heading_deg, abs=0.1)
    assert speed_mps[speed_mps < 0].sum() / 50 == pytest.approx(-9, abs=0.05)
    assert (speed_mps == 0).sum() > 50 * 12


def test_a_perfect_imu_retraces_the_drive(perfect):
    first, last = perfect[0][1], perfect[-1][1]
    level = Rotation.from_euler("ZY", [90 - first.heading_deg, first.pitch_deg], degrees=True)
    axes = to_enu(first).T @ level.as_matrix()
    samples, earth = of_kind(perfect, ImuSample), np.array([0, 0, EARTH_RATE_RADPS])
    position_m, velocity_mps = first.position_ecef_m.copy(), np.zeros(3)
    centre_m = position_m - 6.38e6 * to_enu(first)[2]
    gravity_mps2 = np.linalg.norm(samples[0].acceleration_mps2)
    for sample in samples[:-1]:
        half = Rotation.from_rotvec((sample.angular_rate_radps - earth @ axes) / 200).as_matrix()
        down = (centre_m - position_m) / np.linalg.norm(centre_m - position_m)
        force = axes @ half @ sample.acceleration_mps2 + gravity_mps2 * down - 2 * np.cross(earth, velocity_mps)
        velocity_mps += force / 100
        position_m += velocity_mps / 100
        axes = axes @ half @ half
    assert gravity_mps2 == pytest.approx(9.8057, abs=1e-3)
    assert np.linalg.norm(position_m - last.position_ecef_m) < 1.0


def test_the_faults_of_wheels(perfect):
    wheels = Wheels(scale_error=0.02, slips_s=((20, 22),), latency_s=1.5, stamp_error_s=0.5)
    drive = list(simulate_records(Scenario(duration_s=30, rate_hz=1, city=False, wheels=wheels)))
    true, read = (np.array([s.speed_mps for s in of_kind(each, WheelSample)]) for each in (perfect, drive))
    assert np.mean(read[800:1000] / true[775:975]) == pytest.approx(1.02, abs=0.002)
    assert np.mean(read[1000:1100] / true[975:1075]) == pytest.approx(1.02 * 1.4, abs=0.002)
    assert np.mean(read[400:500] / 1.02 - true[400:500]) == pytest.approx(-0.5 * 1.5, abs=0.02)
    assert drive[10][1].time - drive[10][0][-2].time == pytest.approx(1.5)


def test_the_antenna_rides_at_its_offset(perfect):
    _, truth = next(simulate_records(Scenario(duration_s=1, rate_hz=1, antenna_m=(2.0, 1.0, 1.5))))
    east, north, up = to_enu(truth) @ (truth.position_ecef_m - perfect[0][1].position_ecef_m)
    assert math.degrees(math.atan2(east, north)) == pytest.approx(truth.heading_deg - 26.6, abs=0.5)
    assert up == pytest.approx(1.5, abs=0.05)


def test_a_tunnel_hides_every_satellite_and_breaks_every_lock():
    drive = list(simulate_records(Scenario(duration_s=20, rate_hz=1, tunnels_s=((5, 12),))))
    assert [second for second, (records, _) in enumerate(drive) if not len(records[-1])] == list(range(5, 12))
    assert drive[12][0][-1].lost_lock.all()


def test_double_differences_to_a_base_at_the_same_place_are_whole_cycles():
    base = Base(offset_enu_m=(0, 0, 0), outages_s=((1, 2),))
    drive = list(simulate_records(Scenario(duration_s=3, rate_hz=1, systems="GE", base=base)))
    assert [epoch.time - drive[0][1].time for epoch in of_kind(drive, BaseEpoch)] == [0, 2]
    *_, station, rover = drive[0][0]
    theirs = station.measurements
    # Each receiver samples by its own clock, so the satellites have moved a little in between.
    late_s = np.median(rover.pseudorange_m - theirs.pseudorange_m) / 299_792_458
    single = rover.phase_cycles - theirs.phase_cycles - late_s * rover.doppler_hz
    double = single - single[0]
    assert abs(double - np.round(double)).max() < 0.15
    assert np.ptp(np.round(double)) > 20


def test_an_independent_parser_reads_the_bases_rtcm():
    step = next(Drive(Scenario(base=Base())).steps())
    position, gps, galileo, beidou = (pyrtcm.RTCMReader.parse(frame) for frame in step.rtcm())
    epoch = step.base[0].measurements
    assert pytest.approx(step.base[0].antenna_ecef_m, abs=1e-4) == [position.DF025, position.DF026, position.DF027]
    assert (gps.DF004, beidou.DF427) == (295_200_000, 295_186_000)
    assert [message.DF393 for message in (gps, galileo, beidou)] == [1, 1, 0]
    assert (gps.NCell + galileo.NCell + beidou.NCell, beidou.CELLSIG_01) == (len(epoch), "2I")
    rough_ms = gps.DF397_01 + gps.DF398_01
    assert (rough_ms + gps.DF405_01) * 299_792.458 == pytest.approx(epoch.pseudorange_m[0], abs=1e-3)
    assert (rough_ms + gps.DF406_01) * 1_575_420 == pytest.approx(epoch.phase_cycles[0], abs=1e-3)
    assert pytest.approx(epoch.doppler_hz[0], abs=1e-3) == -(gps.DF399_01 + gps.DF404_01) / 0.190293673
