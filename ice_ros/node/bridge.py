"""The publishing half of `ice-ros bridge`."""

import array

from rclpy.exceptions import InvalidNamespaceException, InvalidTopicNameException
from rclpy.node import Node
from std_msgs.msg import UInt8MultiArray

from ice_ros.errors import SettingsError


class Bridge:
    def __init__(self, namespace: str, topic: str) -> None:
        try:
            self._node = Node("ice_bridge", namespace=namespace, start_parameter_services=False)
            self._publisher = self._node.create_publisher(UInt8MultiArray, topic, 5000)
        except InvalidNamespaceException:
            raise SettingsError(f"--namespace {namespace!r} is not a ROS namespace") from None
        except InvalidTopicNameException:
            raise SettingsError(f"--topic {topic!r} is not a topic's name") from None

    def publish(self, data: bytes) -> None:
        self._publisher.publish(UInt8MultiArray(data=array.array("B", data)))
