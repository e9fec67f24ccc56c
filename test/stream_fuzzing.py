"""Turns any bytes into a stream that gets past the checksums, and checks what must hold of any stream.

The fuzzer and the seeded tests share it.
"""

import dataclasses
import functools
import math
import struct
import warnings
from datetime import date

import numpy as np
from record_checks import fingerprint
from stream_samples import (
    START,
    antenna_1005,
    biases_1230,
    frames_of,
    galileo_1046,
    glonass_1020,
    legacy_1004,
    mixed_stream,
    msm_epochs,
    novatel_ascii,
    novatel_binary,
    rtcm,
    rtcm_frame,
    sentence,
)

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.checks import nmea_checksum
from ice_ros.formats.receivers.novatel.logs import FORMS, crc32
from ice_ros.formats.receivers.sbf import measurements as sbf
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.receivers.subframes import parity
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch, ReceiverFix
from ice_ros.gnss.time import WEEK_S

KINDS = 8
RAW, UBX, RTCM, NMEA, SUBFRAME, SBF, NOVATEL, NOVATEL_ASCII = range(KINDS)
SEPARATOR = b"\xfe\xed\xfa"
DATINGS = [
    (None, None),
    (date(2024, 2, 6), None),
    (None, lambda: START),
    (date(1999, 1, 1), None),
    (date(2135, 1, 1), None),
]
# By gnss id: data bits, and how to pack and unpack them.
PARITIES = {
    0: (240, parity.pack_lnav, parity.unpack_lnav),
    2: (128, parity.pack_inav, parity.unpack_inav),
    3: (224, parity.pack_beidou, parity.unpack_beidou),
    5: (240, parity.pack_lnav, parity.unpack_lnav),
    6: (77, lambda data: [*parity.pack_glonass(data), 1], parity.unpack_glonass),
}
FNAV = (214, parity.pack_fnav, parity.unpack_fnav)


def _with_crc(bits):
    return bits - 24, functools.partial(parity.pack_crc, bits=bits), functools.partial(parity.unpack_crc, bits=bits)


# By gnss id and signal id.
NEWER = {(2, 3): FNAV, (0, 6): _with_crc(300), (3, 6): _with_crc(600), (3, 8): _with_crc(288)}


def _parity_of(header):
    return NEWER.get((header[0], header[2])) or PARITIES.get(header[0], PARITIES[0])


def _framed(piece):
    kind, body = piece[0] % KINDS, piece[1:1024]
    if kind == UBX and len(body) >= 2:
        return ubx.frame(body[0], body[1], body[2:])
    if kind == RTCM:
        return rtcm_frame(body)
    if kind == NMEA:
        return b"$%b*%02X" % (body, nmea_checksum(body))
    if kind == SBF:
        return sbf.frame(int.from_bytes(body[:2], "little"), body[2:])
    if kind == NOVATEL:
        return novatel_binary(int.from_bytes(body[:2], "little"), body[2:])
    if kind == NOVATEL_ASCII:
        return b"#%b*%08x" % (body, crc32(body))
    if kind == SUBFRAME and len(body) >= 4:
        bits, pack, _ = _parity_of(body)
        data = int.from_bytes(body[4:]) % 2**bits
        words = pack(data & ~(3 << 192 | 3) if bits == 240 else data)
        return ubx.frame(*ubx.SFRBX, body[:4] + struct.pack(f"<4B{len(words)}I", len(words), 0, 2, 0, *words))
    return body


def _piece(frame):
    if frame[0] == 0xD3:
        return bytes([RTCM]) + frame[3:-3]
    if frame[:2] == b"$@":
        return bytes([SBF]) + frame[4:6] + frame[8:]
    if frame[0] == 0xAA:
        return bytes([NOVATEL]) + frame[4:6] + frame[28:-4]
    if frame[0] == ord("#"):
        return bytes([NOVATEL_ASCII]) + frame[1:-9]
    if frame[0] == ord("$"):
        return bytes([NMEA]) + frame[1:-5]
    if tuple(frame[2:4]) != ubx.SFRBX:
        return bytes([UBX]) + frame[2:4] + frame[6:-2]
    bits, _, unpack = _parity_of(frame[6:])
    data = unpack(struct.unpack_from(f"<{frame[10]}I", frame, 14))
    return bytes([SUBFRAME]) + frame[6:10] + data.to_bytes(math.ceil(bits / 8))


def novatel_orbit(number, **changes):
    """An ASCII log with plausible values."""
    values = {
        "prn": {723: 40, 1330: 194, 1331: 194, 1336: 194}.get(number, 5), "a": 2.656e7, "sqrt_a": 5153.6, "x": 2.5e7,
        "toe": 216_000, "toc": 216_000, "week": 944 if number == 1696 else 2300, "toe_week": 2300, "channel": 3,
        "has_fnav": "TRUE", "has_inav": "TRUE", "a0": 1e-8, "first": "8b" + "00" * 29, "second": "8b", "third": "8b",
    } | changes  # fmt: skip
    return novatel_ascii(FORMS[number].name + "A", ",".join(str(values.get(name, 0)) for name in FORMS[number].names))


def _other_makers():
    time = struct.pack("<IH", 216_000_000, 2300)
    first = struct.pack("<4BIiHbBHBB", 1, 8, 40, 5, 10**8, 10**7, 500, 0, 120, 30, 0x58, 1)
    septentrio = [sbf.frame(4027, time + bytes([1, 20, 12, 0, 0, 0]) + first + bytes([11, 9, 100, *[1] * 9]))]
    for number, svid in ((5891, 5), (4081, 150), (4002, 75), (4004, 40), (5893, 5), (5894, 5)):
        septentrio.append(sbf.frame(number, time + bytes([svid, *[0] * 65]) + struct.pack("<d", 5153.6) + bytes(64)))
    for number, svid, words in (
        (4017, 5, 10),
        (4018, 5, 10),
        (4022, 75, 8),
        (4023, 75, 8),
        (4026, 40, 3),
        (4047, 150, 10),
        (4218, 160, 57),
        (4219, 160, 18),
    ):
        septentrio.append(sbf.frame(number, time + bytes([svid, 1, 1, 0, 8, 0]) + bytes(4 * words)))
    one = struct.pack("<I2HdfdffffI", 1, 40, 3, 2e7, 0.1, -1e8, 0.01, 500, 40, 9, 0x18119C04)
    novatel = [
        novatel_binary(43, one),
        novatel_ascii("RANGEA", "1,4,0,2e7,0,-1e8,0,5,51,23,18109c04", START.shifted(1)),
    ]
    novatel += [
        novatel_binary(140, b"\1\0\0\0\x04\x9c\x10\x18" + bytes(range(20)), START.shifted(2)),
        novatel_binary(7, bytes(224)),
    ]
    novatel += [novatel_orbit(number) for number, form in FORMS.items() if not form.name.startswith("RANGE")]
    ublox = ubx.frame(2, 0x10, struct.pack("<ihBxddfBbbB", 216_000_000, 2300, 1, 1e8, 2e7, 500, 5, 7, 40, 0))
    rtcm = [legacy_1004(START.shifted(second)) for second in range(4)]
    return [
        septentrio,
        novatel,
        [ublox, ubx.frame(2, 0x11, b"\0\5\0\0\x8b" + bytes(37))],
        [galileo_1046(), biases_1230(1), *rtcm],
    ]


def seeds():
    """Inputs that reach every message that we read."""
    orbits = [galileo_1046(), glonass_1020(day=37, cycle=8), rtcm(1013, DF051=60346, DF052=43_190), antenna_1005()]
    orbits += [
        rtcm(1042, DF488=1, DF489=944, DF504=6493),
        rtcm(1044, DF429=2, DF441=6493),
        rtcm(1045, DF252=1, DF303=5440),
    ]
    texts = [
        "GNGNS,120000.00,3330.0,S,07045.0,W,RA,14,0.7,500.0,25.5,,,V", "GPVTG,180.0,T,,M,,N,36.0,K,A",
        "GPZDA,120000.00,06,02,2024,,", "GPGGA,120001,4807.5,N,01130.0,E,4,09,0.9,500.0,M,47.0,M,,",
        "GNRMC,120002,A,4807.5,N,01130.0,E,1.0,90.0,060224,,,A", "GNGST,120002,5.0,,,,1.5,2.5,4.0",
    ]  # fmt: skip
    position = ubx.frame(1, 7, struct.pack("<4xH5BB8xBB2xii28xi", 2024, 2, 6, 12, 0, 0, 7, 3, 1, 10**8, 4 * 10**8, 0))
    streams = [
        mixed_stream(),
        [*orbits, *msm_epochs(4, kinds=(1077, 1084, 1125))],
        [*msm_epochs(4, kinds=(1087,), weekday=False), *msm_epochs(3, kinds=(1096,), station=1), orbits[0]],
        [sentence(text) for text in texts],
        [position, antenna_1005(), *msm_epochs(3, kinds=(1114,))],
        *_other_makers(),
    ]
    return [b"\0\7" + SEPARATOR.join(map(_piece, frames_of(b"".join(stream)))) for stream in streams]


def assert_sound(record):
    if isinstance(record, Epoch | ReceiverFix | Ephemeris):
        time = record.toe if isinstance(record, Ephemeris) else record.time
        assert 0 <= time.tow_s < WEEK_S
        assert 0 < time.week < 10_000
    if isinstance(record, Epoch):
        columns = [getattr(record, field.name) for field in dataclasses.fields(record)][1:-1]
        assert {len(column) for column in columns} == {len(record)}
        assert len(set(zip(record.satellite, record.signal, strict=True))) == len(record) <= MAX_SIGNALS_PER_EPOCH
        assert not np.isinf(columns[2:]).any()
        assert ((record.satellite % 100 > 0) & (record.satellite < 500)).all()
    elif isinstance(record, ReceiverFix):
        assert not np.isinf(dataclasses.astuple(record)[1:]).any()
        assert abs(record.lat_deg) <= 90 if record.quality else math.isnan(record.lat_deg)
    elif isinstance(record, Ephemeris):
        assert "nan" not in repr(record) and "inf" not in repr(record)


def check(data):
    """The first byte chooses the dating, the second where to cut; the rest are frames without their checksums."""
    if len(data) < 2:
        return
    stream = b"".join(_framed(piece) for piece in data[2:].split(SEPARATOR) if piece)
    outcomes = []
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        for step in (len(stream) + 1, 16 + data[1]):
            decoder = StreamDecoder(*DATINGS[data[0] % len(DATINGS)])
            records = [one for at in range(0, len(stream), step) for one in decoder.feed(stream[at : at + step])]
            records += decoder.finish()
            outcomes.append(([*map(fingerprint, records)], decoder.counts, decoder.problems()))
    assert outcomes[0] == outcomes[1]
    assert len(decoder.problems()) < 20
    for record in records:
        assert_sound(record)
