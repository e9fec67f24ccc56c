"""The front door: packing, recognition, several inputs together, and refusals."""

import binascii
import bz2
import codecs
import datetime
import gzip
import importlib.util
import io
import lzma
import os
import random
import re
import subprocess
import sys
import threading
import zipfile
import zlib
from itertools import islice

import hatanaka
import ncompress
import pytest
from record_checks import assert_same_records, epochs_of, read_all
from rinex_samples import GPS_TYPES, drive, header, kepler_record, navigation, orbits

from ice_ros.errors import InputError
from ice_ros.formats.inputs import open_inputs, read_navigation
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.checks import nmea_checksum
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.sources.unpacking import zstd
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import Epoch, ReceiverFix


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in members.items():
            writer.writestr(name, content)
    return archive.getvalue()


def as_ubx(path):
    return b"".join(ubx.frame(*ubx.RAWX, ubx.encode_rawx(epoch)) for epoch in epochs_of(read_all(path)[0]))


def seconds(records):
    return [round(epoch.time.tow_s - 208_800) for epoch in epochs_of(records)]


PACKINGS = {
    "gzip": gzip.compress,
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "joined gzips": lambda data: gzip.compress(data[:100]) + gzip.compress(data[100:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: zstd().compress(data),
    "compress": ncompress.compress,
    "zip": lambda data: zipped(only=data),
    "byte-order mark": lambda data: codecs.BOM_UTF8 + data,
    "utf-16": lambda data: data.decode("latin-1").encode("utf-16"),
    "hatanaka": hatanaka.rnx2crx,
    "hatanaka in compress": lambda data: ncompress.compress(hatanaka.rnx2crx(data)),
    "hatanaka from windows": lambda data: (
        codecs.BOM_UTF8 + hatanaka.rnx2crx(data).replace(b"\n", b"\r\n") + b"\r\n\r\n"
    ),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_packing_and_names_change_nothing(packing, save):
    records, warnings = read_all(save("DRIVE.UBX", PACKINGS[packing](drive().encode("latin-1"))))
    assert not warnings
    assert_same_records(records, read_all(save("plain", drive()))[0])


def test_an_archive_gives_all_its_members(save):
    records, warnings = read_all(
        save("all.zip", zipped(obs=drive(), nav=gzip.compress(orbits().encode()), readme="Hi"))
    )
    assert_same_records(records, read_all(save("nav", orbits()), save("obs", drive()))[0])
    assert len(warnings) == 1
    assert "all.zip:readme is not RINEX" in warnings[0]


def test_a_cut_gzip_gives_every_whole_epoch(save):
    text = drive(range(900)).encode("latin-1")
    whole, packed = read_all(save("whole", text))[0], gzip.compress(text)
    for size in (len(packed) // 7, len(packed) // 2, len(packed) - 3):
        whole_lines = zlib.decompressobj(31).decompress(packed[:size]).count(b"\n")
        records, warnings = read_all(save("cut.gz", packed[:size]))
        assert (whole_lines - 4) // 4 <= len(records) <= (whole_lines - 3) // 4
        assert_same_records(records, whole[: len(records)])
        assert "cut short" in warnings[0]


def test_a_cut_hatanaka_file_gives_no_half_epoch(save):
    whole, compact = read_all(save("whole", drive(range(9))))[0], hatanaka.rnx2crx(drive(range(9)).encode("latin-1"))
    for size in range(len(compact) - 40, len(compact), 3):
        records, warnings = read_all(save("cut.crx", compact[:size]))
        assert len(records) >= 7
        assert_same_records(records, whole[: len(records)])
        assert any("cut short" in warning for warning in warnings) or re.search(rb"\d\n *$", compact[:size])


def test_a_damaged_name_in_an_archive(save):
    damaged = zipped(ü=drive()).replace("ü".encode(), b"\xff\xff", 1)
    with pytest.raises(InputError, match="archive holds nothing"):
        open_inputs([save("input.zip", damaged)])


def test_a_wrong_checksum_is_reported(save):
    packed = bytearray(gzip.compress(drive().encode()))
    packed[-6] ^= 1
    assert "damaged (CRC check failed" in read_all(save("bad.gz", packed))[1][0]


def test_hatanaka_without_its_program_names_the_cure(save, monkeypatch):
    path = save("drive.crx", hatanaka.rnx2crx(drive().encode()))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="pip install hatanaka"):
        open_inputs([path])


def test_leaving_a_hatanaka_file_early_ends_its_program(data):
    threads = threading.active_count()
    records = open_inputs([data / "static_nya1_2024/NYA100NOR_S_20241240000_01D_30S_MO.crx.gz"]).records()
    assert len(list(islice(records, 3))) == 3
    assert threading.active_count() == threads + 1  # still being fed: the file was not unpacked ahead
    records.close()
    assert threading.active_count() == threads


def test_order_does_not_matter_and_progress_runs_to_one(save):
    paths = [
        save("c", drive(range(5))),
        save("nav", orbits()),
        save("a", drive(range(9, 12))),
        save("b", drive([6, 7])),
    ]
    expected, warnings = read_all(*paths)
    assert not warnings
    assert seconds(expected[6:]) == [0, 1, 2, 3, 4, 6, 7, 9, 10, 11]
    inputs = open_inputs([*reversed(paths), str(paths[0])])
    for _ in range(2):
        records, progress = zip(*((record, inputs.progress) for record in inputs.records()), strict=True)
        assert_same_records(records, expected)
        assert (progress[0], inputs.progress) == (0, 1)
        assert list(progress) == sorted(progress)


@pytest.mark.parametrize("later", [range(4, 9), range(1, 9), range(9)])
def test_one_receivers_overlapping_files_give_each_epoch_once(later, save):
    records, warnings = read_all(save("early", drive(range(5))), save("late", as_ubx(save("text", drive(later)))))
    assert seconds(records) == list(range(9))
    assert len(warnings) == 1
    assert "used once" in warnings[0]


def test_two_receivers_are_refused(save):
    with pytest.raises(InputError, match=r"rover and \S+base overlap in time but differ, like two receivers"):
        read_all(save("base", drive(range(2, 9), clock_m=35)), save("rover", drive(range(9))))


def test_a_second_receiver_is_refused_behind_two_copies_of_the_first(save):
    with pytest.raises(InputError, match="like two receivers"):
        read_all(save("a", drive(range(9))), save("b", drive(range(9))), save("base", drive(range(2, 20), clock_m=35)))


def test_one_wild_time_is_no_overlap(save):
    records, _ = read_all(save("a", drive([0, 3000, 2])), save("b", drive([5, 6])))
    assert seconds(records) == [0, 3000, 2, 5, 6]


def test_raw_measurements_displace_the_same_receivers_nmea(data):
    raw, nmea = (data / f"hk_tst_2021/ublox.m8t.GEJ.{kind}.gz" for kind in ("obs", "nmea"))
    records, warnings = read_all(nmea, raw)
    assert {type(record) for record in records} == {Epoch}
    assert "using the raw measurements" in warnings[0]
    assert any(isinstance(record, ReceiverFix) for record in islice(open_inputs([nmea]).records(), 5))


@pytest.fixture
def undated_rtcm(data, save):
    """MSM alone, from 2019-04-04."""
    frames = Framer().feed(gzip.decompress((data / "streams/rtcm3_msm4_STR2_dropped.rtcm3.gz").read_bytes())[:20_000])
    return save("msm", b"".join(one.data for one in frames if 1070 < int.from_bytes(one.data[3:5]) >> 4 < 1140))


def test_an_unknown_week_comes_from_the_date_or_another_input(undated_rtcm, save):
    with pytest.raises(InputError, match=r"week.*--date"):
        open_inputs([undated_rtcm])
    expected = epochs_of(read_all(undated_rtcm, date=datetime.date(2019, 4, 4))[0])
    assert expected[0].time.week == 2047

    utc = expected[0].time.to_utc()
    body = f"GPRMC,{utc:%H%M%S}.00,A,3518.9,S,14900.6,E,0.0,0.0,{utc:%d%m%y},,,A".encode()
    gga = f"GPGGA,{utc:%H%M%S}.00,3518.9,S,14900.6,E,1,09,1.0,780.0,M,19.0,M,,".encode()
    nmea = b"".join(b"$%b*%02X\r\n" % (one, nmea_checksum(one)) for one in (body, gga))
    orbit = navigation(kepler_record(when="2019 04 04 12 00 00", toe_s=388_800))
    for other in (nmea, orbit):
        records, warnings = read_all(undated_rtcm, save("other", other))
        assert_same_records(epochs_of(records), expected)
        assert f"taking {utc:%Y-%m-%d} from the other inputs" in warnings[0]
    with pytest.raises(InputError, match=r"week.*--date"):
        open_inputs([undated_rtcm, save("another day", orbits())])


def test_a_base_station_does_not_displace_a_receivers_nmea(data):
    with pytest.raises(InputError, match=r"dropped.rtcm3.gz is a base station's, [\d,]+ m from"):
        open_inputs([data / "streams/rtcm3_msm4_STR2_dropped.rtcm3.gz", data / "streams/nmea_f9k_drive.nmea.gz"])


def test_a_cut_receiver_log_warns(save):
    records, warnings = read_all(save("cut.ubx", as_ubx(save("text", drive()))[:-9]))
    assert seconds(records) == [0, 1, 2, 3]
    assert len(warnings) == 1
    assert "cut" in warnings[0]


def sbf_block():
    body = (4027).to_bytes(2, "little") + (16).to_bytes(2, "little") + bytes(8)
    return b"$@" + binascii.crc_hqx(body, 0).to_bytes(2, "little") + body


def packed_over_and_over():
    content = drive().encode()
    for _ in range(6):
        content = gzip.compress(content)
    return content


REFUSED = {
    "is empty": lambda: b"",
    r"input is empty": lambda: gzip.compress(b" \r\n"),
    "is not RINEX, UBX, RTCM 3, NMEA, SBF, NovAtel, a GnssLogger file or a ROS bag": lambda: b"time,lat,lon\n1,2,3\n",
    "is not RINEX": lambda: random.Random(1).randbytes(50_000),
    "input is not RINEX": lambda: gzip.compress(b"7" * (1 << 20)) * 2000,
    "longer than 16,384 bytes": lambda: (
        gzip.compress(header(GPS_TYPES).encode()) + gzip.compress(b"7" * (1 << 20)) * 2000
    ),
    "only navigation data; add": orbits,
    "header but no observations": lambda: header(GPS_TYPES),
    "cut short": lambda: gzip.compress(drive().encode())[:14],
    "zip archive is cut short": lambda: zipped(only=drive())[:-30],
    "archive holds nothing": lambda: zipped(readme="Hi"),
    "packed more than 4 times": packed_over_and_over,
    "SBF": lambda: sbf_block() * 50,
    "RXM-RAWX": lambda: ubx.frame(0x01, 0x07, bytes(92)) * 50,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_are_one_line_that_names_the_file(cause, save):
    path = save("input", REFUSED[cause]())
    with pytest.raises(InputError, match=cause) as refusal:
        open_inputs([path])
    assert str(refusal.value).startswith(str(path))
    assert "\n" not in str(refusal.value)


def test_what_is_no_file(tmp_path):
    for name, cause in {
        "absent": "no such file",
        ".": "folder holds nothing",
        os.devnull: "a device",
        "a\nb": r"a\\nb",
    }.items():
        with pytest.raises(InputError, match=cause):
            open_inputs([tmp_path / name])


def test_navigation_alone(save):
    assert len(read_navigation([save("nav", orbits())])) == 6
    with pytest.raises(InputError, match="holds no orbits"):
        read_navigation([save("obs", drive())])


def test_rinex_loads_no_heavy_library(save):
    script = (
        "import sys; from ice_ros.formats.inputs import open_inputs; list(open_inputs(sys.argv[1:]).records());"
        "print(sorted({'rosbags', 'pyrtcm', 'pynmeagps', 'hatanaka', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, save("obs", drive())]).strip() == b"[]"


def test_the_ionosphere_is_that_of_the_right_day(save):
    old = orbits().replace("2024 03 05", "2023 03 07").replace("1.1176E-08", "2.0000E-08").replace("    18", "    17")
    old = old.replace("2.304000000000E+03", "2.252000000000E+03")
    right = [one for one in read_navigation([save("b", orbits())]) if isinstance(one, Klobuchar | LeapSeconds)]
    for name in "ac":
        paths = [save("b", orbits()), save(name, old)]
        records, warnings = read_all(save("obs", drive()), *paths)
        for found in (records, read_navigation(paths)):
            assert [one for one in found if isinstance(one, Klobuchar | LeapSeconds)] == right
        assert "364 days from the first measurement" in warnings[0]
