"""A simulated vehicle's drivers: the receiver, wheels, an IMU and an NTRIP client. Tests and benchmarks use it."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TwistWithCovarianceStamped
from live_ros import LiveRos
from rtcm_msgs.msg import Message
from sensor_msgs.msg import Imu
from std_msgs.msg import UInt8MultiArray

from ice_ros.gnss.motion import MotionSample, WheelSample
from ice_ros.gnss.time import GpsTime
from ice_ros.node.messages import header
from ice_ros.simulation.drive import Step

TOPICS = {"gnss/raw": UInt8MultiArray, "twist": TwistWithCovarianceStamped, "imu/data": Imu, "rtcm": Message}


def motion_message(sample: MotionSample, stamp_ns: int) -> tuple[str, Any]:
    """With its topic."""
    if isinstance(sample, WheelSample):
        twist = TwistWithCovarianceStamped(header=header(stamp_ns, "base_link"))
        twist.twist.twist.linear.x, twist.twist.twist.angular.z = sample.speed_mps, sample.yaw_rate_radps
        return "twist", twist
    imu = Imu(header=header(stamp_ns, "imu_link"))
    force, rate = imu.linear_acceleration, imu.angular_velocity
    (force.x, force.y, force.z), (rate.x, rate.y, rate.z) = sample.acceleration_mps2, sample.angular_rate_radps
    return "imu/data", imu


def timed_messages(step: Step, stamp_ns: Callable[[GpsTime], int]) -> list[tuple[int, str, Any]]:
    """Each message of one epoch, with its stamp and topic. The receiver's is last."""
    now_ns = stamp_ns(step.epoch.time)
    return [
        *((at_ns, *motion_message(sample, at_ns)) for sample in step.motion for at_ns in [stamp_ns(sample.time)]),
        *((now_ns, "rtcm", Message(message=frame)) for frame in step.rtcm()),
        (now_ns, "gnss/raw", UInt8MultiArray(data=step.ubx())),
    ]


def drivers(ros: LiveRos) -> dict[str, Any]:
    return {topic: ros.publisher(kind, topic) for topic, kind in TOPICS.items()}
