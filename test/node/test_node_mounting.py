"""Sensors that are turned, and away from the vehicle's origin."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TwistWithCovarianceStamped
from node_support import static_transforms
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from test_node_frames import AT_HOME, solution

from ice_ros.formats.ros.at_origin import ImuAtOrigin, wheels_at_origin
from ice_ros.formats.ros.transforms import ALIGNED, Mount
from ice_ros.gnss.time import GpsTime
from ice_ros.node import messages
from ice_ros.node.frames import MapFrame
from ice_ros.node.mounting import Mounting, imu_by_parameters
from ice_ros.node.settings import NodeSettings

QUARTER = Rotation.from_euler("z", 90, degrees=True)


def put(vector, values):
    vector.x, vector.y, vector.z = map(float, values)


def test_a_frame_is_found_through_the_tree_and_parameters_come_first():
    mounting = Mounting("base_link")
    assert mounting.antenna(NodeSettings()) is ALIGNED
    mounting.add(
        static_transforms(
            ("footprint", "base_link", (0, 0, 0.3), Rotation.identity()),
            ("footprint", "/kit", (1, 0, 1), QUARTER),
            ("kit", "gnss_antenna", (0.5, 0, 0.2), Rotation.identity()),
            ("a", "b", (1, 0, 0), QUARTER),
            ("b", "a", (1, 0, 0), QUARTER),
        )
    )
    assert mounting.antenna(NodeSettings()).offset_m == pytest.approx([1, 0.5, 0.9])
    assert mounting.of("kit").rotation == pytest.approx(QUARTER.as_matrix())
    assert mounting.of("a") is ALIGNED
    assert mounting.antenna(NodeSettings(antenna_z_m=2)).offset_m.tolist() == [0, 0, 2]


def test_angles_are_ross_roll_pitch_and_yaw():
    expected = Rotation.from_euler("xyz", (10, -20, 60), degrees=True)
    mount = imu_by_parameters(NodeSettings(imu_roll_deg=10, imu_pitch_deg=-20, imu_yaw_deg=60))
    assert mount.rotation == pytest.approx(expected.as_matrix())

    settings = NodeSettings(antenna_z_m=2, **AT_HOME)
    tilted = solution(roll_deg=10, pitch_deg=-20, heading_deg=30, heading_sd_deg=1)
    message = messages.odometry_message(MapFrame(settings).locate(tilted, None, settings), messages.header(0, ""), "")
    at, q = message.pose.pose.position, message.pose.pose.orientation
    assert [q.x, q.y, q.z, q.w] == pytest.approx(expected.as_quat())
    assert [at.x, at.y, at.z] == pytest.approx(expected.apply([0, 0, -2]), abs=1e-6)
    assert message.pose.covariance[35] == pytest.approx(math.radians(1) ** 2)


def test_an_imu_ahead_of_a_vehicle_that_spins_up_reads_as_if_at_its_origin():
    imu, mount = ImuAtOrigin(), Mount(QUARTER.as_matrix(), np.array([2.0, 0, 0]), "")
    for step in range(200):
        rate, message = 0.5 * step / 100, Imu()
        put(message.linear_acceleration, QUARTER.inv().apply([-2 * rate**2, 2 * 0.5, 9.8]))
        put(message.angular_velocity, (0, 0, rate))
        sample = imu.sample(message, GpsTime(2300, step / 100), mount)
    assert sample.acceleration_mps2 == pytest.approx([0, 0, 9.8], abs=1e-3)


def test_the_twist_of_a_lidar_on_the_left_side_gives_the_vehicles():
    message = TwistWithCovarianceStamped()
    put(message.twist.twist.linear, QUARTER.inv().apply([5 - 0.2, 0, 0]))
    put(message.twist.twist.angular, (0, 0, 0.2))
    sample = wheels_at_origin(message, GpsTime(2300, 0), Mount(QUARTER.as_matrix(), np.array([0, 1.0, 0]), ""))
    assert (sample.speed_mps, sample.yaw_rate_radps) == pytest.approx((5, 0.2))
