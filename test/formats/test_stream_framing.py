import random
import subprocess
import sys
from datetime import date

import pytest
import stream_fuzzing
from hypothesis import given, settings
from hypothesis import strategies as st
from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum
from record_checks import assert_same_records
from stream_samples import (
    START,
    decode,
    frames_of,
    gga,
    mixed_stream,
    msm,
    msm_epochs,
    novatel_binary,
    rawx,
    rtcm_frame,
    sentence,
)

from ice_ros.errors import InputError
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.checks import MAX_UBX_BYTES, crc24q, ubx_checksum
from ice_ros.formats.receivers.framing import Framer, Protocol
from ice_ros.formats.receivers.sbf import measurements as sbf
from ice_ros.formats.receivers.stream import StreamDecoder

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
FRAMES = frames_of(b"".join(mixed_stream()))
FALSE_STARTS = [b"\xb5", b"\xb5\x62", b"\xb5\x62\x02\x15\xf0\x01", b"\xd3\x03\xff", b"\xd3", b"$GNGGA,1", b"$", b"$@"]
junk = st.lists(st.binary(max_size=8) | st.sampled_from(FALSE_STARTS), max_size=4).map(b"".join)


def test_checksums_equal_the_libraries():
    for length in (0, 1, 255, 256, 1029):
        data = random.Random(length).randbytes(length)
        assert (crc24q(data), ubx_checksum(data)) == (calc_crc24q(data), calc_checksum(data))


@seeded
@given(st.lists(st.tuples(junk, st.sampled_from(FRAMES)), max_size=12))
def test_every_frame_is_found_among_junk(pieces):
    framer = Framer()
    found = framer.feed(b"".join(before + frame for before, frame in pieces)) + framer.finish()
    assert [frame.data for frame in found] == [frame for _, frame in pieces]
    assert framer.counts.skipped_bytes == sum(len(before.translate(None, b"\r\n")) for before, _ in pieces)


@seeded
@given(st.randoms(use_true_random=False), st.sampled_from([1, 7, 300]), st.integers(0, 2**32))
def test_where_a_damaged_stream_is_cut_changes_nothing(chance, longest, seed):
    stream = bytearray(b"".join(chance.choice([mixed_stream(), [gga(), *msm_epochs(20), gga("120001")]])))
    for _ in range(chance.randrange(6)):
        at = chance.randrange(len(stream))
        stream[at : at + chance.randrange(3)] = chance.choice([b"", *FALSE_STARTS])
    expected, whole = decode(bytes(stream), date(2024, 2, 6))
    decoder, records, at, cuts = StreamDecoder(date(2024, 2, 6)), [], 0, random.Random(seed)
    while at < len(stream):
        length = cuts.randint(0, longest)
        records += decoder.feed(bytes(stream[at : at + length]))
        at += length
    assert_same_records(records + decoder.finish(), expected)
    assert (decoder.counts, decoder.problems()) == (whole.counts, whole.problems())


@pytest.mark.parametrize("frame", [rawx(), msm(1077, START), gga()[:-2]], ids=["UBX", "RTCM", "NMEA"])
def test_a_frame_with_any_byte_damaged_is_skipped_and_the_next_is_found(frame):
    for at in range(len(frame)):
        framer = Framer()
        damaged = frame[:at] + bytes([frame[at] ^ 1]) + frame[at + 1 :]
        assert [one.data.rstrip(b"\r\n") for one in framer.feed(damaged + frame) + framer.finish()] == [frame]
        assert framer.counts.bad_frames >= (at > 3)


@pytest.mark.parametrize(
    "pattern", [b"\xb5\x62\x01\x01\xf0\x1f", b"\xd3\x03\xff", b"$GNGGA", b"A", b"$@\0\0\0\0\0\x20"]
)
def test_endless_junk_is_not_kept(pattern):
    framer = Framer()
    for _ in range(10):
        assert framer.feed(b"$GNGGA," + pattern * (3000 // len(pattern))) == []
    assert framer.counts.skipped_bytes >= 30_000 - MAX_UBX_BYTES


def test_sources_are_framed_apart_and_share_their_date():
    decoder, frame = StreamDecoder(), rawx()
    records = decoder.feed(frame[:20], "raw") + decoder.feed(gga(), "nmea") + decoder.feed(frame[20:], "raw")
    assert [record.time for record in records + decoder.finish()] == [START, START.shifted(18)]


@pytest.mark.parametrize(
    ("stream", "cause", "cure"),
    [
        (sbf.frame(4109, bytes(40)), "Meas3", "MeasEpoch"),
        (sbf.frame(4007, bytes(40)), "no raw measurements", "MeasEpoch"),
        (sbf.frame(4027, bytes(9) + b"\x80\0\0"), "scrambled", "permission"),
        (sbf.frame(4027, b"\xff" * 6 + bytes(6)), "does not know the time", "sky"),
        (novatel_binary(2050, bytes(40)), "RANGECMP4", "RANGEB"),
        (novatel_binary(42, bytes(72)), "no raw measurements", "RANGEB"),
        (novatel_binary(43, bytes(4), status=20), "does not know the time", "sky"),
        (rtcm_frame((1003 << 4).to_bytes(2) + bytes(6)), "1001, 1003", "MSM7"),
        (b"\xaa\x44\xb5\x61\x0c\x00 and so on" * 2, "Unicore", "MSM7"),
        (msm(1073, START), "MSM1 to MSM3", "MSM7"),
        (ubx.frame(1, 2, bytes(28)), "no raw measurements", "RXM-RAWX"),
        (sentence("GPGSV,1,1,00"), "NMEA", "GGA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_we_do_not_read_is_named_with_its_cure(stream, cause, cure):
    records, decoder = decode(stream * 3, date(2024, 2, 6))
    (problem,) = decoder.problems()
    assert (records, cause in problem, cure in problem) == ([], True, True)


def test_frames_are_counted_by_protocol():
    _, decoder = decode([rawx(), gga(), gga(), msm(1074, START), rawx()[:-1]])
    assert {name: count for name, count in decoder.counts.frames.items() if name is not Protocol.RECORDS} == {
        Protocol.UBX: 1,
        Protocol.NMEA: 2,
        Protocol.RTCM3: 1,
        Protocol.SBF: 0,
        Protocol.NOVATEL: 0,
    }
    assert decoder.counts.bad_frames == 1


def test_ubx_alone_does_not_load_pyrtcm():
    script = (
        "import sys; from ice_ros.formats.receivers.stream import StreamDecoder;"
        "assert StreamDecoder().feed(sys.stdin.buffer.read()); assert 'pyrtcm' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], input=rawx() + sentence("GPGSV,1,1,00"), check=True)


@pytest.mark.parametrize("day", [date.min, date(1980, 1, 1), date.max])
def test_a_date_that_no_recording_can_have_is_refused(day):
    with pytest.raises(InputError, match="between 1999 and 2135"):
        StreamDecoder(day)


@pytest.mark.parametrize("seed", range(len(stream_fuzzing.seeds())))
def test_damage_behind_a_good_checksum_gives_only_sound_records(seed):
    chance, sample = random.Random(seed), stream_fuzzing.seeds()[seed]
    for _ in range(60):
        data = bytearray([chance.randrange(256), *sample[1:]])
        for _ in range(chance.randrange(1, 10)):
            at = chance.randrange(len(data))
            data[at : at + 1] = chance.choice([chance.randbytes(1), b"\xff", b"\0", b"9", b",", b"-", b"e9", b""])
        stream_fuzzing.check(bytes(data))
