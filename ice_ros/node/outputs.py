"""The publishers of the estimate."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import NavSatFix, TimeReference

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import MOTION_AXES, Solution
from ice_ros.ice.mixture import Mixture
from ice_ros.node import messages
from ice_ros.node.frames import Datum, VehiclePose
from ice_ros.node.runtime import message_class
from ice_ros.node.settings import NodeSettings

_EVERY_EPOCH = QoSProfile(depth=1000)  # reliable, and deep enough to resend a burst
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_OPTIONAL = {"~/nmea": "nmea_msgs/msg/Sentence", "/tf": "tf2_msgs/msg/TFMessage"}


def advertise(node: Node, message_type: Any, topic: str, qos: QoSProfile | int) -> Publisher:
    """Without rclpy's default event handlers, each of which would lengthen every turn of the executor."""
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(message_type, topic, qos, event_callbacks=events)


def name_in_messages(node: Node) -> str:
    """With its namespace, so that two nodes' diagnostics stay apart."""
    return str(node.get_fully_qualified_name().lstrip("/"))


class Outputs:
    def __init__(self, node: Node) -> None:
        self._name = name_in_messages(node)
        self._fix = advertise(node, NavSatFix, "~/fix", _EVERY_EPOCH)
        self._time_reference = advertise(node, TimeReference, "~/time_reference", _EVERY_EPOCH)
        self._odometry = advertise(node, Odometry, "~/odometry", _EVERY_EPOCH)
        self._pose = advertise(node, PoseWithCovarianceStamped, "~/pose", _EVERY_EPOCH)
        self._gmm = advertise(node, DiagnosticArray, "~/gmm", _LATCHED)
        self._datum = advertise(node, NavSatFix, "~/datum", _LATCHED)
        classes = {topic: message_class(type_name) for topic, type_name in _OPTIONAL.items()}
        self.unavailable = {topic: _OPTIONAL[topic] for topic, kind in classes.items() if not kind}
        self._nmea, self._tf = (kind and advertise(node, kind, topic, _EVERY_EPOCH) for topic, kind in classes.items())
        self._published_mixtures: tuple[Mixture | None, Mixture | None] = (None, None)
        self._published_datum: Datum | None = None

    def publish_fix(self, solution: Solution, stamp_ns: int, leap_s: int | None, settings: NodeSettings) -> None:
        head = messages.header(stamp_ns, settings.antenna_frame)
        self._fix.publish(messages.fix_message(solution, head))
        self._time_reference.publish(messages.time_reference_message(solution.time.to_unix_ns(leap_s), head))
        if self._nmea and self._nmea.get_subscription_count():
            for sentence in messages.nmea_sentences(solution, leap_s):
                self._nmea.publish(self._nmea.msg_type(header=head, sentence=sentence))

    def publish_pose(self, pose: VehiclePose, stamp_ns: int, settings: NodeSettings) -> None:
        odometry = messages.odometry_message(pose, messages.header(stamp_ns, settings.map_frame), settings.base_frame)
        self._odometry.publish(odometry)
        self._pose.publish(PoseWithCovarianceStamped(header=odometry.header, pose=odometry.pose))

    def publish_base_transform(self, pose: VehiclePose, stamp_ns: int, settings: NodeSettings) -> None:
        head = messages.header(stamp_ns, settings.map_frame)
        self._send(
            messages.transform_message(
                pose.position_m, pose.yaw_rad, head, settings.base_frame, (pose.roll_rad, pose.pitch_rad)
            )
        )

    def publish_odom_transform(
        self, position_m: Floats, yaw_rad: float, stamp_ns: int, odom_frame: str, settings: NodeSettings
    ) -> None:
        head = messages.header(stamp_ns + math.ceil(settings.tf_postdate_s * 1e9), settings.map_frame)
        self._send(messages.transform_message(position_m, yaw_rad, head, odom_frame))

    def publish_mixture(
        self, mixture: Mixture, axes: tuple[str, ...], stamp_ns: int, of_motion: Mixture | None = None
    ) -> None:
        """If either is a new one."""
        if mixture is not self._published_mixtures[0] or of_motion is not self._published_mixtures[1]:
            self._published_mixtures, head = (mixture, of_motion), messages.header(stamp_ns, "")
            message = messages.mixture_message(mixture, axes, head, self._name)
            if of_motion is not None:
                motion = messages.mixture_message(of_motion, MOTION_AXES, head, self._name, "motion component")
                message.status += motion.status
            self._gmm.publish(message)

    def publish_datum(self, datum: Datum | None, stamp_ns: int, settings: NodeSettings) -> None:
        """If it is a new one."""
        if datum is not None and datum is not self._published_datum:
            self._published_datum = datum
            self._datum.publish(messages.datum_message(datum, messages.header(stamp_ns, settings.map_frame)))

    def _send(self, transform: Any) -> None:
        if self._tf:
            self._tf.publish(self._tf.msg_type(transforms=[transform]))
