"""From the antenna's state on the Earth to the vehicle's pose in the map (REP 103 and 105). Needs no ROS."""

import bisect
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import Solution, Status
from ice_ros.gnss.geodesy import enu_rotation, geodetic_to_ecef
from ice_ros.gnss.time import GpsTime
from ice_ros.node.settings import NodeSettings

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of an angle that is uniform on the circle
TILT_VARIANCE = 0.15**2  # of a roll and pitch that are given as zero: roads are seldom steeper
MEASURED_TILT_VARIANCE = 0.03**2  # an accelerometer's bias of 0.3 m/s², or an IMU mounted by eye, looks like this
GOOD_FIX_VARIANCE_M2 = 30.0**2  # horizontal, for a fix to become the datum
_SIDESLIP_RAD = 0.05
_TIGHT_TURN_RADIUS_M = 10.0
_REVERSING_MPS = -0.05
_ODOMETRY_REACH_NS = 500_000_000


def wrapped(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


def yaw_rotation(yaw_rad: float) -> Floats:
    cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def body_rotation(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Floats:
    """From a frame's axes to its parent's, by ROS's fixed-axis roll, pitch and yaw."""
    cr, sr, cp, sp = math.cos(roll_rad), math.sin(roll_rad), math.cos(pitch_rad), math.sin(pitch_rad)
    return np.asarray(
        yaw_rotation(yaw_rad) @ np.array([[cp, sp * sr, sp * cr], [0.0, cr, -sr], [-sp, cp * sr, cp * cr]])
    )


class Datum:
    """The origin of the map, whose axes are east, north and up there."""

    def __init__(self, lat_deg: float, lon_deg: float, h_ell_m: float) -> None:
        self.lat_deg, self.lon_deg, self.h_ell_m = lat_deg, lon_deg, h_ell_m
        self.position_ecef_m = geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), h_ell_m)
        self.from_ecef = enu_rotation(math.radians(lat_deg), math.radians(lon_deg))


@dataclass(frozen=True, eq=False, slots=True)
class OdometrySample:
    """The vehicle in its own odom frame."""

    stamp_ns: int
    position_m: Floats
    yaw_rad: float
    forward_mps: float


@dataclass(frozen=True, eq=False, slots=True)
class VehiclePose:
    """base_frame in the map, with its velocity in its own frame."""

    position_m: Floats
    covariance_m2: Floats
    yaw_rad: float
    yaw_variance: float
    velocity_mps: Floats
    velocity_covariance: Floats
    antenna_m: Floats
    roll_rad: float = 0.0
    pitch_rad: float = 0.0
    tilt_variance: float = TILT_VARIANCE
    yaw_rate_radps: float = math.nan

    def odom_in_map(self, odometry: OdometrySample) -> tuple[Floats, float]:
        """The position and yaw of map > odom. Both frames are level, so the odometry's roll and pitch pass through."""
        yaw_rad = wrapped(self.yaw_rad - odometry.yaw_rad)
        return self.position_m - yaw_rotation(yaw_rad) @ odometry.position_m, yaw_rad


class OdometryHistory:
    """Recent odometry, to look up at a measurement's stamp."""

    def __init__(self) -> None:
        self._samples: deque[OdometrySample] = deque(maxlen=2000)

    def add(self, sample: OdometrySample) -> None:
        if self._samples and sample.stamp_ns < self._samples[-1].stamp_ns:
            if self._samples[-1].stamp_ns - sample.stamp_ns < _ODOMETRY_REACH_NS:
                return  # a late one
            self._samples.clear()  # a bag went back
        self._samples.append(sample)

    def at(self, stamp_ns: int) -> OdometrySample | None:
        """Interpolated, or carried on a little from the nearest sample. None if none is near."""
        index = bisect.bisect(self._samples, stamp_ns, key=lambda sample: sample.stamp_ns)
        around = [self._samples[i] for i in (index - 1, index) if 0 <= i < len(self._samples)]
        around = [sample for sample in around if abs(sample.stamp_ns - stamp_ns) <= _ODOMETRY_REACH_NS]
        if not around:
            return None
        first, last = around[0], around[-1]
        if first is last:
            travel_m = first.forward_mps * (stamp_ns - first.stamp_ns) * 1e-9
            position_m = first.position_m + travel_m * yaw_rotation(first.yaw_rad)[:, 0]
            return OdometrySample(stamp_ns, position_m, first.yaw_rad, first.forward_mps)
        share = (stamp_ns - first.stamp_ns) / (last.stamp_ns - first.stamp_ns)
        position_m = first.position_m + share * (last.position_m - first.position_m)
        yaw_rad = first.yaw_rad + share * wrapped(last.yaw_rad - first.yaw_rad)
        return OdometrySample(stamp_ns, position_m, yaw_rad, first.forward_mps)


class Heading:
    """The course over ground, held while the vehicle is too slow to show one."""

    def __init__(self) -> None:
        self.yaw_rad = 0.0
        self.variance = UNKNOWN_YAW_VARIANCE
        self._time: GpsTime | None = None
        self._odometry: OdometrySample | None = None

    def hold(self, time: GpsTime, odometry: OdometrySample | None, drift_radps: float) -> None:
        """Move on to `time`, turning as the odometry did, if there is any."""
        elapsed_s = 0.0 if self._time is None else max(time - self._time, 0.0)  # an epoch may follow a carried pose
        if odometry and self._odometry:
            self.yaw_rad = wrapped(self.yaw_rad + odometry.yaw_rad - self._odometry.yaw_rad)
        self.variance = min((math.sqrt(self.variance) + drift_radps * elapsed_s) ** 2, UNKNOWN_YAW_VARIANCE)
        self._time, self._odometry = time if elapsed_s or not self._time else self._time, odometry

    def follow_course(self, velocity_mps: Floats, covariance: Floats, least_mps: float, ahead_m: float) -> None:
        east, north = velocity_mps[:2].tolist()
        speed_mps = math.hypot(east, north)
        # Within three standard deviations of standing still, the course is noise.
        if speed_mps < least_mps or speed_mps**2 < 9 * max(covariance[0, 0], covariance[1, 1]):
            return
        reversing = self._odometry is not None and self._odometry.forward_mps < _REVERSING_MPS
        self.yaw_rad = math.atan2(-north, -east) if reversing else math.atan2(north, east)
        across = np.array([-north, east]) / speed_mps
        # In a turn, an antenna ahead of the axle moves sideways.
        turning_rad = math.atan(ahead_m / _TIGHT_TURN_RADIUS_M)
        self.variance = float(across @ covariance[:2, :2] @ across) / speed_mps**2 + _SIDESLIP_RAD**2 + turning_rad**2


class MapFrame:
    """Keeps the datum and the heading. The datum, once set, stays: the map must not move under its users."""

    def __init__(self, settings: NodeSettings) -> None:
        given = settings.datum_lat_deg or settings.datum_lon_deg
        self.datum = Datum(settings.datum_lat_deg, settings.datum_lon_deg, settings.datum_h_ell_m) if given else None
        self.heading = Heading()

    def locate(
        self,
        solution: Solution,
        odometry: OdometrySample | None,
        settings: NodeSettings,
        offset_m: Floats | None = None,
    ) -> VehiclePose | None:
        """None while there is no position or no datum. `offset_m` is the antenna's, if not the settings'."""
        if solution.status == Status.NONE:
            return None
        if self.datum is None:
            if solution.status != Status.FIX or solution.covariance_enu_m2.diagonal()[:2].max() > GOOD_FIX_VARIANCE_M2:
                return None
            self.datum = Datum(solution.lat_deg, solution.lon_deg, solution.h_ell_m)

        # Far from the datum, east, north and up are no longer the map's axes.
        to_map = self.datum.from_ecef @ enu_rotation(math.radians(solution.lat_deg), math.radians(solution.lon_deg)).T
        antenna_m = self.datum.from_ecef @ (solution.position_ecef_m - self.datum.position_ecef_m)
        velocity_mps = to_map @ solution.velocity_enu_mps
        velocity_covariance = to_map @ solution.velocity_covariance_enu @ to_map.T

        self.heading.hold(solution.time, odometry, settings.heading_drift_radps)
        if offset_m is None:
            offset_m = np.array([settings.antenna_x_m, settings.antenna_y_m, settings.antenna_z_m])
        if math.isfinite(solution.heading_deg):
            heading_rad = math.radians(solution.heading_deg)
            east, north, _ = to_map @ (math.sin(heading_rad), math.cos(heading_rad), 0.0)
            self.heading.yaw_rad = math.atan2(north, east)
            self.heading.variance = min(math.radians(solution.heading_sd_deg) ** 2, UNKNOWN_YAW_VARIANCE)
        elif solution.status == Status.FIX:
            self.heading.follow_course(velocity_mps, velocity_covariance, settings.heading_min_speed_mps, offset_m[0])
        roll_rad, pitch_rad, tilt_variance = 0.0, 0.0, TILT_VARIANCE
        if math.isfinite(solution.roll_deg + solution.pitch_deg):
            roll_rad, pitch_rad = math.radians(solution.roll_deg), math.radians(solution.pitch_deg)
            tilt_variance = MEASURED_TILT_VARIANCE
        body = body_rotation(roll_rad, pitch_rad, self.heading.yaw_rad)
        lever_m = body @ offset_m
        lever_error = _lever_error(lever_m, self.heading.variance, tilt_variance)
        return VehiclePose(
            position_m=antenna_m - lever_m,
            covariance_m2=to_map @ solution.covariance_enu_m2 @ to_map.T + lever_error,
            yaw_rad=self.heading.yaw_rad,
            yaw_variance=self.heading.variance,
            velocity_mps=body.T @ velocity_mps,
            velocity_covariance=body.T @ velocity_covariance @ body,
            antenna_m=antenna_m,
            roll_rad=roll_rad,
            pitch_rad=pitch_rad,
            tilt_variance=tilt_variance,
        )


def _lever_error(lever_m: Floats, yaw_variance: float, tilt_variance: float) -> Floats:
    """The second moment of the lever arm's error. It is exact for a Gaussian yaw error, however wide."""
    x, y, z = lever_m.tolist()
    mean_cos, mean_cos_squared = math.exp(-yaw_variance / 2), (1 + math.exp(-2 * yaw_variance)) / 2
    along, across = np.array([x, y, 0.0]), np.array([-y, x, 0.0])
    turned = (1 - 2 * mean_cos + mean_cos_squared) * np.outer(along, along)
    turned += (1 - mean_cos_squared) * np.outer(across, across)
    tilted: Floats = tilt_variance * np.diag([z * z, z * z, x * x + y * y])
    return np.asarray(turned + tilted)
