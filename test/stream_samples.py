"""Small UBX, RTCM 3 and NMEA streams of our own making, and ways to decode and edit streams."""

import gzip
import math
import struct

import numpy as np
from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET, calc_crc24q

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.checks import nmea_checksum
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.receivers.novatel.logs import crc32
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from ice_ros.gnss.geodesy import geodetic_to_ecef
from ice_ros.gnss.time import GpsTime

START = GpsTime(2300, 216_000.0)  # Tuesday 2024-02-06, 12:00:00
G05, R03, E11, C01, C21, J02 = 5, 103, 211, 301, 321, 402


def decode(stream, date=None, clock=None):
    decoder = StreamDecoder(date, clock)
    return decoder.feed(stream if isinstance(stream, bytes) else b"".join(stream)) + decoder.finish(), decoder


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def unpacked(path, limit=None):
    with gzip.open(path) as file:
        return file.read(limit)


def frames_of(stream):
    return [frame.data for frame in Framer().feed(stream)]


def kepler(satellite, toe=START, issue=7, **changes):
    toe = toe.shifted(14) if satellite // 100 == 3 else toe
    values = dict(  # noqa: C408
        health=0, accuracy_m=2.0, sqrt_a=5153.625, e=0.0078125, i0=0.96, omega0=-2.1, omega=0.7, m0=-0.3 + issue / 100,
        delta_n=4.5e-9, omega_dot=-8e-9, i_dot=-2e-10, cuc=-1e-6, cus=8e-6, crc=220.5, crs=-19.25, cic=5e-8, cis=-7e-8,
        af0=-(2**-13), af1=2**-38, af2=0.0, tgd_s=-4.6e-9,
    )  # fmt: skip
    return KeplerEphemeris(satellite, toe, toe, issue, **values | changes)


def glonass(toe=None, x_m=1.2e7):
    toe = toe or START.shifted(900 + 18)
    return GlonassEphemeris(
        R03, toe, -4, 0, (x_m, -1.5e7, 1.7e7), (1000.0, -2000.0, 0.0), (0.0, 0.0, 0.0), -(2**-14), 0
    )


def subframes(record, sent=START):
    return [ubx.frame(*ubx.SFRBX, payload) for payload in sfrbx_payloads(record, sent)]


def rawx_payload(time=START, rows=({},), **header):
    head = np.zeros(1, ubx.RAWX_HEADER)
    for name, value in (
        {"rcv_tow": time.tow_s, "week": time.week, "num_meas": len(rows), "version": 1} | header
    ).items():
        head[name] = value
    usual = {"pr_mes": 2.1e7, "cp_mes": 1.1e8, "do_mes": -500, "sv_id": 5, "locktime": 900, "c_no": 40, "trk_stat": 7}
    table = np.zeros(len(rows), ubx.RAWX_MEASUREMENT)
    for index, row in enumerate(rows):
        for name, value in (usual | row).items():
            table[name][index] = value
    return head.tobytes() + table.tobytes()


def rawx(time=START, rows=({},), **header):
    return ubx.frame(*ubx.RAWX, rawx_payload(time, rows, **header))


def sentence(body):
    return b"$%b*%02X\r\n" % (body.encode(), nmea_checksum(body.encode()))


def gga(time="120000.00", place="4807.5000,N,01130.0000,E", quality=1, talker="GN"):
    return sentence(f"{talker}GGA,{time},{place},{quality},09,0.9,500.0,M,47.0,M,,")


def rmc(time="120000.00", date="060224", place="4807.5000,N,01130.0000,E", status="A", motion="10.0,90.0"):
    return sentence(f"GNRMC,{time},{status},{place},{motion},{date},,,{'A' if status == 'A' else 'N'}")


def gst(time="120000.00"):
    return sentence(f"GNGST,{time},5.0,,,,1.5,2.5,4.0")


def rtcm_frame(payload):
    head = b"\xd3" + len(payload).to_bytes(2) + payload
    return head + calc_crc24q(head).to_bytes(3)


def _packed(fields):
    bits = "".join(f"{value % 2**width:0{width}b}" for width, value in fields)
    bits += "0" * (-len(bits) % 8)
    return rtcm_frame(int(bits, 2).to_bytes(len(bits) // 8))


def rtcm(kind, **values):
    """A message without groups, from values in pyrtcm's units. Sign-and-magnitude fields must be positive."""
    values["DF002"] = kind
    names = [name for name in RTCM_PAYLOADS_GET[str(kind)] if name in RTCM_DATA_FIELDS]
    return _packed(
        (RTCM_DATA_FIELDS[name][1], round(values.get(name, 0) / (RTCM_DATA_FIELDS[name][2] or 1))) for name in names
    )


def gps_1019(toe=START, number=5, week=None):
    return rtcm(
        1019, DF009=number, DF076=toe.week if week is None else week, DF081=toe.tow_s, DF093=toe.tow_s, DF092=5153
    )


def galileo_1046(toe=START, number=11):
    return rtcm(1046, DF252=number, DF289=toe.week - 1024, DF293=toe.tow_s, DF304=toe.tow_s, DF303=5440)


def glonass_1020(tb=61, day=0, cycle=0):
    extra = {"DF129": day, "DF131": bool(cycle), "DF134": cycle}
    return rtcm(1020, DF038=3, DF040=3, DF110=tb, DF112=12_000, DF115=15_000, DF118=17_000, **extra)


def antenna_1005(station=0, lat_deg=48.125, lon_deg=11.5, virtual=False):
    x, y, z = geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), 547.0)
    return rtcm(1005, DF003=station, DF025=x, DF026=y, DF027=z, DF141=virtual)


def msm(
    kind,
    time,
    station=0,
    more=False,
    *,
    whole_ms=70,
    code=0,
    phase=0,
    lock=5,
    rate=300,
    leap_s=18,
    weekday=True,
    signal=2,
):
    """Satellite 3 on signal 2: a range of 70.5 ms plus `code` counts, moving away at `rate` m/s, at 40 dB-Hz."""
    level, stamp_ms = kind % 10, round(time.tow_s * 1000)
    if kind // 10 == 108:
        day, of_day_ms = divmod((stamp_ms + (10_800 - leap_s) * 1000) % 604_800_000, 86_400_000)
        stamp_ms = (day if weekday else 7) << 27 | of_day_ms
    elif kind // 10 == 112:
        stamp_ms = (stamp_ms - 14_000) % 604_800_000
    fields = [
        (12, kind),
        (12, station),
        (30, stamp_ms),
        (1, more),
        (18, 0),
        (64, 1 << 61),
        (32, 1 << (32 - signal)),
        (1, 1),
    ]
    fields += [(8, whole_ms), (4, 3), (10, 512), (14, rate)] if level in (5, 7) else [(8, whole_ms), (10, 512)]
    if level >= 6:
        fields += [(20, code), (24, phase), (10, lock), (1, 0), (10, 640)]
    else:
        fields += [(15, code), (22, phase), (4, lock), (1, 0), (6, 40)]
    return _packed(fields + [(15, 0)] * (level in (5, 7)))


def msm_epochs(count, start=START, kinds=(1074, 1094), **options):
    """One bytes object for each epoch, a second apart."""
    return [
        b"".join(msm(kind, start.shifted(second), more=kind != kinds[-1], **options) for kind in kinds)
        for second in range(count)
    ]


def novatel_binary(number, body, time=START, status=180, kind=0):
    head = struct.pack(
        "<BHBBHHBBHI8x", 28, number, kind, 0, len(body), 0, 0, status, time.week, round(time.tow_s * 1000)
    )
    frame = b"\xaa\x44\x12" + head + body
    return frame + crc32(frame).to_bytes(4, "little")


def novatel_ascii(name, body, time=START):
    text = f"{name},COM1,0,50.0,FINESTEERING,{time.week},{time.tow_s:.3f},00000000,0000,1;{body}".encode()
    return b"#%b*%08x\r\n" % (text, crc32(text))


def legacy_1004(time, ahead_m=0.0, lock=5, more=False, kind=1004):
    """Satellite 3 at 70 ms and 20 km, with L2 1 m further."""
    header = [(12, kind), (12, 0), (30, round(time.tow_s * 1000)), (1, more), (5, 1), (4, 0)]
    first = [(6, 3), (1, 0), (24, 1_000_000), (20, round(ahead_m / 0.0005)), (7, lock), (8, 70), (8, 160)]
    return _packed(header + first + [(2, 3), (14, 50), (20, -(2**19)), (7, 0), (8, 120)] * (kind == 1004))


def biases_1230(bias_m, aligned=False):
    return _packed([(12, 1230), (12, 0), (1, aligned), (3, 0), (4, 0b1000), (16, round(bias_m / 0.02))])


def mixed_stream():
    """A little of everything."""
    parts = [rawx(GpsTime(0, 5.0)), *subframes(kepler(G05)), rawx(), rmc(), gga(), gst(), gps_1019(number=9)]
    for record in (
        glonass(),
        kepler(E11),
        kepler(E11, fnav=True),
        kepler(C01),
        kepler(C21),
        kepler(J02),
        kepler(G05, cnav=True),
        kepler(C21, cnav=True),
    ):
        parts += subframes(record)
    return [*parts, rawx(START.shifted(1)), rmc("120001.00"), gga("120001.00"), antenna_1005(), *msm_epochs(2)]
