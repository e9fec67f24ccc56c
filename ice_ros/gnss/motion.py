"""What the vehicle's own sensors report. The axes are the vehicle's: x forward, y left and z up."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from ice_ros.gnss.time import GpsTime

Vector: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class WheelSample:
    """From wheels or any other odometry. NaN marks what the source does not measure."""

    time: GpsTime
    speed_mps: float  # negative when reversing
    yaw_rate_radps: float = math.nan  # positive to the left


@dataclass(frozen=True, slots=True)
class ImuSample:
    time: GpsTime
    acceleration_mps2: Vector  # with gravity: about +9.8 in z at rest
    angular_rate_radps: Vector


MotionSample: TypeAlias = WheelSample | ImuSample
