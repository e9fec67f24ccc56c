"""~/odometry, ~/pose and TF: for each epoch, or at a steady rate and carried forward to the present."""

import dataclasses
import math

from ice_ros.arrays import Floats
from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.solution import Solution
from ice_ros.node.frames import Heading, MapFrame, OdometrySample, VehiclePose
from ice_ros.node.outputs import Outputs
from ice_ros.node.sensors import Sensors
from ice_ros.node.settings import NodeSettings


class Poses:
    def __init__(self, localizer: Localizer, sensors: Sensors, outputs: Outputs, settings: NodeSettings) -> None:
        self.map = MapFrame(settings)
        self.carrying = False  # whether the steady rate's latest turn had a pose
        self._localizer, self._sensors, self._outputs = localizer, sensors, outputs
        self._latest: Solution | None = None
        self._odom_in_map: tuple[Floats, float] | None = None
        self._published_ns = 0

    def start_again(self) -> None:
        self.map.heading = Heading()
        self._latest = self._odom_in_map = None
        self._published_ns = 0

    def add(self, solution: Solution, stamp_ns: int, settings: NodeSettings) -> VehiclePose | None:
        """An epoch's pose is published only while the steady rate gives none."""
        vehicle = self._sensors.odometry
        odometry = vehicle.at(self._sensors.clock.stamp_ns(solution.time) or stamp_ns) if vehicle else None
        pose = self._locate(solution, odometry, settings)
        self._latest = solution if pose else None
        self._odom_in_map = pose.odom_in_map(odometry) if pose and odometry else None
        self._outputs.publish_datum(self.map.datum, stamp_ns, settings)
        if pose and not self.carrying:
            self._publish(pose, stamp_ns, settings)
        return pose

    def publish_present(self, now_ns: int, settings: NodeSettings) -> None:
        now, pose = self._sensors.clock.gnss_time(now_ns), None
        if now and self._latest and abs(now - self._latest.time) < settings.stale_after_s:
            solution = self._localizer.carried_to(now)
            odometry = self._sensors.odometry.at(now_ns) if self._sensors.odometry else None
            pose = self._locate(solution, odometry, settings) if solution else None
        self.carrying = pose is not None
        if pose and not 0 <= self._published_ns - now_ns < settings.stale_after_s * 1e9:  # TF refuses a repeat
            self._publish(pose, now_ns, settings)

    def _locate(
        self, solution: Solution, odometry: OdometrySample | None, settings: NodeSettings
    ) -> VehiclePose | None:
        pose = self.map.locate(solution, odometry, settings, self._sensors.mounting.antenna(settings).offset_m)
        yaw_rate_radps = self._sensors.yaw_rate_radps(solution.time)
        if pose is None or math.isnan(yaw_rate_radps) or self._localizer.health.sensor_faults:
            return pose
        x_m, y_m, _ = self._sensors.mounting.antenna(settings).offset_m.tolist()
        velocity_mps = pose.velocity_mps - (-yaw_rate_radps * y_m, yaw_rate_radps * x_m, 0.0)  # the antenna swings
        return dataclasses.replace(pose, velocity_mps=velocity_mps, yaw_rate_radps=yaw_rate_radps)

    def _publish(self, pose: VehiclePose, stamp_ns: int, settings: NodeSettings) -> None:
        self._published_ns = stamp_ns
        self._outputs.publish_pose(pose, stamp_ns, settings)
        if settings.publish_tf and not self._sensors.odometry:
            self._outputs.publish_base_transform(pose, stamp_ns, settings)
        elif settings.publish_tf and self._sensors.odometry and self._odom_in_map:
            self._outputs.publish_odom_transform(*self._odom_in_map, stamp_ns, self._sensors.odometry.frame, settings)
