"""Messages of wheels and an IMU in; samples on the vehicle's axes, at its origin and in GNSS time out."""

import math
from typing import Any

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.formats.ros.motion import imu_sample, wheel_sample
from ice_ros.formats.ros.transforms import Mount
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.gnss.time import GpsTime

_SMOOTHING_S = 0.1  # a gyro's noise, differenced from one sample to the next, would drown the accelerometer


class ImuAtOrigin:
    """An IMU away from the origin also feels the vehicle's turning, which is taken out."""

    def __init__(self) -> None:
        self._last: tuple[GpsTime, Floats] | None = None  # the smoothed angular rate

    def sample(self, message: Any, time: GpsTime, mount: Mount) -> ImuSample | None:
        sample = imu_sample(message, time, mount.rotation)
        if sample is None or not mount.offset_m.any():
            return sample
        rate = np.array(sample.angular_rate_radps)
        before, smoothed = self._last or (time, rate)
        step_s = time - before
        if abs(step_s) > 1:
            smoothed = rate
        change = (rate - smoothed) / (_SMOOTHING_S + max(step_s, 0))
        self._last = (time, smoothed + change * max(step_s, 0))
        turning = _cross(change, mount.offset_m) + _cross(rate, _cross(rate, mount.offset_m))
        x, y, z = (sample.acceleration_mps2 - turning).tolist()
        return ImuSample(time, (x, y, z), sample.angular_rate_radps)


def wheels_at_origin(message: Any, time: GpsTime, mount: Mount) -> WheelSample | None:
    """A LiDAR's odometry gives the LiDAR's twist, on the LiDAR's axes."""
    sample = wheel_sample(message, time)
    if sample is None or (not mount.offset_m.any() and mount.rotation.trace() == 3):
        return sample
    twist = getattr(message.twist, "twist", message.twist)
    linear, angular = (mount.rotation @ np.nan_to_num([one.x, one.y, one.z]) for one in (twist.linear, twist.angular))
    speed_mps = float((linear - _cross(angular, mount.offset_m))[0])
    return WheelSample(
        time,
        math.nan if math.isnan(sample.speed_mps) else speed_mps,
        math.nan if math.isnan(sample.yaw_rate_radps) else float(angular[2]),
    )


def _cross(first: Floats, second: Floats) -> Floats:
    """NumPy's takes ten times as long."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
