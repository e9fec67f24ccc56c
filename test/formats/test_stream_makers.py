"""NovAtel's logs against the maker's own decoder, and Septentrio's driver message."""

import dataclasses
import random
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from novatel_edie import oem
from record_checks import assert_same_records
from stream_fuzzing import novatel_orbit
from stream_samples import START, decode, frames_of, novatel_ascii, novatel_binary, only, unpacked

from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.receivers.novatel import logs
from ice_ros.formats.receivers.sbf import measurements as sbf
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import Epoch

# The maker's names for the fields that we call otherwise.
MAKERS_NAMES = {
    "prn": "satellite_id sat_id sloto", "sent_tow_s": "tow", "health": "health7 sat_h1 broadcast_health",
    "issue": "iode1 iode iod_nav io_dnav", "issue_2": "iode2", "week": "wn ephem_week", "toe_week": "zwn",
    "e": "ecc eccentricity", "tgd_s": "tgd tgd1 e1_e5a_bgd", "tgd2_s": "tgd2 e1_e5b_bgd", "variance": "eph_var",
    "first": "subframe1 raw_sub_frame_data", "second": "subframe2", "third": "subframe3", "leap_s": "delta_tls",
    "next_leap_s": "delta_tlsf", "channel": "freqo", "toe_ms": "ephem_time", "tau_s": "tau", "sqrt_a": "root_a",
    "has_fnav": "fnav_received", "has_inav": "inav_received", "e1_health": "e1_b_health e1b_health",
    "e1_invalid": "e1_bdvs e1b_dvs", "e5a_invalid": "e5a_dvs", "e5b_invalid": "e5b_dvs", "accuracy": "sisa inavsisa",
    "accuracy_m": "ura", "toe": "t0e", "toc": "inavt0c", "fnav_toc": "fnavt0c", "af0": "a0 inav_af0",
    "af1": "a1 inav_af1", "af2": "a2 inav_af2",
    **{ours + axis: theirs + axis for axis in "xyz"
       for ours, theirs in (("", "pos_"), ("v", "vel_"), ("a", "ls_acc_"))},
}  # fmt: skip
BODY_BYTES = {
    7: 224,
    1336: 228,
    41: 102,
    1331: 102,
    25: 48,
    1330: 44,
    8: 108,
    723: 144,
    1122: 220,
    1309: 184,
    1310: 172,
    1696: 196,
}


def makers(stream):
    parser = oem.Parser()
    for frame in frames_of(stream):
        parser.write(frame + b"\r\n" * frame.startswith(b"#"))
        yield from (message for message in parser if isinstance(message, oem.Message))


def assert_close(found, expected):
    """To the digits that ASCII keeps."""
    assert len(found) == len(expected) > 50
    for one, other in zip(found, expected, strict=True):
        for field in dataclasses.fields(one):
            mine, theirs = getattr(one, field.name), getattr(other, field.name)
            if isinstance(mine, np.ndarray) and mine.dtype == float:
                np.testing.assert_allclose(
                    mine, theirs, rtol=0, atol=0.051 if field.name in ("cn0_dbhz", "lock_time_s") else 1e-3
                )
            elif isinstance(mine, float | tuple):
                assert mine == pytest.approx(theirs, rel=1e-3, abs=1e-20), field.name
            else:
                assert np.array_equal(mine, theirs), field.name


@pytest.mark.parametrize("number", [number for number, form in logs.FORMS.items() if not form.name.startswith("RANGE")])
def test_each_field_is_the_one_that_the_maker_reads_there(number):
    chance = random.Random(number)
    frame = novatel_binary(number, bytes(chance.randrange(56, 68) for _ in range(BODY_BYTES[number])))
    (message,) = makers(frame)
    theirs, form = message.to_dict(), logs.FORMS[number]
    assert message.name == form.name
    for name, value in zip(form.names, logs.read_log(frame).rows[0], strict=True):
        if name != "-":
            other = next(theirs[key] for key in (name, *MAKERS_NAMES.get(name, "").split()) if key in theirs)
            assert value == (bytes(other) if isinstance(value, bytes) else other) or (other is True and value), name
    text = bytes(message.to_ascii().message).rstrip()
    for name, binary, written in zip(
        form.names, logs.read_log(frame).rows[0], logs.read_log(text).rows[0], strict=True
    ):
        if name not in ("-", "has_fnav", "has_inav"):
            assert written == binary or written == pytest.approx(binary, rel=0.06, abs=0.05), (
                name
            )  # some get two digits


def test_six_systems_read_the_same_once_the_maker_has_expanded_them_and_written_them_as_text(data):
    stream = unpacked(data / "receivers/novatel_six_systems_20230819.gps.gz")
    text = b"".join(bytes(message.to_ascii().message) for message in makers(stream))
    assert b"#RANGEA," in text
    # Until the ephemerides have come, RANGECMP's channel 0 may mean "unknown".
    assert_close(*([*only(Ephemeris, one), *only(Epoch, one)[10:]] for one in (decode(text)[0], decode(stream)[0])))


@pytest.mark.parametrize("kind", ["range", "rangecmp"])
def test_a_recording_equals_its_ascii_twin(kind, data):
    binary, text = (
        decode(unpacked(data / f"receivers/novatel_{kind}{twin}.gz", 250_000))[0][:80]
        for twin in ("_20131009.gps", "_ascii_20131009.asc")
    )
    assert_close(text, binary)


def test_each_orbit_log_gives_its_satellite_and_time():
    found, _ = decode(
        [
            novatel_orbit(number, toe_ms=216_918_000, leap_s=18, next_leap_s=18)
            for number in (7, 1336, 723, 1122, 1696, 8)
        ]
    )
    assert [(one.satellite, one.toe - START, getattr(one, "fnav", False)) for one in only(Ephemeris, found)] == [
        (5, 0, False), (402, 0, False), (103, 918, False), (205, 0, False), (205, 0, True), (305, 14, False),
    ]  # fmt: skip
    assert found[-2:] == [Klobuchar((1e-8, 0, 0, 0), (0, 0, 0, 0)), LeapSeconds(18)]
    galileo, _ = decode([novatel_orbit(1309, e1_health=3), novatel_orbit(1310, e5a_invalid=1)])
    assert [(one.fnav, one.health) for one in galileo] == [(False, 0b110), (True, 0b1000)]
    assert decode(novatel_orbit(7, issue_2=1))[0] == []


def test_a_second_antenna_and_a_second_form_of_one_epoch_are_passed_over():
    row = "1,4,0,2e7,0,-1e8,0,5,51,23,18109c04"
    stream = [
        novatel_binary(43, bytes(4), kind=1),
        novatel_ascii("RANGEA_1", "0"),
        novatel_ascii("RANGEA", row),
        novatel_binary(140, bytes(4)),
    ]
    (epoch,), _ = decode(stream)
    assert (epoch.satellite[0], epoch.phase_cycles[0]) == (4, 1e8)


@pytest.mark.parametrize("start", [b"#RANGEA,", b"\xaa\x44\x12\x1c\x2b\0\0\0\xff\xff"])
def test_an_endless_log_is_not_kept(start):
    framer = Framer()
    framer.feed(start + b"1," * logs.MAX_ASCII_BYTES)
    assert (framer.counts.bad_frames, framer.counts.skipped_bytes > logs.MAX_ASCII_BYTES) == (1, True)


def drivers_message(block):
    """As septentrio_gnss_driver fills its MeasEpoch."""

    def named(codes, names, at):
        return SimpleNamespace(**dict(zip(names.split(), struct.unpack_from(codes, block, at), strict=True)))

    message = named("<5B", "n sb1_length sb2_length common_flags cum_clk_jumps", 14)
    message.block_header, message.type1, at = named("<IH", "tow wnc", 8), [], 20
    for _ in range(message.n):
        one = named(
            "<4BIiHbBHBB",
            "rx_channel type sv_id misc code_lsb doppler carrier_lsb carrier_msb cn0 lock_time obs_info n2",
            at,
        )
        names = "type lock_time cn0 offsets_msb carrier_msb obs_info code_offset_lsb carrier_lsb doppler_offset_lsb"
        one.type2 = [
            named("<4BbB3H", names, at + message.sb1_length + message.sb2_length * row) for row in range(one.n2)
        ]
        message.type1.append(one)
        at += message.sb1_length + message.sb2_length * one.n2
    return message


def test_the_septentrio_drivers_message_loses_nothing(data):
    blocks = [
        one for one in frames_of(unpacked(data / "receivers/sbf_leuven_20250401.sbf.gz")) if one[4:6] == b"\xbb\x2f"
    ]
    epochs = only(Epoch, decode(blocks)[0])
    assert len(epochs) == 12
    assert_same_records(decode([sbf.meas_epoch_block(drivers_message(block)) for block in blocks])[0], epochs)
