"""The messages of wheels and an IMU, rclpy's or rosbags', as samples. `clock.SensorClock` gives their times."""

import math
from typing import Any

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.gnss.motion import ImuSample, Vector, WheelSample
from ice_ros.gnss.time import GpsTime

ODOMETRY = "nav_msgs/msg/Odometry"
TWIST = "geometry_msgs/msg/TwistWithCovarianceStamped"
PLAIN_TWIST = "geometry_msgs/msg/TwistStamped"
IMU = "sensor_msgs/msg/Imu"
WHEEL_TYPES = (TWIST, ODOMETRY, PLAIN_TWIST)

UNMEASURED_VARIANCE = 1e4  # drivers mark what they do not measure with a variance this large, or a negative one


def wheel_sample(message: Any, time: GpsTime) -> WheelSample | None:
    """From any of WHEEL_TYPES. None if it holds neither a speed nor a yaw rate."""
    twist, variances = message.twist, (0.0, 0.0)
    if hasattr(twist, "covariance"):
        twist, variances = twist.twist, (twist.covariance[0], twist.covariance[35])
    speed_mps, yaw_rate_radps = (
        float(value) if math.isfinite(value) and not (variance < 0 or variance >= UNMEASURED_VARIANCE) else math.nan
        for value, variance in zip((twist.linear.x, twist.angular.z), variances, strict=True)
    )
    if math.isnan(speed_mps) and math.isnan(yaw_rate_radps):
        return None
    return WheelSample(time, speed_mps, yaw_rate_radps)


def imu_sample(message: Any, time: GpsTime, to_vehicle: Floats | None = None) -> ImuSample | None:
    """`to_vehicle` turns the IMU's axes into the vehicle's. None if a value is marked absent or is not finite."""
    acceleration, rate = _vector(message.linear_acceleration, to_vehicle), _vector(message.angular_velocity, to_vehicle)
    absent = message.linear_acceleration_covariance[0] < 0 or message.angular_velocity_covariance[0] < 0
    return None if absent or not math.isfinite(sum(acceleration + rate)) else ImuSample(time, acceleration, rate)


def rotation_matrix(quaternion: Any) -> Floats | None:
    """Of a geometry_msgs/Quaternion; None if it is no rotation."""
    length = math.hypot(quaternion.x, quaternion.y, quaternion.z, quaternion.w)
    if not 0.9 < length < 1.1:
        return None
    x, y, z, w = (value / length for value in (quaternion.x, quaternion.y, quaternion.z, quaternion.w))
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def _vector(field: Any, rotation: Floats | None) -> Vector:
    x, y, z = float(field.x), float(field.y), float(field.z)
    if rotation is not None and math.isfinite(x + y + z):
        x, y, z = (rotation @ (x, y, z)).tolist()
    return x, y, z
