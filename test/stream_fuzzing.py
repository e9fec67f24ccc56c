"""Turns any bytes into a stream that gets past the checksums, and checks what must hold of any stream.

The fuzzer and the seeded tests share it.
"""

import dataclasses
import math
import struct
import warnings
from datetime import date

import numpy as np
from record_checks import fingerprint
from stream_samples import (
    START,
    antenna_1005,
    frames_of,
    galileo_1046,
    glonass_1020,
    mixed_stream,
    msm_epochs,
    rtcm,
    rtcm_frame,
    sentence,
)

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import nmea_checksum
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.receivers.subframes import parity
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch, ReceiverFix
from ice_ros.gnss.time import WEEK_S

RAW, UBX, RTCM, NMEA, SUBFRAME = range(5)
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


def _parity_of(header):
    return FNAV if header[0] == 2 and header[2] == 3 else PARITIES.get(header[0], PARITIES[0])


def _framed(piece):
    kind, body = piece[0] % 5, piece[1:1024]
    if kind == UBX and len(body) >= 2:
        return ubx.frame(body[0], body[1], body[2:])
    if kind == RTCM:
        return rtcm_frame(body)
    if kind == NMEA:
        return b"$%b*%02X" % (body, nmea_checksum(body))
    if kind == SUBFRAME and len(body) >= 4:
        bits, pack, _ = _parity_of(body)
        data = int.from_bytes(body[4:]) % 2**bits
        words = pack(data & ~(3 << 192 | 3) if bits == 240 else data)
        return ubx.frame(*ubx.SFRBX, body[:4] + struct.pack(f"<4B{len(words)}I", len(words), 0, 2, 0, *words))
    return body


def _piece(frame):
    if frame[0] == 0xD3:
        return bytes([RTCM]) + frame[3:-3]
    if frame[0] == ord("$"):
        return bytes([NMEA]) + frame[1:-5]
    if tuple(frame[2:4]) != ubx.SFRBX:
        return bytes([UBX]) + frame[2:4] + frame[6:-2]
    bits, _, unpack = _parity_of(frame[6:])
    data = unpack(struct.unpack_from(f"<{frame[10]}I", frame, 14))
    return bytes([SUBFRAME]) + frame[6:10] + data.to_bytes(math.ceil(bits / 8))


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
    ]
    return [b"\0\7" + SEPARATOR.join(map(_piece, frames_of(b"".join(stream)))) for stream in streams]


def _assert_sound(record):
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
        assert "nan" not in repr(record)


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
        _assert_sound(record)
