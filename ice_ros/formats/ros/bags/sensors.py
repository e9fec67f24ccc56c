"""A bag's wheels and IMU as samples: in GNSS time, on the vehicle's axes and at its origin."""

from collections import deque
from typing import Any

from ice_ros.formats.ros.at_origin import ImuAtOrigin, wheels_at_origin
from ice_ros.formats.ros.clock import SensorClock, stamp_ns_of
from ice_ros.formats.ros.motion import IMU, ODOMETRY
from ice_ros.formats.ros.transforms import StaticTransforms
from ice_ros.gnss.motion import MotionSample
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

_SAME_CLOCK_NS = 5 * 10**9
_MAX_WAITING = 1000  # for the first epoch, which ties the clocks together


def bag_stamp_ns(message: Any, recorded_ns: int) -> int:
    """The header's, unless it is missing or by another clock than the recorder's."""
    stamp_ns = stamp_ns_of(message)
    return stamp_ns if stamp_ns and abs(stamp_ns - recorded_ns) < _SAME_CLOCK_NS else recorded_ns


class BagSensors:
    """For one pass through a bag."""

    def __init__(self, transforms: StaticTransforms) -> None:
        self.clock = SensorClock()
        self._transforms = transforms
        self._imu = ImuAtOrigin()
        self._waiting: deque[tuple[str, Any, int]] = deque(maxlen=_MAX_WAITING)
        self._has_twist = False

    def samples(self, type_name: str, message: Any, stamp_ns: int) -> list[Record]:
        self._waiting.append((type_name, message, stamp_ns))
        samples: list[Record] = []
        while self._waiting and (time := self.clock.gnss_time(self._waiting[0][2])):
            if sample := self._sample(*self._waiting.popleft()[:2], time):
                samples.append(sample)
        return samples

    def _sample(self, type_name: str, message: Any, time: GpsTime) -> MotionSample | None:
        mount = self._transforms.of(message.child_frame_id if type_name == ODOMETRY else message.header.frame_id)
        if type_name == IMU:
            return self._imu.sample(message, time, mount)
        if type_name == ODOMETRY and not self._has_twist:  # some sources fill in only the pose
            self._has_twist = bool(message.twist.twist.linear.x or message.twist.twist.angular.z)
            if not (self._has_twist or message.twist.covariance[0]):
                return None
        return wheels_at_origin(message, time, mount)
