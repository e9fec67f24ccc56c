"""Every maker's real log, from its bytes to a track."""

import csv
from datetime import date

import numpy as np
import pymap3d
import pytest
from record_checks import read_all
from stream_samples import unpacked

from ice_ros import IceRosError, Localizer, Status

NAMES = [
    "novatel_oemv_20091218", "novatel_six_systems_20230819", "novatel_range_20131009", "novatel_range_ascii_20131009",
    "novatel_rangecmp_20131009", "novatel_rangecmp_ascii_20131009", "sbf_leuven_20250401", "sbf_rawnav_20201102",
    "sbf_all_blocks_20201102", "android_dutycycled_20160630", "android_20160822", "android_s22_static_20240413",
    "android_s22_drive_20240413", "android_pixel7_20231107", "rtcm3_legacy_20091218", "rtcm3_msm7_ublox_20220208",
]  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_the_log_is_localized_near_its_reference(name, data):
    with (data / "receivers/index.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["name"] == name)
    day = date.fromisoformat(row["flags"].split()[1]) if row["flags"] else None
    records, warnings = read_all(*(data / "receivers" / one for one in row["inputs"].split()), date=day)
    with Localizer() as localizer:
        fixes = [one for one in localizer.run(records) if one.status == Status.FIX]
    assert len(fixes) >= 0.6 * int(row["epochs"])  # a log's own orbits take a while
    reference = (float(row[column]) for column in ("lat_deg", "lon_deg", "h_ell_m"))
    east, north, up = pymap3d.ecef2enu(*np.array([one.position_ecef_m for one in fixes]).T, *reference)
    if row["moving"] == "yes":  # the reference is the median of a track
        assert np.hypot(np.median(east), np.median(north)) < 20
    else:  # once the orbits have all come, which in some of these logs takes a third of their length
        east, north, up = (axis[len(axis) // 2 :] for axis in (east, north, up))
        assert np.median(np.hypot(east, north)) < 7
    assert abs(np.median(up)) < 15
    assert any("opposite sign" in warning for warning in warnings) == ("ublox" in name)


def test_a_ublox_4_is_localized_where_its_own_nmea_puts_it(data):
    records, _ = read_all(data / "streams/ubx_legacy_20080526.ubx.gz")
    own = next(one for one in reversed(records) if hasattr(one, "lat_deg"))
    with Localizer() as localizer:
        *_, last = localizer.run(one for one in records if not hasattr(one, "lat_deg"))
    assert np.hypot(*pymap3d.ecef2enu(*last.position_ecef_m, own.lat_deg, own.lon_deg, own.h_ell_m)[:2]) < 5


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\xaa\x44\xb5\x61\x0c\x00\x10\x00" * 9, "Unicore's binary protocol"),
        (b"#OBSVMA,94,GPS,FINE,2190,117395000,0,0,18,17;0*00000000\r\n" * 9, "Unicore's OBSVM"),
        (b"\x55\x4a\x00\x42\x00\x0b and the rest" * 9, "Swift Navigation's SBP"),
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "a packet capture"),
        (b"#dP2024  2  6  0  0  0.00000000\n", "an SP3 file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_we_do_not_read_is_named(content, name, tmp_path):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(IceRosError, match=f"log is {name}.*, which is not read: "):
        read_all(tmp_path / "log")


def test_a_foreign_protocol_beside_one_that_we_read_is_only_skipped(data, tmp_path):
    (tmp_path / "log").write_bytes(b"\xaa\x44\xb5\x61" * 9 + unpacked(data / "receivers/sbf_leuven_20250401.sbf.gz"))
    assert len(read_all(tmp_path / "log")[0]) > 70
