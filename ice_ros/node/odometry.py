"""The pose of the vehicle's own odometry, which turns the transform into map > odom."""

from nav_msgs.msg import Odometry

from ice_ros.node.frames import OdometryHistory, OdometrySample
from ice_ros.node.messages import odometry_sample
from ice_ros.node.settings import NodeSettings


class VehicleOdometry:
    def __init__(self, settings: NodeSettings) -> None:
        self.frame = ""
        self.problem = ""  # in words that follow the topic's name, why the latest epoch had no odometry
        self._settings = settings
        self._history = OdometryHistory()
        self._refusal = ""

    def at(self, stamp_ns: int) -> OdometrySample | None:
        sample = self._history.at(stamp_ns)
        if sample:
            self.problem = ""
        elif self._refusal:
            self.problem = self._refusal
        elif self.frame:
            self.problem = "has no message stamped near the fix: check use_sim_time and stamp_source"
        else:
            self.problem = "is silent"
        return sample

    def add(self, message: Odometry) -> None:
        parent, child, base = message.header.frame_id, message.child_frame_id, self._settings.base_frame
        if parent in ("", self._settings.map_frame, base) or child not in ("", base):
            self._refusal = f"gives {parent!r} > {child!r}, where an odom frame > {base!r} is needed"
        elif (sample := odometry_sample(message)) is None:
            self._refusal = "holds numbers that are not finite"
        else:
            self.frame, self._refusal = parent, ""
            self._history.add(sample)
