"""The input topics, read from reliable and best-effort publishers alike, and handed over in the order of sending."""

import heapq
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ice_ros.formats.ros.messages import INPUT_TOPICS
from ice_ros.node.runtime import message_class

DEPTH = 20_000  # messages: a serial driver may send a few bytes in each


@dataclass(frozen=True, slots=True)
class Arrival:
    sent_ns: int  # by the publisher's system clock
    topic: str
    message: Any


def take_waiting(subscription: Subscription) -> Iterator[tuple[Any, Any]]:
    """Every waiting message, with its info. The executor would hand over one for each turn, hiding the backlog."""
    with subscription.handle:
        for _ in range(DEPTH):
            taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                return
            yield taken


class InputTopic:
    """A reliable subscription, with a best-effort one beside it while some publisher needs that.

    Best effort alone would match every publisher, but would give up the resending that a reliable one offers.
    """

    def __init__(
        self, node: Node, topic: str, message_type: Any, on_message: Callable[[], None], group: Any = None
    ) -> None:
        self.topic, self._group = topic, group
        self.messages = 0
        self.last_message_s = -math.inf  # monotonic
        self._node, self._message_type, self._on_message = node, message_type, on_message
        self._waiting: list[Arrival] = []
        self._seen: set[tuple[int, int | None]] = set()
        self._seen_order: deque[tuple[int, int | None]] = deque()
        self._best_effort: Subscription | None = None
        self._reliable = self._subscribe(ReliabilityPolicy.RELIABLE, lambda _: self._accept_best_effort())
        self.resolved_name: str = self._reliable.topic_name

    def take(self) -> list[Arrival]:
        for subscription in (self._reliable, self._best_effort):
            if subscription is not None:
                for message, info in take_waiting(subscription):
                    self._keep(message, info)
        waiting, self._waiting = self._waiting, []
        if waiting:
            self.messages += len(waiting)
            self.last_message_s = time.monotonic()
        return waiting

    def follow_publishers(self) -> list[str]:
        """Suit the subscriptions to the publishers there are now, and return those publishers' types."""
        publishers = self._node.get_publishers_info_by_topic(self.resolved_name)
        if any(one.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for one in publishers):
            self._accept_best_effort()
        elif publishers and self._best_effort is not None and self._publishers_only_best_effort_hears() <= 0:
            for message, info in take_waiting(self._best_effort):
                self._keep(message, info)
            self._node.destroy_subscription(self._best_effort)
            self._best_effort = None
        return [one.topic_type for one in publishers]

    def _publishers_only_best_effort_hears(self) -> int:
        assert self._best_effort is not None
        return int(self._best_effort.get_publisher_count() - self._reliable.get_publisher_count())

    def _accept_best_effort(self) -> None:
        if self._best_effort is None:
            self._best_effort = self._subscribe(ReliabilityPolicy.BEST_EFFORT, None)

    def _subscribe(self, reliability: ReliabilityPolicy, on_mismatch: Callable[[Any], None] | None) -> Subscription:
        def receive(message: Any, info: Any) -> None:
            self._keep(message, info)
            self._on_message()

        events = SubscriptionEventCallbacks(incompatible_qos=on_mismatch, use_default_callbacks=False)
        qos = QoSProfile(depth=DEPTH, reliability=reliability)
        return self._node.create_subscription(
            self._message_type, self.topic, receive, qos, callback_group=self._group, event_callbacks=events
        )

    def _keep(self, message: Any, info: Any) -> None:
        # With both subscriptions in place, a reliable publisher's messages come twice.
        key = (info["source_timestamp"], info.get("publication_sequence_number"))
        if key in self._seen:
            return
        if self._best_effort is not None and key[0]:
            self._seen.add(key)
            self._seen_order.append(key)
            if len(self._seen_order) > DEPTH:
                self._seen.remove(self._seen_order.popleft())
        self._waiting.append(Arrival(key[0], self.topic, message))


class Inbox:
    """Every input whose message package is installed."""

    def __init__(self, node: Node, on_message: Callable[[], None]) -> None:
        classes = {topic: message_class(type_name) for topic, type_name in INPUT_TOPICS.items()}
        self.topics = [InputTopic(node, topic, kind, on_message) for topic, kind in classes.items() if kind]
        self.unavailable = {topic: INPUT_TOPICS[topic] for topic, kind in classes.items() if not kind}

    def take(self) -> Iterator[Arrival]:
        """What waits on all the topics, so that a subframe sent before an epoch is also read before it."""
        return heapq.merge(*(topic.take() for topic in self.topics), key=lambda arrival: arrival.sent_ns)
