"""The topics of everything but the vehicle's own receiver: wheels, an IMU, a base station, and their mounting."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ice_ros.errors import SettingsError
from ice_ros.formats.base import BaseDecoder
from ice_ros.formats.ros.at_origin import ImuAtOrigin, wheels_at_origin
from ice_ros.formats.ros.clock import SensorClock, stamp_ns_of
from ice_ros.formats.ros.messages import RTCM
from ice_ros.formats.ros.motion import IMU, ODOMETRY, TWIST
from ice_ros.formats.ros.transforms import Mount
from ice_ros.gnss.motion import ImuSample, MotionSample
from ice_ros.gnss.time import GpsTime
from ice_ros.node.backlog import Backlog, Waiting
from ice_ros.node.inbox import Arrival, InputTopic
from ice_ros.node.mounting import Mounting, imu_by_parameters
from ice_ros.node.odometry import VehicleOdometry
from ice_ros.node.runtime import message_class
from ice_ros.node.settings import NodeSettings

SENSOR_TOPICS = {"twist": TWIST, "imu/data": IMU, "rtcm": RTCM}
ODOMETRY_KEY = "odometry_topic"
_POLL_S = 0.05
_SAME_CLOCK_NS = 5 * 10**9  # a stamp further than this from the receiver's is by another clock
_LATE_NS = 10**9
_FRESH_S = 0.5


class _Polled(ReentrantCallbackGroup):  # type: ignore[misc]
    """Once messages flow, they no longer wake the executor: each turn of it costs more than ten samples do."""

    awaited = True

    def can_execute(self, _: object) -> bool:
        return self.awaited


class Sensors:
    def __init__(
        self, node: Node, settings: NodeSettings, backlog: Backlog, work: Callable[[], None], in_use: list[str]
    ) -> None:
        """`in_use` names the receiver's topics, none of which is a base station's."""
        self.mounting = Mounting(settings.base_frame)
        self.odometry = VehicleOdometry(settings) if settings.odometry_topic else None
        self.clock = SensorClock()
        self.base = BaseDecoder(settings.recording_date(), lambda: self._epoch[0] if self._epoch else None)
        self.mounts: dict[str, Mount] = {}
        self.problems: dict[str, str] = {}  # in words, by topic: why its latest message was not used
        self.types = SENSOR_TOPICS | ({ODOMETRY_KEY: ODOMETRY} if self.odometry else {})
        self._node, self._backlog, self._work = node, backlog, work
        self._imu, self._imu_mount = ImuAtOrigin(), imu_by_parameters(settings)
        self._epoch: tuple[GpsTime, int, float] | None = None  # the latest: its time, its stamp and its arrival
        self._newest_ns = 0
        self._has_twist = False
        self._turning: dict[type, tuple[GpsTime, float]] = {}

        self._group = _Polled()
        self._timer = node.create_timer(_POLL_S, work, clock=Clock(clock_type=ClockType.STEADY_TIME), autostart=False)
        self.topics: dict[str, InputTopic] = {}
        for key, type_name in self.types.items():
            name = settings.odometry_topic if key == ODOMETRY_KEY else key
            kind = message_class(type_name)
            try:
                if kind and not (key == "rtcm" and node.resolve_topic_name(key) in in_use):
                    self.topics[key] = InputTopic(node, name, kind, work, self._group)
            except InvalidTopicNameException:
                raise SettingsError(f"setting odometry_topic is {name!r}: it is no topic name") from None
        if transforms := message_class("tf2_msgs/msg/TFMessage"):
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_subscription(transforms, "/tf_static", self.mounting.add, latched)

    def take(self) -> Iterator[list[Arrival]]:
        """For each topic, what waits on it, under the topic's key."""
        for key, topic in self.topics.items():
            if arrivals := topic.take():
                if self._group.awaited:
                    self._group.awaited = False
                    self._timer.reset()
                yield [Arrival(one.sent_ns, key, one.message) for one in arrivals]

    def add(self, arrival: Arrival) -> None:
        key, message, now_s = arrival.topic, arrival.message, time.monotonic()
        if key == "rtcm":
            for record in self.base.feed(bytes(message.message)):
                self._backlog.push(Waiting(record, 0, now_s))
            return
        stamp_ns = stamp_ns_of(message) or self._ros_time_ns()
        if key == ODOMETRY_KEY and self.odometry:
            self.odometry.add(message)
            if now_s - self.topics["twist"].last_message_s < _FRESH_S:  # both tell of the same wheels
                self.problems[key] = ""
                return
        self.problems[key] = self._objection(key, message, stamp_ns, now_s)
        if self.problems[key]:
            return
        if not 0 < self._newest_ns - stamp_ns < _LATE_NS:  # further back, a bag has started again
            self._newest_ns = stamp_ns
        if gnss_time := self.clock.gnss_time(stamp_ns):
            if sample := self._sample(key, message, gnss_time):
                self._backlog.push(Waiting(sample, stamp_ns, now_s))
            else:
                self.problems[key] = "holds values that are marked absent or are not finite"

    def observe(self, gnss_time: GpsTime, stamp_ns: int) -> None:
        """An epoch came with this stamp."""
        self._epoch = (gnss_time, stamp_ns, time.monotonic())
        self.clock.observe(stamp_ns, gnss_time)

    def arrival_stamp_ns(self) -> int:
        """ROS time. Sim time lags while /clock waits its turn, and then the samples sent before tell it better."""
        now_ns = self._ros_time_ns()
        lagging = self._node.get_clock().ros_time_is_active and 0 < self._newest_ns - now_ns < _SAME_CLOCK_NS
        return self._newest_ns if lagging else now_ns

    def yaw_rate_radps(self, at: GpsTime) -> float:
        """As measured, with its bias; NaN if no sensor has given one lately."""
        fresh = (rate for when, rate in self._turning.values() if abs(at - when) < _FRESH_S and math.isfinite(rate))
        return next(fresh, math.nan)

    def _objection(self, key: str, message: Any, stamp_ns: int, now_s: float) -> str:
        if key == ODOMETRY_KEY:
            twist = message.twist.twist
            self._has_twist = self._has_twist or bool(twist.linear.x or twist.angular.z or message.twist.covariance[0])
            if not self._has_twist:
                return "has had nothing but zeros in its twist"
        apart_ns = stamp_ns - self._ros_time_ns()
        if self._epoch:
            _, epoch_ns, arrival_s = self._epoch
            from_epoch_ns = stamp_ns - epoch_ns - round((now_s - arrival_s) * 1e9)
            apart_ns = min(apart_ns, from_epoch_ns, key=abs)
        if abs(apart_ns) > _SAME_CLOCK_NS:
            side = "ahead of" if apart_ns > 0 else "behind"
            return f"is stamped {abs(apart_ns) * 1e-9:.0f} s {side} ROS time: check use_sim_time and the sensor's clock"
        return ""

    def _sample(self, key: str, message: Any, gnss_time: GpsTime) -> MotionSample | None:
        frame = message.child_frame_id if key == ODOMETRY_KEY else message.header.frame_id
        sample: MotionSample | None
        if key == "imu/data":
            self.mounts[key] = self._imu_mount or self.mounting.of(frame)
            sample = self._imu.sample(message, gnss_time, self.mounts[key])
        else:
            self.mounts[key] = self.mounting.of(frame)
            sample = wheels_at_origin(message, gnss_time, self.mounts[key])
        if sample:
            rate = sample.angular_rate_radps[2] if isinstance(sample, ImuSample) else sample.yaw_rate_radps
            self._turning[type(sample)] = (gnss_time, rate)
        return sample

    def _ros_time_ns(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)
