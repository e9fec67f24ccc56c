"""~/path and ~/markers: bounded, drawn on a timer, and built only for a subscriber."""

import math
from collections import deque

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import Residuals, Solution
from ice_ros.node.frames import VehiclePose
from ice_ros.node.markers import legend_markers, mixture_markers, ray_markers, state_markers
from ice_ros.node.messages import header, pose_message
from ice_ros.node.outputs import advertise
from ice_ros.node.settings import NodeSettings

_RECENT_EPOCHS = 100


class _Audience:
    """Knows whether a topic's subscribers have seen the latest picture."""

    def __init__(self, publisher: Publisher) -> None:
        self.publisher = publisher
        self._shown: tuple[object, int] | None = None

    def wants(self, version: object) -> bool:
        subscribers = self.publisher.get_subscription_count()
        shown, self._shown = self._shown, (version, subscribers)
        return bool(subscribers) and shown != self._shown


class Drawing:
    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self._path = _Audience(advertise(node, Path, "~/path", 1))
        self._markers = _Audience(advertise(node, MarkerArray, "~/markers", 5))
        self._map_frame = settings.map_frame
        self._trail: deque[PoseStamped] = deque(maxlen=settings.path_poses - 1)  # the latest pose ends the path
        self._trail_end_m: Floats | None = None
        self._recent: deque[Residuals] = deque(maxlen=_RECENT_EPOCHS)
        self._latest: tuple[Solution, VehiclePose, int] | None = None
        self._version = 0
        self._drawn: set[tuple[str, int]] = set()

    def add(self, solution: Solution, pose: VehiclePose, stamp_ns: int, spacing_m: float) -> None:
        if self._latest:
            _, last_pose, last_ns = self._latest
            if self._trail_end_m is None or math.dist(self._trail_end_m, last_pose.position_m) >= spacing_m:
                self._trail.append(PoseStamped(header=header(last_ns, self._map_frame), pose=pose_message(last_pose)))
                self._trail_end_m = last_pose.position_m
        if self._recent and self._recent[-1].axes != solution.residuals.axes:
            self._recent.clear()
        self._recent.append(solution.residuals)
        self._latest = (solution, pose, stamp_ns)
        self._version += 1

    def clear(self) -> None:
        self._trail.clear()
        self._recent.clear()
        self._latest = self._trail_end_m = None
        self._version += 1

    def publish(self, *, tracking: bool) -> None:
        """The rays are drawn only while `tracking`."""
        head = header(self._latest[2] if self._latest else 0, self._map_frame)
        if self._version and self._path.wants(self._version):
            end = [PoseStamped(header=head, pose=pose_message(self._latest[1]))] if self._latest else []
            self._path.publisher.publish(Path(header=head, poses=[*self._trail, *end]))
        if self._version and self._markers.wants((self._version, tracking)):
            self._publish_markers(head, tracking)

    def _publish_markers(self, head: Header, tracking: bool) -> None:
        markers: list[Marker] = []
        if self._latest:
            solution, pose, _ = self._latest
            if tracking:
                markers += ray_markers(head, pose.antenna_m, solution.residuals)
            markers += state_markers(head, pose.antenna_m, solution, tracking=tracking)
            markers += legend_markers(head, pose.antenna_m, solution.mixture)
            markers += mixture_markers(head, pose.antenna_m, solution.mixture, self._recent)
        drawn = {(marker.ns, marker.id) for marker in markers}
        markers += [Marker(header=head, ns=ns, id=id_, action=Marker.DELETE) for ns, id_ in sorted(self._drawn - drawn)]
        self._drawn = drawn
        self._markers.publisher.publish(MarkerArray(markers=markers))
