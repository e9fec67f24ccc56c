"""A node process seen from outside, and a simulated drive to feed it."""

import functools
import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, TimeReference
from std_msgs.msg import UInt8MultiArray

from ice_ros.gnss.geodesy import enu_rotation, geodetic_to_ecef
from ice_ros.simulation import Scenario, simulate_ubx

OK, WARN, ERROR, STALE = range(4)
PATIENT = {"max_latency_s": 600.0}  # a loaded machine must not shed epochs where a test counts them


@functools.cache
def open_drive(duration_s=60):
    """(bytes, truth) for each epoch, at 5 Hz. The first epoch's bytes hold every orbit."""
    return list(simulate_ubx(Scenario(duration_s=duration_s, satellites=12, city=False)))


def raw(data):
    return UInt8MultiArray(data=data)


def static_transforms(*links):
    """Each link is a parent, a child, an offset and a SciPy Rotation."""
    from tf2_msgs.msg import TFMessage

    message = TFMessage()
    for parent, child, offset_m, rotation in links:
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, at, q = parent, link.transform.translation, link.transform.rotation
        (at.x, at.y, at.z), (q.x, q.y, q.z, q.w) = map(float, offset_m), rotation.as_quat().tolist()
        message.transforms.append(link)
    return message


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def yaw_of(quaternion):
    return 2 * math.atan2(quaternion.z, quaternion.w)


def ecef_of(fix):
    return geodetic_to_ecef(math.radians(fix.latitude), math.radians(fix.longitude), fix.altitude)


def enu_from(origin, position_ecef_m):
    """`origin` is a NavSatFix."""
    return enu_rotation(math.radians(origin.latitude), math.radians(origin.longitude)) @ (
        position_ecef_m - ecef_of(origin)
    )


def horizontal_error_m(fix, truth_ecef_m):
    return math.hypot(*enu_from(fix, truth_ecef_m)[:2])


class WatchedNode:
    """Starts a node, unless it is given a process, and records what that publishes."""

    def __init__(self, ros, *ros_arguments, namespace="", process=None, **parameters):
        self.ros, self.prefix = ros, f"{namespace}/"
        self.name = f"{namespace}/ice_node"
        self.process = process or ros.start_node(*ros_arguments, namespace=namespace or "/", **parameters)
        self.fixes = self.record(NavSatFix, "fix")
        self.times = self.record(TimeReference, "time_reference")
        self.odometry = self.record(Odometry, "odometry")
        self.mixtures = self.record(DiagnosticArray, "gmm", latched=True)
        # Discovery goes in order: once a report arrives, the node has found every earlier subscription.
        self._reports = ros.record(DiagnosticArray, "/diagnostics")
        self.report("inputs")

    def record(self, message_type, topic, **options):
        return self.ros.record(message_type, f"{self.name}/{topic}", **options)

    @functools.cached_property
    def input(self):
        return self.ros.publisher(UInt8MultiArray, f"{self.prefix}gnss/raw")

    def feed(self, epochs, rate_hz=200):
        """Send (bytes, truth) pairs, and wait for the last one's fix."""
        start = len(self.times)
        self.ros.send(self.input, (raw(data) for data, _ in epochs), rate_hz)
        self.wait_for_epoch(epochs[-1][1].time, start)

    def wait_for_epoch(self, time, start=0):
        def arrived():
            solved = any(abs(nanoseconds(t.time_ref) - time.to_unix_ns()) < 5e7 for t in self.times[start:][-3:])
            return solved and len(self.fixes) == len(self.times)

        self.ros.wait(arrived, f"the fix at {time}")

    def statuses(self, part, start=0):
        name = f"{self.name.lstrip('/')}: {part}"
        return [Status(one) for report in self._reports[start:] for one in report.status if one.name == name]

    def report(self, part, condition=lambda _: True):
        """The first status of that part, from now on, that meets the condition."""
        self.ros.poll()
        start = len(self._reports)
        try:
            return self.ros.wait(
                lambda: next(filter(condition, self.statuses(part, start)), None), f"a report on {part}"
            )
        except TimeoutError as error:
            raise TimeoutError(f"{error}\nthe last was {self.statuses(part)[-1:]}") from None


class Status:
    def __init__(self, message):
        self.level, self.text = ord(message.level), message.message
        self.values = {pair.key: pair.value for pair in message.values}

    def __repr__(self):
        return repr(vars(self))
