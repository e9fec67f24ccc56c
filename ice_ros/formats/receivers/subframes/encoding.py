"""Navigation data as the RXM-SFRBX messages that a receiver would give, for simulation and replay."""

import struct
from collections.abc import Sequence

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.bit_layout import Fields, bit_slice
from ice_ros.formats.receivers.navigation import (
    GALILEO_WEEK_OFFSET,
    MOSCOW_AHEAD_OF_UTC_S,
    ORBIT_FIELDS,
    SISA_M,
    URA_M,
    accuracy_index,
)
from ice_ros.formats.receivers.subframes import layouts, parity
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar
from ice_ros.gnss.orbits import is_beidou_geo
from ice_ros.gnss.signals import System, satellite_id, system_of
from ice_ros.gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_WEEK_OFFSET, DAY_S, GpsTime


def sfrbx_payloads(record: KeplerEphemeris | GlonassEphemeris | Klobuchar, sent: GpsTime) -> list[bytes]:
    """The subframes of the 30 s frame that holds `sent`. The ionosphere's page carries the leap seconds too."""
    if isinstance(record, Klobuchar):
        return [_ionosphere(record, sent)]
    if isinstance(record, GlonassEphemeris):
        return _glonass(record, sent)
    system = system_of(record.satellite)
    if record.cnav:
        return _bcnav2(record, sent) if system == System.BEIDOU else _cnav(record, sent)
    if system == System.GALILEO:
        return _galileo(record, sent)
    return _beidou(record, sent) if system == System.BEIDOU else _lnav(record, sent)


def _payload(satellite: int, words: Sequence[int], signal_id: int = 0, freq_id: int = 0) -> bytes:
    header = (ubx.GNSS_IDS[system_of(satellite)], satellite % 100, signal_id, freq_id, len(words), 0, 2, 0)
    return struct.pack(f"<8B{len(words)}I", *header, *words)


def _cut(value: int, widths: Sequence[int]) -> list[int]:
    return [bit_slice(value, sum(widths), sum(widths[:index]), width) for index, width in enumerate(widths)]


def _frame_start_s(time: GpsTime) -> float:
    return time.tow_s // 30 * 30


def _kepler_fields(ephemeris: KeplerEphemeris, accuracies_m: Sequence[float], behind_s: int = 0) -> Fields:
    accuracy = accuracy_index(ephemeris.accuracy_m, accuracies_m)
    return {
        **{
            name: getattr(ephemeris, name)
            for name in (*ORBIT_FIELDS, "tgd_s", "tgd2_s", "health", "a_dot", "delta_n_dot")
        },
        **dict.fromkeys(("issue", "issue_2", "issue_3", "issue_4"), ephemeris.issue),
        "toe": ephemeris.toe.shifted(-behind_s).tow_s,
        "toc": ephemeris.toc.shifted(-behind_s).tow_s,
        "accuracy": accuracy if ephemeris.accuracy_m >= 0 and accuracy < len(accuracies_m) else -1,  # all ones
    }


def _lnav_subframe(satellite: int, number: int, body: int, sent: GpsTime) -> bytes:
    header = {"preamble": layouts.LNAV_PREAMBLE, "next_tow_s": _frame_start_s(sent) + 6 * number, "subframe": number}
    return _payload(satellite, parity.pack_lnav(layouts.LNAV_HEADER.encode(header) << layouts.LNAV_BODY_BITS | body))


def _lnav(ephemeris: KeplerEphemeris, sent: GpsTime) -> list[bytes]:
    joined = layouts.LNAV_EPHEMERIS.encode(_kepler_fields(ephemeris, URA_M) | {"week": sent.week})
    bodies = _cut(joined, [layouts.LNAV_BODY_BITS] * 3)
    return [_lnav_subframe(ephemeris.satellite, number, body, sent) for number, body in enumerate(bodies, 1)]


def _cnav(ephemeris: KeplerEphemeris, sent: GpsTime) -> list[bytes]:
    system = system_of(ephemeris.satellite)
    fields = _kepler_fields(ephemeris, URA_M)
    fields |= {
        "week": sent.week,
        "toe_2": fields["toe"],
        "accuracy": fields["accuracy"] % 16,
        "l1_unhealthy": ephemeris.health != 0,
        "delta_a": ephemeris.sqrt_a**2 - layouts.CNAV_AXES_M[system.name],
        "omega_dot": ephemeris.omega_dot - layouts.CNAV_OMEGA_DOT_RADPS,
        "l5_isc_s": ephemeris.tgd_s - ephemeris.tgd2_s,
    }
    width, payloads = layouts.CNAV_BODY_BITS, []
    for at, body in enumerate(_cut(layouts.CNAV_EPHEMERIS.encode(fields), [width] * 3)):
        header: Fields = {"preamble": layouts.LNAV_PREAMBLE, "number": ephemeris.satellite % 100}
        header |= {"kind": layouts.CNAV_KINDS[at], "next_tow_s": _frame_start_s(sent) + 6 * (at + 1)}
        words = parity.pack_crc(layouts.CNAV_HEADER.encode(header) << width | body, layouts.CNAV_BITS)
        payloads.append(_payload(ephemeris.satellite, words, 6 if system == System.GPS else 8))
    return payloads


def _bcnav2(ephemeris: KeplerEphemeris, sent: GpsTime) -> list[bytes]:
    sent = sent.shifted(-BEIDOU_BEHIND_GPS_S)
    axis_m = ephemeris.sqrt_a**2
    orbit, orbit_type = ("MEO", 3) if axis_m < 3.5e7 else ("IGSO", 2)
    fields = _kepler_fields(ephemeris, URA_M, BEIDOU_BEHIND_GPS_S) | {"week": sent.week - BEIDOU_WEEK_OFFSET}
    fields |= {"orbit_type": orbit_type, "delta_a": axis_m - layouts.CNAV_AXES_M[orbit]}
    width, payloads = layouts.BCNAV2_BODY_BITS, []
    for at, body in enumerate(_cut(layouts.BCNAV2_EPHEMERIS.encode(fields), [width] * 3)):
        header: Fields = {"number": ephemeris.satellite % 100, "kind": layouts.CNAV_KINDS[at]}
        header["sent_tow_s"] = _frame_start_s(sent) + 3 * at
        words = parity.pack_crc(layouts.BCNAV2_HEADER.encode(header) << width | body, layouts.BCNAV2_BITS)
        payloads.append(_payload(ephemeris.satellite, words, 8))
    return payloads


def _ionosphere(model: Klobuchar, sent: GpsTime) -> bytes:
    fields: Fields = {"data_id": 1, "page": layouts.LNAV_IONOSPHERE_PAGE}
    fields["leap_s"] = fields["next_leap_s"] = sent.leap_s
    for order in range(4):
        fields[f"alpha{order}"], fields[f"beta{order}"] = model.alpha[order], model.beta[order]
    return _lnav_subframe(satellite_id(System.GPS, 1), 4, layouts.LNAV_IONOSPHERE.encode(fields), sent)


def _galileo(ephemeris: KeplerEphemeris, sent: GpsTime) -> list[bytes]:
    fields = _kepler_fields(ephemeris, SISA_M)
    fields |= {name: ephemeris.health >> shift for name, shift in layouts.GALILEO_HEALTH_SHIFTS.items()}
    fields |= {"number": ephemeris.satellite % 100, "week": sent.week - GALILEO_WEEK_OFFSET}
    fields["sent_tow_s"] = _frame_start_s(sent)
    if ephemeris.fnav:
        layout, width, pack, signal_id = layouts.FNAV_EPHEMERIS, layouts.FNAV_BODY_BITS, parity.pack_fnav, 3
    else:
        layout, width, pack, signal_id = layouts.INAV_EPHEMERIS, layouts.INAV_BODY_BITS, parity.pack_inav, 1
    bodies = _cut(layout.encode(fields), [width] * (layout.bits // width))
    return [
        _payload(ephemeris.satellite, pack(number << width | body), signal_id) for number, body in enumerate(bodies, 1)
    ]


def _beidou(ephemeris: KeplerEphemeris, sent: GpsTime) -> list[bytes]:
    sent = sent.shifted(-BEIDOU_BEHIND_GPS_S)
    d2 = is_beidou_geo(ephemeris.satellite)
    layout, pieces = (layouts.D2_EPHEMERIS, layouts.D2_PIECES) if d2 else (layouts.D1_EPHEMERIS, layouts.D1_PIECES)
    fields = _kepler_fields(ephemeris, URA_M, BEIDOU_BEHIND_GPS_S) | {"week": sent.week - BEIDOU_WEEK_OFFSET}
    bodies = _cut(layout.encode(fields), [width for _, width in pieces.values()])
    below_header = layouts.BEIDOU_BITS - layouts.BEIDOU_HEADER.bits
    payloads = []
    for (number, (start, width)), body in zip(pieces.items(), bodies, strict=True):
        header: Fields = {"preamble": layouts.BEIDOU_PREAMBLE, "subframe": 1 if d2 else number}
        header["sent_tow_s"] = _frame_start_s(sent) + (3 if d2 else 6) * (number - 1)
        data = layouts.BEIDOU_HEADER.encode(header) << below_header | body << (layouts.BEIDOU_BITS - start - width)
        if d2:
            data |= number << (below_header - 4)
        payloads.append(_payload(ephemeris.satellite, parity.pack_beidou(data), int(d2)))
    return payloads


def _glonass(ephemeris: GlonassEphemeris, sent: GpsTime) -> list[bytes]:
    to_moscow_s = MOSCOW_AHEAD_OF_UTC_S - ephemeris.toe.leap_s
    frame_s = int(_frame_start_s(sent.shifted(to_moscow_s))) % DAY_S
    fields: Fields = {
        "sent_hour": frame_s // 3600,
        "sent_minute": frame_s // 60 % 60,
        "sent_second": frame_s % 60,
        "tb": (ephemeris.toe.tow_s + to_moscow_s) % DAY_S,
        "unhealthy": ephemeris.health != 0,
        "gamma": ephemeris.gamma,
        "tau_s": ephemeris.tau_s,
        "number": ephemeris.satellite % 100,
    }
    for prefix, vector in (
        ("", ephemeris.position_m),
        ("v", ephemeris.velocity_mps),
        ("a", ephemeris.acceleration_mps2),
    ):
        fields |= {prefix + axis: value for axis, value in zip("xyz", vector, strict=True)}
    width = layouts.GLONASS_BODY_BITS
    frame_id = (frame_s // 150 + 1) << 16 | (frame_s // 30 % 5 + 1)  # superframe and frame, which the receiver adds
    freq_id = ephemeris.channel + ubx.GLONASS_CHANNEL_OFFSET
    return [
        _payload(ephemeris.satellite, [*parity.pack_glonass(number << width | body), frame_id], freq_id=freq_id)
        for number, body in enumerate(_cut(layouts.GLONASS_EPHEMERIS.encode(fields), [width] * 4), 1)
    ]
