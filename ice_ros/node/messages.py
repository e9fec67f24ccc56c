"""Conversions between the project's types and ROS messages."""

import json
import math
from collections.abc import Mapping

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, Quaternion, Transform, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus, TimeReference
from std_msgs.msg import Header

from ice_ros.arrays import Floats
from ice_ros.estimation.solution import REJECTED, Corrections, Residuals, Solution, Status
from ice_ros.formats.receivers.nmea.output import fix_sentences
from ice_ros.formats.ros.clock import stamp_ns_of
from ice_ros.gnss.signals import System
from ice_ros.ice.mixture import Mixture
from ice_ros.node.frames import Datum, OdometrySample, VehiclePose

UNKNOWN_VARIANCE = 1e12  # huge, never zero or NaN, for consumers that ignore the status
UNMEASURED_RATE_VARIANCE = 1e4
_YAW_RATE_VARIANCE = 0.02**2  # it is passed on as measured, so this covers a consumer gyro's bias
_DATUM_VARIANCE_M2 = 1e-6  # the datum is exact by definition, but a zero crashes some consumers
_LAST_STAMP_NS = (2**31 - 1) * 10**9

_GGA_QUALITY = {"none": 1, "code": 2, "fixed": 4, "float": 5}  # of a fix, by its corrections
_FIX_STATUS = {  # as nmea_navsat_driver has it
    Corrections.NONE: NavSatStatus.STATUS_FIX,
    Corrections.CODE: NavSatStatus.STATUS_SBAS_FIX,
    Corrections.FLOAT: NavSatStatus.STATUS_GBAS_FIX,
    Corrections.FIXED: NavSatStatus.STATUS_GBAS_FIX,
}
_SERVICES = {
    System.GPS: NavSatStatus.SERVICE_GPS,
    System.GLONASS: NavSatStatus.SERVICE_GLONASS,
    System.GALILEO: NavSatStatus.SERVICE_GALILEO,
    System.BEIDOU: NavSatStatus.SERVICE_COMPASS,
    System.QZSS: NavSatStatus.SERVICE_GPS,
}


def time_message(time_ns: int) -> Time:
    """A wild time is clamped to what the message can hold."""
    seconds, nanoseconds = divmod(min(max(time_ns, 0), _LAST_STAMP_NS), 10**9)
    return Time(sec=seconds, nanosec=nanoseconds)


def header(stamp_ns: int, frame: str) -> Header:
    return Header(stamp=time_message(stamp_ns), frame_id=frame)


def point(position_m: Floats) -> Point:
    x, y, z = position_m.tolist()
    return Point(x=x, y=y, z=z)


def _vector(values: Floats) -> Vector3:
    x, y, z = values.tolist()
    return Vector3(x=x, y=y, z=z)


def _quaternion(*angles_rad: float) -> Quaternion:
    """Of a roll, a pitch and a yaw."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in angles_rad)
    return Quaternion(
        x=sr * cp * cy - cr * sp * sy,
        y=cr * sp * cy + sr * cp * sy,
        z=cr * cp * sy - sr * sp * cy,
        w=cr * cp * cy + sr * sp * sy,
    )


def _covariance(translation: Floats, rotation_variances: tuple[float, float, float]) -> Floats:
    matrix = np.diag((0.0, 0.0, 0.0, *rotation_variances))
    matrix[:3, :3] = (translation + translation.T) / 2
    return matrix.ravel()


def fix_message(solution: Solution, head: Header) -> NavSatFix:
    """A coasting position is given, but with no-fix status: it holds no measurement for another filter to fuse."""
    message = NavSatFix(header=head)
    used = solution.residuals.satellite[solution.residuals.component != REJECTED]
    services = {_SERVICES[System(system)] for system in set((used // 100).tolist())}
    message.status.service = sum(services) or NavSatStatus.SERVICE_GPS
    message.status.status = (
        _FIX_STATUS[solution.corrections] if solution.status == Status.FIX else NavSatStatus.STATUS_NO_FIX
    )
    if solution.status == Status.NONE:
        message.position_covariance = UNKNOWN_VARIANCE * np.eye(3).ravel()
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_UNKNOWN
    else:
        message.latitude, message.longitude = float(solution.lat_deg), float(solution.lon_deg)
        message.altitude = float(solution.h_ell_m)
        message.position_covariance = ((solution.covariance_enu_m2 + solution.covariance_enu_m2.T) / 2).ravel()
        message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message


def datum_message(datum: Datum, head: Header) -> NavSatFix:
    return NavSatFix(
        header=head,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS),
        latitude=float(datum.lat_deg),
        longitude=float(datum.lon_deg),
        altitude=float(datum.h_ell_m),
        position_covariance=_DATUM_VARIANCE_M2 * np.eye(3).ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
    )


def time_reference_message(utc_ns: int, head: Header) -> TimeReference:
    return TimeReference(header=head, time_ref=time_message(utc_ns), source="gnss")


def nmea_sentences(solution: Solution, leap_s: int | None) -> list[str]:
    (ee, en, _), (_, nn, _), (_, _, uu) = solution.covariance_enu_m2.tolist()
    return fix_sentences(
        solution.time.to_utc(leap_s),
        solution.lat_deg,
        solution.lon_deg,
        solution.h_ell_m,
        velocity_east_mps=float(solution.velocity_enu_mps[0]),
        velocity_north_mps=float(solution.velocity_enu_mps[1]),
        cov_ee=ee,
        cov_en=en,
        cov_nn=nn,
        cov_uu=uu,
        satellites=solution.satellites_used,
        hdop=_hdop(solution.residuals),
        quality={Status.NONE: 0, Status.COAST: 6}.get(solution.status, _GGA_QUALITY[solution.corrections]),
        correction_age_s=solution.correction_age_s,
    )


def _hdop(residuals: Residuals) -> float:
    """Of the satellites used, with one clock; NaN with too few."""
    used = np.flatnonzero(residuals.component != REJECTED)
    rows = used[np.unique(residuals.satellite[used], return_index=True)[1]]
    if len(rows) < 4:
        return math.nan
    azimuth, elevation = residuals.azimuth_rad[rows], residuals.elevation_rad[rows]
    level = np.cos(elevation)
    design = np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation), np.ones(len(rows))])
    return min(math.sqrt(np.linalg.inv(design @ design.T + 1e-9 * np.eye(4)).diagonal()[:2].sum()), 99.9)


def pose_message(pose: VehiclePose) -> Pose:
    return Pose(position=point(pose.position_m), orientation=_quaternion(pose.roll_rad, pose.pitch_rad, pose.yaw_rad))


def odometry_message(pose: VehiclePose, head: Header, base_frame: str) -> Odometry:
    message = Odometry(header=head, child_frame_id=base_frame)
    message.pose.pose = pose_message(pose)
    tilt_variance, yaw_rate_variance = pose.tilt_variance, UNMEASURED_RATE_VARIANCE
    message.pose.covariance = _covariance(pose.covariance_m2, (tilt_variance, tilt_variance, pose.yaw_variance))
    message.twist.twist.linear = _vector(pose.velocity_mps)
    if math.isfinite(pose.yaw_rate_radps):
        message.twist.twist.angular.z, yaw_rate_variance = pose.yaw_rate_radps, _YAW_RATE_VARIANCE
    rate_variances = (UNMEASURED_RATE_VARIANCE, UNMEASURED_RATE_VARIANCE, yaw_rate_variance)
    message.twist.covariance = _covariance(pose.velocity_covariance, rate_variances)
    return message


def transform_message(
    position_m: Floats, yaw_rad: float, head: Header, child_frame: str, tilt_rad: tuple[float, float] = (0.0, 0.0)
) -> TransformStamped:
    transform = Transform(translation=_vector(position_m), rotation=_quaternion(*tilt_rad, yaw_rad))
    return TransformStamped(header=head, child_frame_id=child_frame, transform=transform)


def odometry_sample(message: Odometry) -> OdometrySample | None:
    """None for a message whose numbers are not finite."""
    at, q, forward_mps = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist.linear.x
    yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    if not math.isfinite(at.x + at.y + at.z + yaw_rad + forward_mps):
        return None
    return OdometrySample(stamp_ns_of(message), np.array([at.x, at.y, at.z]), yaw_rad, forward_mps)


def status_message(
    level: int, name: str, text: str, hardware_id: str, values: Mapping[str, object]
) -> DiagnosticStatus:
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(level=bytes([level]), name=name, message=text, hardware_id=hardware_id, values=pairs)


def mixture_message(
    mixture: Mixture, axes: tuple[str, ...], head: Header, node_name: str, label: str = "component"
) -> DiagnosticArray:
    """Every value is JSON, whose numbers read back exactly."""
    statuses = []
    for index, weight in enumerate(mixture.weights.tolist()):
        values = {
            "weight": weight,
            "count": float(mixture.counts[index]),
            "mean": mixture.means[index].tolist(),
            "covariance": mixture.covariances[index].tolist(),
            "axes": axes,
        }
        name, text = f"{node_name}: {label} {index}", f"{weight:.1%} of the residuals"
        statuses.append(status_message(0, name, text, node_name, {key: json.dumps(one) for key, one in values.items()}))
    return DiagnosticArray(header=head, status=statuses)
