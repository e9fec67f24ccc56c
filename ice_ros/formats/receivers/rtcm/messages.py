"""What the RTCM 3 messages other than observations mean, in our units. pyrtcm reads their bits."""

from typing import Any

from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.navigation import Broadcast
from ice_ros.formats.receivers.subframes.layouts import SEMICIRCLE_RAD
from ice_ros.gnss.signals import System, satellite_id

GLONASS_CHANNEL_OFFSET = 7


def _numbered(first: int, names: str) -> dict[str, str]:
    """Our names for data fields that are numbered in a row; a dash passes one over."""
    return {name: f"DF{number:03d}" for number, name in enumerate(names.split(), first) if name != "-"}


_GALILEO = {"number": "DF252"} | _numbered(
    289, "week issue accuracy i_dot toc af2 af1 af0 crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega "
    "omega_dot tgd_s",
)  # fmt: skip
# fmt: off
EPHEMERIDES = {
    1019: (System.GPS, {"number": "DF009", "issue": "DF071"} | _numbered(
        76, "week accuracy - i_dot - toc af2 af1 af0 - crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega "
        "omega_dot tgd_s health")),
    1020: (System.GLONASS, {"number": "DF038", "channel": "DF040"} | _numbered(
        108, "unhealthy - tb vx x ax vy y ay vz z az - gamma - malfunction tau_s - - - - day - has_cycle - - cycle")),
    1042: (System.BEIDOU, _numbered(
        488, "number week accuracy i_dot issue toc af2 af1 af0 - crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 "
        "crc omega omega_dot tgd_s tgd2_s health")),
    1044: (System.QZSS, _numbered(
        429, "number toc af2 af1 af0 issue crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot "
        "i_dot - week accuracy health tgd_s")),
    1045: (System.GALILEO, _GALILEO | _numbered(314, "e5a_health e5a_invalid")),
    1046: (System.GALILEO, _GALILEO | _numbered(286, "accuracy e1_health e1_invalid")
           | _numbered(313, "tgd2_s - - e5b_health e5b_invalid")),
}
# What pyrtcm leaves in semicircles, kilometres, nanoseconds or counts.
_TO_SI = {
    **dict.fromkeys(("m0", "i0", "omega0", "omega", "delta_n", "omega_dot", "i_dot"), SEMICIRCLE_RAD),
    **dict.fromkeys(("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"), 1e3),
    "tb": 900, "gamma": 2**-40, "tau_s": 2**-30, "DF513": 1e-9, "DF514": 1e-9,
}
# fmt: on


def parse(payload: bytes) -> dict[str, Any]:
    """The message's values by data field, such as DF003."""
    from pyrtcm import RTCMMessage, RTCMMessageError, RTCMStreamError, RTCMTypeError  # slow to load

    try:
        return dict(vars(RTCMMessage(payload)))
    except (RTCMMessageError, RTCMStreamError, RTCMTypeError) as error:
        raise BadFrameError from error


def read_ephemeris(kind: int, payload: bytes) -> Broadcast | None:
    system, names = EPHEMERIDES[kind]
    values = parse(payload)
    fields = {ours: values[theirs] * _TO_SI.get(ours, _TO_SI.get(theirs, 1)) for ours, theirs in names.items()}
    if not 1 <= fields["number"] <= (32 if system == System.GPS else 63):  # above GPS's own, the numbers are SBAS
        return None
    if system == System.GLONASS:
        fields["channel"] -= GLONASS_CHANNEL_OFFSET
        fields["cycle"] *= fields["has_cycle"]
    return Broadcast(satellite_id(system, fields["number"]), fields, fnav=kind == 1045, relayed=True)
