"""The drivers' messages, rclpy's or rosbags', as the frames that they were made from: a protocol has one decoder."""

import struct
from collections.abc import Callable
from typing import Any

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.sbf.measurements import meas_epoch_block
from ice_ros.formats.ros.fixes import NAVSAT_FIX

BYTES = "std_msgs/msg/UInt8MultiArray"
DGNSS_RAWX = "ublox_ubx_msgs/msg/UBXRxmRawx"
DGNSS_SFRBX = "ublox_ubx_msgs/msg/UBXRxmSfrbx"
KUMAR_RAWX = "ublox_msgs/msg/RxmRAWX"
KUMAR_SFRBX = "ublox_msgs/msg/RxmSFRBX"
MEAS_EPOCH = "septentrio_gnss_driver/msg/MeasEpoch"
OEM7_RAW = "novatel_oem7_msgs/msg/Oem7RawMsg"
RTCM = "rtcm_msgs/msg/Message"
SENTENCE = "nmea_msgs/msg/Sentence"
BYTE_TYPES = (BYTES, OEM7_RAW, RTCM)

INPUT_TOPICS = {
    "gnss/raw": BYTES,
    "ubx_rxm_rawx": DGNSS_RAWX,
    "ubx_rxm_sfrbx": DGNSS_SFRBX,
    "rxmraw": KUMAR_RAWX,
    "rxmsfrb": KUMAR_SFRBX,
    "gnss/rtcm": RTCM,
    "novatel/oem7/oem7raw": OEM7_RAW,
    "measepoch": MEAS_EPOCH,
    "nmea_sentence": SENTENCE,
    "gnss/fix": NAVSAT_FIX,
}
_TYPES_OF_KIND = {
    "raw": (BYTES,),
    "ublox_dgnss": (DGNSS_RAWX, DGNSS_SFRBX, RTCM, SENTENCE),
    "ublox": (KUMAR_RAWX, KUMAR_SFRBX, RTCM, SENTENCE),
}
KINDS = tuple(_TYPES_OF_KIND)

# For one message at a time, struct is quicker than ubx's NumPy layouts.
RAWX_HEAD = struct.Struct("<dHbBBB2x")
RAWX_SIGNAL = struct.Struct("<ddfBBBBHBBBBBx")
SFRBX_HEAD = struct.Struct("<7Bx")
_MAX_COUNT = 255  # both messages count their blocks in one byte


def topics_of(kind: str) -> dict[str, str]:
    """Every topic, with its type, that a replay of this kind may use."""
    return {topic: type_name for topic, type_name in INPUT_TOPICS.items() if type_name in _TYPES_OF_KIND[kind]}


def message_bytes(type_name: str, message: Any) -> bytes:
    """Of any input but a NavSatFix. The arrays' lengths are believed, not the counts beside them."""
    return _CONVERTERS[type_name](message)


def _rawx(message: Any, status: int, signals: list[bytes]) -> bytes:
    head = RAWX_HEAD.pack(message.rcv_tow, message.week, message.leap_s, len(signals), status, message.version)
    return ubx.frame(*ubx.RAWX, head + b"".join(signals))


def _signal(one: Any, signal_id: int, cn0: int, tracking: int) -> bytes:
    return RAWX_SIGNAL.pack(
        one.pr_mes, one.cp_mes, one.do_mes, one.gnss_id, one.sv_id, signal_id, one.freq_id, one.locktime, cn0,
        one.pr_stdev, one.cp_stdev, one.do_stdev, tracking,
    )  # fmt: skip


def _dgnss_rawx(message: Any) -> bytes:
    signals = []
    for one in message.rawx_data[:_MAX_COUNT]:
        flags = one.trk_stat
        tracking = flags.pr_valid | flags.cp_valid << 1 | flags.half_cyc << 2 | flags.sub_half_cyc << 3
        signals.append(_signal(one, one.sig_id, one.c_no, tracking))
    return _rawx(message, message.rec_stat.leap_sec | message.rec_stat.clk_reset << 1, signals)


def _kumar_rawx(message: Any) -> bytes:
    # The definition predates the signal id, which arrives in a reserved field.
    signals = [_signal(one, one.reserved0, one.cno & 0xFF, one.trk_stat) for one in message.meas[:_MAX_COUNT]]
    return _rawx(message, message.rec_stat, signals)


def _sfrbx(message: Any, signal_id: int) -> bytes:
    words = message.dwrd[:_MAX_COUNT]
    head = SFRBX_HEAD.pack(
        message.gnss_id, message.sv_id, signal_id, message.freq_id, len(words), message.chn, message.version
    )
    return ubx.frame(*ubx.SFRBX, head + struct.pack(f"<{len(words)}I", *words))


def _sentence(message: Any) -> bytes:
    """Drivers differ on whether they keep the line ending."""
    text: str = message.sentence.strip()
    return text.encode("latin-1", "replace") + b"\r\n" if text else b""


_CONVERTERS: dict[str, Callable[[Any], bytes]] = {
    BYTES: lambda message: bytes(message.data),
    DGNSS_RAWX: _dgnss_rawx,
    DGNSS_SFRBX: lambda message: _sfrbx(message, message.sig_id),
    KUMAR_RAWX: _kumar_rawx,
    KUMAR_SFRBX: lambda message: _sfrbx(message, message.reserved0),
    MEAS_EPOCH: meas_epoch_block,
    OEM7_RAW: lambda message: bytes(message.message_data),
    RTCM: lambda message: bytes(message.message),
    SENTENCE: _sentence,
}
