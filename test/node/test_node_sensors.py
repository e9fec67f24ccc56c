"""Wheels, an IMU and a base station through the live node, on a clock that is not GNSS time."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from geometry_msgs.msg import TwistWithCovarianceStamped
from live_ros import LiveRos
from live_vehicle import drivers, motion_message, timed_messages
from nmea_msgs.msg import Sentence
from node_support import (
    OK,
    PATIENT,
    WARN,
    WatchedNode,
    enu_from,
    nanoseconds,
    open_drive,
    static_transforms,
    xyz,
)
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import NavSatFix, NavSatStatus
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ice_ros.gnss.motion import WheelSample
from ice_ros.node.messages import time_message
from ice_ros.simulation import Base, Imu, Scenario, Wheels
from ice_ros.simulation.drive import Drive

TUNNEL_S = (35.0, 50.0)
DRIVE = Scenario(
    duration_s=60, rate_hz=2, city=False, antenna_m=(1.5, 0.0, 1.0), tunnels_s=(TUNNEL_S,),
    wheels=Wheels(rate_hz=20, latency_s=0.1), imu=Imu(rate_hz=50), base=Base(),
)  # fmt: skip
START_NS = 5_000 * 10**9
TICK_NS = 100_000_000


def stamp_ns(time):
    return START_NS + round((time - DRIVE.start) * 1e9)


def seconds(message):
    return (nanoseconds(message.header.stamp) - START_NS) * 1e-9


def upside_down(imu):
    for vector in (imu.linear_acceleration, imu.angular_velocity):
        vector.y, vector.z = -vector.y, -vector.z


@pytest.fixture(scope="module")
def run():
    """Sim time moves on only once the node has answered, so a slow machine changes nothing."""
    steps = list(Drive(DRIVE).steps())
    with LiveRos() as ros:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        ros.client.create_publisher(TFMessage, "/tf_static", latched).publish(
            static_transforms(
                ("base_link", "gnss_antenna", DRIVE.antenna_m, Rotation.identity()),
                ("base_link", "imu_link", (0, 0, 0), Rotation.from_euler("x", math.pi)),
            )
        )
        seen = SimpleNamespace(tf=ros.record(TFMessage, "/tf"), nmea=ros.record(Sentence, "ice_node/nmea"))
        seen.markers = ros.record(MarkerArray, "ice_node/markers")
        seen.datum = ros.record(NavSatFix, "ice_node/datum", latched=True)
        node = WatchedNode(ros, use_sim_time=True, output_rate_hz=10, stale_after_s=60, **PATIENT)
        publishers, clock, shuffle = drivers(ros), ros.publisher(Clock, "/clock"), np.random.default_rng(1).shuffle
        for step in steps:
            now_ns, in_tunnel = stamp_ns(step.epoch.time), TUNNEL_S[0] <= step.epoch.time - DRIVE.start < TUNNEL_S[1]
            waiting = timed_messages(step, stamp_ns)[: -1 if in_tunnel else None]
            for tick_ns in range(now_ns - 4 * TICK_NS, now_ns + 1, TICK_NS):
                due, waiting = (
                    [one for one in waiting if one[0] <= tick_ns],
                    [one for one in waiting if one[0] > tick_ns],
                )
                samples = [one for one in due if one[1] in ("twist", "imu/data")]
                shuffle(samples)
                for _, topic, message in samples + due[len(samples) :]:
                    if topic == "imu/data":
                        upside_down(message)
                    publishers[topic].publish(message)

                def answered(tick_ns=tick_ns):
                    clock.publish(Clock(clock=time_message(tick_ns)))  # it is sent best effort
                    return not node.odometry or nanoseconds(node.odometry[-1].header.stamp) >= tick_ns

                ros.wait(answered, "the pose")
            if not in_tunnel:
                node.wait_for_epoch(step.epoch.time)
        parts = {part: node.report(part) for part in ("sensors", "corrections", "frames", "estimator")}
        ros.wait(lambda: any("RTK fixed" in one.text for one in seen.markers[-1].markers), "the state in RViz")
        assert "Traceback" not in node.process.output
    return SimpleNamespace(node=node, steps=steps, parts=parts, **vars(seen))


def truth_at(run, times_s):
    """The vehicle's origin in the map, and its yaw."""
    yaws = np.unwrap([math.radians(90 - step.truth.heading_deg) for step in run.steps])
    antennas = np.array([enu_from(run.datum[0], step.truth.position_ecef_m)[:2] for step in run.steps])
    columns = [*(antennas - DRIVE.antenna_m[0] * np.column_stack([np.cos(yaws), np.sin(yaws)])).T, yaws]
    return np.column_stack([np.interp(times_s, np.arange(len(yaws)) / DRIVE.rate_hz, one) for one in columns])


def test_poses_come_at_the_rate_and_are_of_the_present(run):
    poses = [one for one in run.node.odometry if seconds(one) > 20]
    times_s = np.array([seconds(one) for one in poses])
    np.testing.assert_allclose(np.diff(times_s), 0.1, atol=1e-6)
    truth = truth_at(run, times_s)
    errors_m = np.hypot(*(np.array([xyz(one.pose.pose.position)[:2] for one in poses]) - truth[:, :2]).T)
    assert np.median(errors_m[times_s < TUNNEL_S[0]]) < 0.4  # a pose one tick old is a metre behind
    assert errors_m.max() < 5
    turns = Rotation.from_quat([[*xyz(q), q.w] for one in poses for q in [one.pose.pose.orientation]])
    roll, pitch, yaw = turns.as_euler("xyz").T
    assert abs(np.angle(np.exp(1j * (yaw - truth[:, 2])))).max() < math.radians(4)
    assert 0 < abs(np.concatenate([roll, pitch])).max() < math.radians(5)
    assert all(one.twist.covariance[35] < 0.01 for one in poses)
    assert {nanoseconds(one.header.stamp) for one in poses[:-1]} <= {
        nanoseconds(tf.transforms[0].header.stamp) for tf in run.tf
    }


def test_in_a_tunnel_the_fix_claims_nothing_and_its_covariance_grows(run):
    inside = [fix for fix in run.node.fixes if TUNNEL_S[0] - 0.1 < seconds(fix) < TUNNEL_S[1] - 0.1]
    assert len(inside) > 24
    assert {fix.status.status for fix in inside} == {NavSatStatus.STATUS_NO_FIX}
    assert inside[-1].position_covariance[0] > 2 * inside[0].position_covariance[0]


def test_corrections_show_in_the_fix_in_gga_and_in_the_diagnostics(run):
    assert run.node.fixes[-1].status.status == NavSatStatus.STATUS_GBAS_FIX
    gga = [one.sentence.split(",") for one in run.nmea if "GGA" in one.sentence][-1]
    assert (gga[6], gga[13]) == ("4", "0.5")
    corrections = run.parts["corrections"]
    assert (corrections.level, corrections.values["state"]) == (OK, "fixed")
    assert 500 < float(corrections.values["baseline m"]) < 2500
    assert float(corrections.values["ratio"]) > 1
    assert float(run.parts["estimator"].values["protection m"]) < 1


def test_the_mounting_came_from_tf_and_the_motion_has_a_mixture(run):
    sensors = run.parts["sensors"]
    assert (sensors.level, sensors.values["/imu/data mounting"]) == (OK, "from /tf_static")
    assert run.parts["frames"].values["antenna m"] == "1.500, 0.000, 1.000: from /tf_static"
    motion = [one for one in run.node.mixtures[-1].status if "motion component" in one.name]
    assert sum(json.loads(one.values[0].value) for one in motion) == pytest.approx(1)


def test_a_sensor_on_another_clock_or_in_the_wrong_unit_is_named():
    drive = open_drive()[:150]
    with LiveRos() as ros:
        node = WatchedNode(ros, stamp_source="gnss", stale_after_s=60, **PATIENT)
        wheels = ros.publisher(TwistWithCovarianceStamped, "twist")
        node.feed(drive[:1])
        wheels.publish(motion_message(WheelSample(drive[0][1].time, 1.0), 10**9)[1])
        assert "use_sim_time" in node.report("sensors", lambda status: "behind ROS time" in status.text).text

        for data, truth in drive[1:]:
            sample = WheelSample(truth.time, 3.6 * math.hypot(*truth.velocity_enu_mps))
            wheels.publish(motion_message(sample, truth.time.to_unix_ns())[1])
            node.feed([(data, truth)])
        status = node.report("sensors", lambda status: "wheel speed" in status.text)
        assert status.level == WARN
        assert node.fixes[-1].status.status == NavSatStatus.STATUS_FIX
