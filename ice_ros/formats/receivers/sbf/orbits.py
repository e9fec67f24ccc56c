"""SBF's navigation blocks: those that the receiver has decoded, and the satellites' own bits."""

import struct

from ice_ros.formats.receivers.bit_layout import Fields, bit_slice
from ice_ros.formats.receivers.calendar import ERA_WEEKS
from ice_ros.formats.receivers.navigation import Broadcast, Heard
from ice_ros.formats.receivers.sbf.measurements import GLONASS_CHANNEL_OFFSET, SATELLITES
from ice_ros.formats.receivers.subframes import layouts, parity
from ice_ros.formats.receivers.subframes.decoder import SubframeDecoder
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.signals import System, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_WEEK_OFFSET, GpsTime

_GPS_ION, _GPS_UTC = 5893, 5894
_KEPLER = "I5fdfdfdIfdfdfdff2xH"  # struct's codes
_KEPLER_NAMES = "toc af2 af1 af0 crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot i_dot week"
_LNAV = ("4xBB3xBB2xf" + _KEPLER, "accuracy health issue issue_2 tgd_s " + _KEPLER_NAMES)
# By block number: the system, and the fields that follow the satellite's number.
_DECODED = {
    5891: (System.GPS, *_LNAV),
    4095: (System.QZSS, *_LNAV),
    4081: (System.BEIDOU, "3xBBxB2xff" + _KEPLER, "accuracy health issue tgd_s tgd2_s " + _KEPLER_NAMES),
    4002: (System.GALILEO, "B6d9f2I2fd2x3HxBBx2f", "source sqrt_a m0 e i0 omega omega0 omega_dot i_dot delta_n cuc "
           "cus crc crs cic cis toe toc af2 af1 af0 week issue flags fnav_accuracy accuracy tgd_s tgd2_s"),
    4004: (System.GLONASS, "B3d8f4xIH3xB4xB", "channel x y z vx vy vz ax ay az gamma tau_s toe week health "
           "malfunction"),
}  # fmt: skip
_TO_SI = {
    **dict.fromkeys(("m0", "i0", "omega0", "omega", "delta_n", "omega_dot", "i_dot"), layouts.SEMICIRCLE_RAD),
    **dict.fromkeys(("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"), 1e3),
}
_DO_NOT_USE = -2e10
_FNAV_SOURCE = 16
# By block number: the systems' raw messages, and their length in 32-bit words.
_RAW = {
    4017: (System.GPS, "LNAV", 10), 4018: (System.GPS, "CNAV", 10), 4019: (System.GPS, "CNAV", 10),
    4066: (System.QZSS, "LNAV", 10), 4067: (System.QZSS, "CNAV", 10), 4068: (System.QZSS, "CNAV", 10),
    4022: (System.GALILEO, "F/NAV", 8), 4023: (System.GALILEO, "I/NAV", 8), 4026: (System.GLONASS, "FDMA", 3),
    4047: (System.BEIDOU, "D1 and D2", 10), 4218: (System.BEIDOU, "B-CNAV1", 57), 4219: (System.BEIDOU, "B-CNAV2", 18),
}  # fmt: skip


def read_navigation(number: int, block: bytes, time: GpsTime, subframes: SubframeDecoder) -> list[Heard]:
    """Nothing for a block of another kind. Raises BadFrameError or struct.error."""
    if number == _GPS_ION:
        a0, a1, a2, a3, b0, b1, b2, b3 = struct.unpack_from("<8f", block, 16)
        return [Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))]
    if number == _GPS_UTC:
        leap_s, next_leap_s = struct.unpack_from("<b2xb", block, 33)
        return [LeapSeconds(leap_s)] if leap_s == next_leap_s else []
    if number not in _DECODED and number not in _RAW:
        return []
    satellite = SATELLITES.get(struct.unpack_from("B", block, 14)[0])
    if satellite is None or system_of(satellite) != (_DECODED.get(number) or _RAW[number])[0]:
        return []
    return (
        _decoded(number, satellite, block, time)
        if number in _DECODED
        else _raw(number, satellite, block, time, subframes)
    )


def _decoded(number: int, satellite: int, block: bytes, time: GpsTime) -> list[Heard]:
    system, codes, names = _DECODED[number]
    values = zip(names.split(), struct.unpack_from("<" + codes, block, 15), strict=True)
    fields: Fields = {name: 0.0 if value == _DO_NOT_USE else value * _TO_SI.get(name, 1) for name, value in values}
    week, toe_s, fnav = int(fields["week"]), float(fields["toe"]), fields.get("source") == _FNAV_SOURCE
    if system == System.BEIDOU:
        week, toe_s = week + BEIDOU_WEEK_OFFSET, toe_s + BEIDOU_BEHIND_GPS_S
    elif system == System.GLONASS:
        fields |= {"channel": fields["channel"] - GLONASS_CHANNEL_OFFSET, "unhealthy": int(fields["health"]) >> 2}
    elif system == System.GALILEO:
        fields["accuracy"] = fields["fnav_accuracy" if fnav else "accuracy"]
        for at, signal in enumerate(("e1", "e5b", "e5a")):
            flags = int(fields["flags"]) >> 4 * at
            if flags & 1:  # the next three bits are known
                fields |= {f"{signal}_invalid": flags >> 1 & 1, f"{signal}_health": flags >> 2 & 3}
    elif fields["issue"] != fields["issue_2"]:
        return []
    week += ERA_WEEKS * round((time.week - week) / ERA_WEEKS)
    return [Broadcast(satellite, fields, fnav=fnav, toe=GpsTime.normalised(week, toe_s))]


def _raw(number: int, satellite: int, block: bytes, time: GpsTime, subframes: SubframeDecoder) -> list[Heard]:
    _, message, count = _RAW[number]
    passed, second_passed, _, channel, _, *words = struct.unpack_from(f"<5B{count}I", block, 15)
    if not passed:  # the receiver's own check, which fails whenever a signal is weak
        return []
    bits, total = parity.join_words(words), 32 * count

    def checked(start: int, length: int) -> int | None:
        return parity.checked_by_crc(bit_slice(bits, total, start, length), length)

    match message:
        case "LNAV":
            return subframes.lnav(satellite, parity.unpack_lnav([word & ~63 for word in words]), time)
        case "CNAV":
            return subframes.cnav(satellite, checked(0, layouts.CNAV_BITS), time)
        case "F/NAV":
            return subframes.fnav(satellite, parity.unpack_fnav(words), time)
        case "I/NAV" if not words[0] >> 30 & 1:  # that bit marks an alert page
            halves = bit_slice(bits, total, 0, 114) << 142 | bit_slice(bits, total, 114, 128)
            return subframes.inav(satellite, parity.unpack_inav(parity.split_words(halves, 8)), time)
        case "FDMA":
            return subframes.glonass(satellite, bit_slice(bits, total, 0, 77), time, channel - GLONASS_CHANNEL_OFFSET)
        case "D1 and D2":
            thirties = [bit_slice(bits, total, 30 * at, 30) for at in range(10)]
            return subframes.beidou(satellite, parity.unpack_beidou(thirties), time)
        case "B-CNAV1" if second_passed:  # symbols: 72 of subframe 1, then each other's bits before its error code
            heard = subframes.bcnav1(satellite, 3, checked(72 + 1200, layouts.BCNAV1_PAGE_BITS), time)
            return heard + subframes.bcnav1(satellite, 2, checked(72, layouts.BCNAV1_ORBIT_BITS), time)
        case "B-CNAV2":
            return subframes.bcnav2(satellite, checked(0, layouts.BCNAV2_BITS), time)
    return []
