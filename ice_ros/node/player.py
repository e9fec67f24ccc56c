"""The publishing half of `ice-ros play`."""

import time
from collections.abc import Callable, Iterable, Iterator

from rclpy.duration import Duration
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from ice_ros.errors import IceRosError, SettingsError
from ice_ros.formats.ros.messages import topics_of
from ice_ros.formats.ros.replay import TimedMessage
from ice_ros.node.messages import time_message
from ice_ros.node.runtime import message_class

_CLOCK_PERIOD_S = 0.02
_MAX_CATCH_UP_S = 0.5  # after a longer stall, such as Ctrl-Z, playing goes on at its pace and not in a burst
_DISCOVERY_S = 0.5  # between a node's first subscription and its last


class Player:
    """`~/toggle_paused` stops and starts it, with its clock."""

    def __init__(
        self, kind: str, topics: dict[str, str], namespace: str, *, clock: bool, warn: Callable[[str], None]
    ) -> None:
        try:
            self._node = Node("ice_play", namespace=namespace, start_parameter_services=False)
        except InvalidNamespaceException:
            raise SettingsError(f"--namespace {namespace!r} is not a ROS namespace") from None
        self._publishers = {
            topic: self._node.create_publisher(message_type, topic, 5000)
            for topic, type_name in topics.items()
            if (message_type := message_class(type_name))
        }
        main_topic, main_type = next(iter(topics_of(kind).items()))
        if main_topic not in self._publishers:
            raise IceRosError(f"--messages {kind} needs the package {main_type.split('/')[0]}: install it, or use raw")
        self._receivers = [publisher for topic, publisher in self._publishers.items() if topic in topics_of(kind)]
        self.topic_names = ", ".join(publisher.topic_name for publisher in self._receivers)
        self.published = 0
        self._clock = self._node.create_publisher(Clock, "/clock", 10) if clock else None
        self._node.create_service(Trigger, "~/toggle_paused", self._toggle_paused)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._paused = False
        self._warn = warn
        self._left_out: set[str] = set()

    def wait_for_subscriber(self, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not any(publisher.get_subscription_count() for publisher in self._receivers):
            if time.monotonic() >= deadline_s:
                return False
            time.sleep(0.05)
        time.sleep(_DISCOVERY_S)
        if raw := self._publishers.get("gnss/raw"):
            # We may find a subscriber well before it finds us. Once it acknowledges no bytes, it will miss none.
            raw.publish(raw.msg_type())
            raw.wait_for_all_acked(Duration(seconds=10))
        return True

    def play(self, messages: Iterable[TimedMessage], rate: float) -> Iterator[TimedMessage]:
        """Yields each message once it is sent."""
        due_s, last_ns = time.monotonic(), None
        for message in messages:
            step_s = (message.time_ns - (last_ns or message.time_ns)) * 1e-9 / rate
            due_s = max(due_s + step_s, time.monotonic() - _MAX_CATCH_UP_S)
            self._wait(due_s, last_ns or message.time_ns, message.time_ns, rate)
            self._tick(message.time_ns)
            if publisher := self._publishers.get(message.topic):
                publisher.publish(message.cdr)
                self.published += 1
            elif message.topic not in self._left_out:
                self._left_out.add(message.topic)
                self._warn(f"{message.topic} is left out, since {message.type_name} is not installed")
            last_ns = message.time_ns
            if self._stay_while_paused(last_ns):
                due_s = time.monotonic()
            yield message

    def wait_for_delivery(self) -> None:
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=5))

    def _wait(self, due_s: float, from_ns: int, to_ns: int, rate: float) -> None:
        """Until `due_s`, with the clock running between two messages' times."""
        while (left_s := due_s - time.monotonic()) > _CLOCK_PERIOD_S:
            self._tick(max(from_ns, to_ns - round(left_s * rate * 1e9)))
            time.sleep(_CLOCK_PERIOD_S)
        time.sleep(max(left_s, 0.0))

    def _stay_while_paused(self, time_ns: int) -> bool:
        self._executor.spin_once(timeout_sec=0)
        was_paused = self._paused
        while self._paused:
            self._tick(time_ns)  # for a node that starts during the pause
            self._executor.spin_once(timeout_sec=0.1)
        return was_paused

    def _tick(self, time_ns: int) -> None:
        if self._clock:
            self._clock.publish(Clock(clock=time_message(time_ns)))

    def _toggle_paused(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._paused = not self._paused
        response.success, response.message = True, "paused" if self._paused else "playing"
        return response
