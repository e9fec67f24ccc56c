"""Frames and samples as the messages that their drivers would publish: the inverse of `messages` and `motion`."""

from typing import Any

import numpy as np

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.ros import messages as names
from ice_ros.formats.ros.messages import RAWX_HEAD, RAWX_SIGNAL, SFRBX_HEAD
from ice_ros.formats.ros.motion import IMU, TWIST, UNMEASURED_VARIANCE
from ice_ros.formats.ros.types import typestore
from ice_ros.gnss.motion import ImuSample, MotionSample

_FRAME_ID, _VEHICLE_FRAME = "gnss", "base_link"


def bytes_message(data: bytes) -> Any:
    return _new(names.BYTES, _new("std_msgs/msg/MultiArrayLayout", [], 0), np.frombuffer(data, np.uint8))


def rtcm_message(data: bytes, time_ns: int) -> Any:
    return _new(names.RTCM, _header(time_ns), np.frombuffer(data, np.uint8))


def motion_message(sample: MotionSample, time_ns: int) -> Any:
    """A covariance of zeros is one that is not known."""
    header = _header(time_ns, _VEHICLE_FRAME)
    if isinstance(sample, ImuSample):
        no_attitude = (_new("geometry_msgs/msg/Quaternion", 0.0, 0.0, 0.0, 1.0), np.array([-1.0] + [0.0] * 8))
        rate, acceleration = _vector(*sample.angular_rate_radps), _vector(*sample.acceleration_mps2)
        return _new(IMU, header, *no_attitude, rate, np.zeros(9), acceleration, np.zeros(9))
    values = np.array([sample.speed_mps, *[np.nan] * 4, sample.yaw_rate_radps])
    known = np.nan_to_num(values).tolist()
    twist = _new("geometry_msgs/msg/Twist", _vector(*known[:3]), _vector(*known[3:]))
    covariance = np.diag(UNMEASURED_VARIANCE * np.isnan(values)).ravel()
    return _new(TWIST, header, _new("geometry_msgs/msg/TwistWithCovariance", twist, covariance))


def driver_message(kind: str, frame: Frame, time_ns: int) -> Any | None:
    """None for a frame that the node takes no message for."""
    header = _header(time_ns)
    if frame.protocol is Protocol.NMEA:
        return _new(names.SENTENCE, header, frame.data.decode("latin-1").strip())
    if frame.protocol is Protocol.RTCM3:
        return rtcm_message(frame.data, time_ns)
    if frame.protocol is not Protocol.UBX:
        return None
    identity, payload = (frame.data[2], frame.data[3]), frame.data[6:-2]
    if identity == ubx.RAWX and ubx.is_whole_rawx(payload):
        return _kumar_rawx(payload) if kind == "ublox" else _dgnss_rawx(header, payload)
    if identity == ubx.SFRBX and len(payload) >= SFRBX_HEAD.size and len(payload) % 4 == 0:
        head, words = SFRBX_HEAD.unpack_from(payload), np.frombuffer(payload, "<u4", offset=SFRBX_HEAD.size)
        return (
            _new(names.KUMAR_SFRBX, *head, 0, words)
            if kind == "ublox"
            else _new(names.DGNSS_SFRBX, header, *head, words)
        )
    return None


def _new(type_name: str, *fields: Any) -> Any:
    return typestore().types[type_name](*fields)


def _header(time_ns: int, frame_id: str = _FRAME_ID) -> Any:
    return _new("std_msgs/msg/Header", _new("builtin_interfaces/msg/Time", *divmod(time_ns, 10**9)), frame_id)


def _vector(*parts: float) -> Any:
    return _new("geometry_msgs/msg/Vector3", *parts)


def _bits(value: int, count: int) -> list[bool]:
    return [bool(value >> bit & 1) for bit in range(count)]


def _dgnss_rawx(header: Any, payload: bytes) -> Any:
    *head, status, version = RAWX_HEAD.unpack_from(payload)
    signals = [
        _new("ublox_ubx_msgs/msg/RawxData", *fields, _new("ublox_ubx_msgs/msg/TrkStat", *_bits(tracking, 4)))
        for *fields, tracking in RAWX_SIGNAL.iter_unpack(payload[RAWX_HEAD.size :])
    ]
    return _new(
        names.DGNSS_RAWX, header, *head, _new("ublox_ubx_msgs/msg/RecStat", *_bits(status, 2)), version, signals
    )


def _kumar_rawx(payload: bytes) -> Any:
    signals = [
        _new("ublox_msgs/msg/RxmRAWXMeas", *fields[:8], (fields[8] ^ 0x80) - 0x80, *fields[9:], 0)  # its C/N0 is signed
        for fields in RAWX_SIGNAL.iter_unpack(payload[RAWX_HEAD.size :])
    ]
    return _new(names.KUMAR_RAWX, *RAWX_HEAD.unpack_from(payload), np.zeros(2, np.uint8), signals)
