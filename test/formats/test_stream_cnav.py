"""GPS CNAV and BeiDou B-CNAV, against cssrlib and against the same satellites' older messages."""

import dataclasses
import math
import struct

import numpy as np
import pytest
from cssrlib import gnss as cssr
from cssrlib.rawnav import RawNav
from stream_samples import C21, G05, J02, START, decode, frames_of, kepler, only, rawx, subframes, unpacked

from ice_ros import Localizer, Status
from ice_ros.formats.inputs import read_navigation
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.sbf import measurements as sbf
from ice_ros.formats.receivers.subframes import parity
from ice_ros.gnss.ephemeris import KeplerEphemeris
from ice_ros.gnss.orbits import satellite_state

THEIR_NAMES = {
    "e": "e", "i0": "i0", "omega0": "OMG0", "omega": "omg", "m0": "M0", "delta_n": "deln", "omega_dot": "OMGd",
    "i_dot": "idot", "a_dot": "Adot", "delta_n_dot": "delnd",
    **{name: name for name in ("cuc", "cus", "crc", "crs", "cic", "cis", "af0", "af1", "af2")},
}  # fmt: skip
# SFRBX's gnss id and signal ids.
MESSAGES = {"CNAV": (0, (3, 4, 6, 7)), "B-CNAV1": (3, (6,)), "B-CNAV2": (3, (8,))}


@pytest.fixture(scope="module")
def walk(data):
    frames = frames_of(unpacked(data / "boulder_walk_2025/rover.ubx.gz"))
    return next(one for one in frames if tuple(one[2:4]) == ubx.RAWX), [
        one for one in frames if tuple(one[2:4]) == ubx.SFRBX
    ]


def of_message(frames, message):
    gnss_id, signal_ids = MESSAGES[message]
    return [frame for frame in frames if frame[6] == gnss_id and frame[8] in signal_ids]


def words_of(frame):
    return struct.unpack_from(f"<{frame[10]}I", frame, 14)


def modern(records):
    return [one for one in only(KeplerEphemeris, records) if one.cnav]


def cssrlibs(frames, message):
    decoder, found = RawNav(), {}
    for frame in frames:
        bits = struct.pack(f">{frame[10]}I", *words_of(frame))
        satellite = cssr.prn2sat(cssr.uGNSS.GPS if message == "CNAV" else cssr.uGNSS.BDS, frame[7])
        if message == "B-CNAV1":  # it wants subframe 2 with the first page of subframe 3
            one = decoder.decode_bds_b1c(0, 0, satellite, bits + b"\4" + bytes(40)) if frame[10] == 19 else None
        else:
            one = (decoder.decode_gps_cnav if message == "CNAV" else decoder.decode_bds_b2a)(0, 0, satellite, bits)
        if one:
            found[100 * frame[6] + frame[7], one.toes] = one
    return found


@pytest.mark.parametrize("message", MESSAGES)
def test_every_value_equals_cssrlibs(message, walk):
    first, frames = walk[0], of_message(walk[1], message)
    records, decoder = decode([first, *frames])
    ours = {(one.satellite, one.toe.tow_s - 14 * (message != "CNAV")): one for one in modern(records)}
    theirs = cssrlibs(frames, message)
    assert (len(theirs) >= 4, theirs.keys() <= ours.keys(), decoder.counts.bad_frames) == (True, True, 0)
    for key, other in theirs.items():
        mine = ours[key]
        delays_s = (
            (other.tgd - other.isc[0], other.tgd - other.isc[3]) if message == "CNAV" else (other.tgd, other.tgd_b)
        )
        expected = [math.sqrt(other.A), *delays_s, *(getattr(other, name) for name in THEIR_NAMES.values())]
        values = [getattr(mine, name) for name in ("sqrt_a", "tgd_s", "tgd2_s", *THEIR_NAMES)]
        assert values == pytest.approx(expected, rel=1e-12, abs=0)
        assert (mine.toe.week, mine.toe.tow_s) == cssr.time2gpst(other.toe)


def test_a_receiver_with_only_b1c_and_b2a_is_localized_on_beidou_alone(data):
    """As a u-blox F10 gives them, against the same log with all its signals."""
    frames = frames_of(unpacked(data / "boulder_walk_2025/rover.ubx.gz", 1_200_000))
    newer = [one for one in frames if tuple(one[2:4]) != ubx.SFRBX or (one[6] == 3 and one[8] in (6, 8))]
    last = []
    for stream in (frames, newer):
        with Localizer() as localizer:
            last.append([*localizer.run(decode(stream)[0])][-1])
    assert (last[1].status, last[1].satellites_used >= 5) == (Status.FIX, True)
    assert math.dist(*(one.position_ecef_m for one in last)) < 10


def gaps_m(records, offset_s):
    """Between each modern ephemeris and the nearest older one, in position and in clock."""
    older, gaps = [one for one in only(KeplerEphemeris, records) if not one.cnav], []
    for one in modern(records):
        time = one.toe.shifted(offset_s)
        if near := [other for other in older if other.satellite == one.satellite and abs(other.toe - time) <= 3600]:
            (here, clock), (there, other_clock) = (
                satellite_state(which, time, np.zeros(1)) for which in (one, near[-1])
            )
            gaps.append((np.linalg.norm(here - there), 3e8 * abs(clock - other_clock)[0]))
    return np.array(gaps)


@pytest.mark.parametrize("letter", "GCJ")
def test_rinex_4s_modern_orbits_follow_the_older_ones(letter, data):
    records = read_navigation([data / "formats_rinex/BRD400DLR_S_20230710000_01D_MN.rnx.gz"])
    records = [
        one
        for one in only(KeplerEphemeris, records)
        if "GRECJ"[one.satellite // 100] == letter and one.toe.tow_s < 20_000
    ]
    gaps = gaps_m(records, 3000)  # without the rates, BeiDou's would be tens of metres
    assert len(gaps) > 15
    assert (np.median(gaps, axis=0) < 1.5).all()
    known = {
        "G": (1, 4.656612873077e-09 + 3.492459654808e-10, 4.656612873077e-09 - 7.275957614183e-09),
        "C": (319, 9.487848728895e-09, -5.820766091347e-09),
    }
    if letter in known:  # as the file's first records have them
        first = next(one for one in modern(records) if one.satellite == known[letter][0])
        assert (first.tgd_s, first.tgd2_s) == pytest.approx(known[letter][1:], rel=1e-9, abs=0)


def test_septentrios_cnav_follows_its_lnav(data):
    gaps = gaps_m(decode(unpacked(data / "receivers/sbf_rawnav_20201102.sbf.gz"))[0], -1800)
    assert (len(gaps) >= 3, gaps.max() < 5) == (True, True)


def test_septentrios_blocks_give_the_same_b_cnav(walk):
    """No SBF here has these blocks, so they are made from u-blox's bits, with zeros for the error codes."""
    first, frames = walk
    time = decode(first)[0][-1].time

    def block(number, frame, bits, count):
        head = struct.pack(
            "<IH6B", round(time.tow_s * 1000), time.week, frame[7] + (140 if frame[7] <= 40 else 182), 1, 1, 0, 0, 0
        )
        return sbf.frame(number, head + struct.pack(f"<{count}I", *parity.split_words(bits, count)))

    second = of_message(frames, "B-CNAV2")
    blocks = [block(4219, frame, parity.join_words(words_of(frame)) << 288, 18) for frame in second]
    assert modern(decode([first, *blocks])[0]) == modern(decode([first, *second])[0]) != []
    orbit = next(frame for frame in of_message(frames, "B-CNAV1") if frame[10] == 19)
    page = next(frame for frame in of_message(frames, "B-CNAV1") if frame[10] == 9 and frame[7] == orbit[7])
    bits = parity.join_words(words_of(orbit)) >> 8 << (1824 - 672) | parity.join_words(words_of(page)) >> 24 << (
        1824 - 1536
    )
    assert modern(decode([first, block(4218, orbit, bits, 57)])[0]) == modern(decode([first, orbit, page])[0]) != []


@pytest.mark.parametrize("satellite", [G05, J02, C21])
def test_a_modern_ephemeris_survives_a_replay_and_its_parts_are_not_mixed(satellite):
    changes = {
        "cnav": True,
        "a_dot": 2**-7,
        "delta_n_dot": 1e-13,
        "tgd2_s": 2**-28,
        "sqrt_a": {G05: 5153.6, J02: 6493.4, C21: 5282.6}[satellite],
    }
    old, new = kepler(satellite, **changes), kepler(satellite, START.shifted(3600), 8, **changes)
    (found,) = modern(decode([rawx(), *subframes(old)])[0])
    assert (found.toe, found.health) == (old.toe, 0)
    for field in dataclasses.fields(old):
        if field.type is float:
            assert getattr(found, field.name) == pytest.approx(getattr(old, field.name), rel=0.01, abs=0), field.name
    for part in range(3):
        frames = subframes(old)
        frames[part] = subframes(new, START.shifted(30))[part]
        assert modern(decode([rawx(), *frames])[0]) == []
