"""A receiver's frames as the messages that its driver would publish: the inverse of ros_messages."""

from typing import Any

import numpy as np

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.ros import messages as names
from ice_ros.formats.ros.messages import RAWX_HEAD, RAWX_SIGNAL, SFRBX_HEAD
from ice_ros.formats.ros.types import typestore

_FRAME_ID = "gnss"


def bytes_message(data: bytes) -> Any:
    return _new(names.BYTES, _new("std_msgs/msg/MultiArrayLayout", [], 0), np.frombuffer(data, np.uint8))


def driver_message(kind: str, frame: Frame, time_ns: int) -> Any | None:
    """None for a frame that the node takes no message for."""
    header = _new("std_msgs/msg/Header", _new("builtin_interfaces/msg/Time", *divmod(time_ns, 10**9)), _FRAME_ID)
    if frame.protocol is Protocol.NMEA:
        return _new(names.SENTENCE, header, frame.data.decode("latin-1").strip())
    if frame.protocol is Protocol.RTCM3:
        return _new(names.RTCM, header, np.frombuffer(frame.data, np.uint8))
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
