"""Where the antenna and the sensors sit on the vehicle: from parameters, or else from /tf_static. Needs no ROS."""

import math

import numpy as np

from ice_ros.formats.ros.transforms import ALIGNED, Mount, StaticTransforms
from ice_ros.node.frames import body_rotation
from ice_ros.node.settings import NodeSettings


class Mounting(StaticTransforms):
    def antenna(self, settings: NodeSettings) -> Mount:
        offset_m = (settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m)
        if any(offset_m):
            return Mount(ALIGNED.rotation, np.array(offset_m), "from parameters")
        return self.of(settings.antenna_frame)


def imu_by_parameters(settings: NodeSettings) -> Mount | None:
    angles_deg = (settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg)
    if not any(angles_deg):
        return None
    return Mount(body_rotation(*map(math.radians, angles_deg)), ALIGNED.offset_m, "from parameters")
