"""What single RTCM 3 messages mean, in our units. pyrtcm reads their bits."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyrtcm import RTCMMessage, RTCMMessageError, RTCMStreamError, RTCMTypeError

from ice_ros.formats.receivers.bit_layout import Layout, spare, unsigned
from ice_ros.formats.receivers.framing import BadFrameError
from ice_ros.formats.receivers.navigation import Broadcast
from ice_ros.formats.receivers.subframes.layouts import SEMICIRCLE_RAD
from ice_ros.formats.receivers.ubx import GLONASS_CHANNEL_OFFSET, GLONASS_CHANNELS
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, System, carrier_frequency_hz, satellite_id
from ice_ros.gnss.time import DAY_S, WEEK_S

_MSM_SYSTEMS = {107: System.GPS, 108: System.GLONASS, 109: System.GALILEO, 111: System.QZSS, 112: System.BEIDOU}
_MSM_HEADER = Layout(
    unsigned("kind", 12), unsigned("station", 12), unsigned("time_ms", 30), unsigned("more_follow", 1), spare(18),
    unsigned("satellite_mask", 64), unsigned("signal_mask", 32),
)  # fmt: skip
_MAX_CELLS = 64
_LIGHT_MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
# Each field's lowest value, or for the whole milliseconds its highest, means "invalid".
_NO_RANGE_MS, _NO_RATE_MPS, _NO_FINE_RATE_MPS = 255, -8192, -1.63835
_NO_FINE_CODE_MS, _NO_FINE_PHASE_MS = -(2.0**-10), -(2.0**-8)
_QZSS_PRN_OFFSET = 192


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


class Msm(NamedTuple):
    """A multiple signal message, read only as far as its header."""

    system: System | None  # None for SBAS and NavIC, which matter only because they can end an epoch
    level: int  # 1 to 7
    station: int
    time_ms: int  # of the system's own week; for GLONASS, of Moscow's day
    weekday: int | None  # GLONASS only, where it is known
    more_follow: bool
    payload: bytes


class Cell(NamedTuple):
    """One signal of one satellite."""

    frequency_hz: float
    pseudorange_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock_time_s: float  # a lower bound
    half_cycle_unknown: bool


def is_msm(kind: int) -> bool:
    return 1071 <= kind <= 1137 and 1 <= kind % 10 <= 7


def parse(payload: bytes) -> dict[str, Any]:
    """The message's values by data field, such as DF003."""
    try:
        return dict(vars(RTCMMessage(payload)))
    except (RTCMMessageError, RTCMStreamError, RTCMTypeError) as error:
        raise BadFrameError from error


def read_msm_header(payload: bytes) -> Msm:
    if 8 * len(payload) < _MSM_HEADER.bits:
        raise BadFrameError
    header = {name: int(value) for name, value in _MSM_HEADER.decode(int.from_bytes(payload), 8 * len(payload)).items()}
    system, time_ms, weekday = _MSM_SYSTEMS.get(header["kind"] // 10), header["time_ms"], 7
    if system == System.GLONASS:
        weekday, time_ms = divmod(time_ms, 1 << 27)
    cells = header["satellite_mask"].bit_count() * header["signal_mask"].bit_count()
    if cells > _MAX_CELLS or time_ms >= 1000 * (DAY_S + 1 if system == System.GLONASS else WEEK_S):
        raise BadFrameError
    level, more_follow = header["kind"] % 10, bool(header["more_follow"])
    return Msm(system, level, header["station"], time_ms, weekday if weekday < 7 else None, more_follow, payload)


def _lock_time_s(indicator: int, *, extended: bool) -> float:
    """DF402 doubles at each step; DF407 doubles in each 32 steps."""
    if not extended:
        return (16 << indicator) / 1000 if indicator else 0.0
    doublings = max(indicator // 32 - 1, 0)
    return ((indicator - 32 * doublings) << doublings) / 1000 if indicator <= 704 else math.nan


def read_cells(msm: Msm, glonass_channels: Mapping[int, int]) -> dict[tuple[int, str], Cell]:
    """MSM4 to MSM7, by satellite and signal. MSM4 and MSM6 have no Doppler, nor GLONASS channels of their own."""
    if msm.system is None or msm.level < 4:
        return {}
    fields = parse(msm.payload)
    extended = msm.level >= 6
    code, phase, lock, cn0 = ("DF405", "DF406", "DF407", "DF408") if extended else ("DF400", "DF401", "DF402", "DF403")
    suffixes = {fields[f"PRN_{index:02d}"]: f"_{index:02d}" for index in range(1, fields["NSat"] + 1)}
    cells = {}
    for index in range(1, fields["NCell"] + 1):
        own = f"_{index:02d}"
        prn, signal = fields["CELLPRN" + own], fields["CELLSIG" + own]
        shared = suffixes[prn]
        if not prn.isdigit() or not signal[0].isdigit():  # reserved in the standard
            continue
        satellite = satellite_id(msm.system, int(prn) % _QZSS_PRN_OFFSET)
        channel = fields.get("DF419" + shared, -1) - GLONASS_CHANNEL_OFFSET
        frequency_hz = carrier_frequency_hz(
            msm.system, signal, channel if channel in GLONASS_CHANNELS else glonass_channels.get(satellite)
        )
        whole_ms = fields["DF397" + shared]
        rough_ms = whole_ms + fields["DF398" + shared] if whole_ms not in (0, _NO_RANGE_MS) else math.nan
        code_ms, phase_ms = fields[code + own], fields[phase + own]
        rate_mps, fine_rate_mps = fields.get("DF399" + shared, _NO_RATE_MPS), fields.get("DF404" + own, 0)
        has_rate = rate_mps != _NO_RATE_MPS and fine_rate_mps > _NO_FINE_RATE_MPS
        cells[satellite, signal] = Cell(
            frequency_hz=frequency_hz,
            pseudorange_m=(rough_ms + code_ms) * _LIGHT_MILLISECOND_M if code_ms != _NO_FINE_CODE_MS else math.nan,
            phase_cycles=(rough_ms + phase_ms) / 1000 * frequency_hz if phase_ms != _NO_FINE_PHASE_MS else math.nan,
            doppler_hz=-(rate_mps + fine_rate_mps) * frequency_hz / SPEED_OF_LIGHT_MPS or math.nan
            if has_rate
            else math.nan,
            cn0_dbhz=fields[cn0 + own] or math.nan,
            lock_time_s=_lock_time_s(fields[lock + own], extended=extended),
            half_cycle_unknown=bool(fields["DF420" + own]),
        )
    return cells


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
