"""Wheels, an IMU and a base station beside the vehicle's epochs."""

import gzip
import math

import numpy as np
import pymap3d
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from record_checks import assert_same_records, epochs_of, read_all
from rinex_samples import drive, orbits

from ice_ros.errors import InputError
from ice_ros.formats.base import BaseDecoder
from ice_ros.formats.inputs import open_inputs
from ice_ros.formats.motion_table import IMU_HEADER, WHEEL_HEADER, motion_row, read_motion
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.gnss.time import GpsTime

START = GpsTime(2304, 208_800.0)  # of rinex_samples.drive
POINT = (45.0, 9.0, 150.0)


def wheels(times_s):
    return WHEEL_HEADER + "".join(motion_row(WheelSample(START.shifted(at), 2.0, 0.1)) for at in times_s)


def order(records):
    letters = {Epoch: "E", WheelSample: "w", ImuSample: "i", BaseEpoch: "b"}
    return " ".join(f"{letters[type(one)]}{round(one.time - START, 3):g}" for one in records if type(one) in letters)


def with_header_lines(text, **lines):
    first, rest = text.split("\n", 1)
    labels = {"marker": "APPROX POSITION XYZ", "delta": "ANTENNA: DELTA H/E/N"}
    added = ["".join(f"{value:14.4f}" for value in values).ljust(60) + labels[name] for name, values in lines.items()]
    return "\n".join([first, *added, rest])


def test_samples_come_before_the_epoch_that_is_as_late(save):
    imu = IMU_HEADER + motion_row(ImuSample(START.shifted(0.7), (0.1, 0.2, 9.8), (0.01, 0.02, 0.03)))
    records, warnings = read_all(
        save("w", wheels([-0.5, 0, 0.5, 1, 1.001, 2.5])),
        save("obs", drive(range(3))),
        save("i", gzip.compress(imu.encode())),
    )
    assert (order(records), warnings) == ("w-0.5 w0 E0 w0.5 i0.7 w1 E1 w1.001 E2 w2.5", [])
    assert ImuSample(GpsTime(2304, 208_800.7), (0.1, 0.2, 9.8), (0.01, 0.02, 0.03)) in records


def test_one_wild_time_does_not_part_the_streams(save):
    records, _ = read_all(save("w", wheels([0, 1, 9000, 2, 3])), save("obs", drive([0, 1, 3000, 2, 3])))
    assert order(records) == "w0 E0 w1 E1 w9000 w2 E3000 E2 w3 E3"


@pytest.mark.parametrize(
    "text",
    [
        "Wheel speed\n\nGPS Week;TOW (s);Speed (km/h);Yaw rate [deg/s]\r\n2304;208800,5;36;-5,729578\r\n",
        "yaw_rate_radps\tspeed_mps\tgps_tow_s\n-0.1\t10\t208800.5",
        "utc,speed,yaw_rate\ns,m/s,rad/s\n2024-03-05T09:59:42.5Z,10,-0.1\n",
    ],
)
def test_units_delimiters_and_times(text, save):
    (sample,) = (one for one in read_all(save("w", text), save("obs", drive()))[0] if isinstance(one, WheelSample))
    assert (sample.time - START, sample.speed_mps, sample.yaw_rate_radps) == pytest.approx((0.5, 10, -0.1))


def test_bad_rows_are_counted_and_a_table_of_another_day_is_named(save):
    records, warnings = read_all(save("w", wheels([0]) + "2304,208801,fast,0\n" + wheels([2])), save("obs", drive()))
    assert order(records) == "w0 E0 E1 w2 E2 E3 E4"
    assert warnings[0].endswith("skipped 1 bad row(s); the first is at line 3: 'fast' is not a number")
    for day in (-86_400, 86_400):
        assert "covers none of" in read_all(save("w", wheels([day, day + 1])), save("obs", drive()))[1][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (WHEEL_HEADER, "a header but no rows"),
        ("speed_mps,yaw_rate_radps\n1,0\n", "no time column"),
        ("gps_week,gps_tow_s,ax,ay,az\n2304,1,0,0,9.8\n", "lacks wx, wy, wz"),
        (WHEEL_HEADER + "# nothing\n" * 100_001, "no sample in 100,000 lines"),
    ],
    ids=range(4),
)
def test_a_table_that_cannot_be_used_is_refused_at_once(text, cause, save):
    with pytest.raises(InputError, match=cause):
        open_inputs([save("w", text), save("obs", drive())])
    with pytest.raises(InputError, match="only wheels or an IMU"):
        open_inputs([save("w", text)])


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.lists(st.floats().map(str) | st.text(max_size=6) | st.just("2304"), max_size=5).map(",".join)))
def test_any_rows_give_sound_samples_or_a_refusal(rows):
    try:
        samples = list(read_motion([WHEEL_HEADER, *rows], "table", START, lambda _: None))
    except InputError:
        return
    assert all(math.isfinite(one.time.seconds) and not math.isinf(one.speed_mps) for one in samples)


def test_a_base_epoch_just_after_the_rovers_comes_first(save):
    early, late = drive([0, 100, 101.04, 102.06], clock_m=35), drive([102.06, 103, 109, 110], clock_m=35)
    base, rover = [save("late", late), save("early", early), save("nav", orbits())], save("obs", drive(range(100, 104)))
    records, warnings = read_all(rover, base=base, base_position=POINT)
    assert (order(records), warnings) == ("b100 E100 b101.04 E101 E102 b102.06 b103 E103", [])
    assert_same_records(epochs_of(records), read_all(rover)[0])
    assert any(isinstance(record, Ephemeris) for record in records)
    found = next(one for one in records if isinstance(one, BaseEpoch))
    assert found.antenna_ecef_m == pytest.approx(pymap3d.geodetic2ecef(*POINT), abs=1e-6)


def test_the_header_gives_the_marker_and_the_antenna_above_it(save):
    text = with_header_lines(drive(), marker=pymap3d.geodetic2ecef(*POINT), delta=(1.5, 0.2, -0.3))
    records, warnings = read_all(save("obs", drive()), base=[save("base", text)])
    found = next(one for one in records if isinstance(one, BaseEpoch))
    assert pymap3d.ecef2enu(*found.antenna_ecef_m, *POINT) == pytest.approx((0.2, -0.3, 1.5), abs=1e-3)
    assert "--base-position" in warnings[0]


@pytest.mark.parametrize(
    ("base", "position", "cause"),
    [
        (drive(), None, "does not say where the base station is"),
        (with_header_lines(drive(), marker=(0, 0, 0)), None, "does not say where"),
        (with_header_lines(drive(), marker=(6e6, 0, 0)), None, "at a height of -378,137 m"),
        (drive(), (139.5, 35.3, 40), "is not on the Earth"),
        (orbits(), POINT, "only navigation data"),
        (wheels([0]), POINT, "cannot be a base station's"),
        (None, POINT, "no base station's measurements"),
    ],
    ids=range(7),
)
def test_a_base_that_cannot_be_used_is_refused(base, position, cause, save):
    with pytest.raises(InputError, match=cause):
        open_inputs([save("obs", drive())], base=[save("base", base)] if base else [], base_position=position)


def test_a_real_base_as_rtcm_and_as_ubx(data):
    folder = data / "galway_corrib_walk"
    alone = epochs_of(read_all(folder / "rover.ubx.gz")[0])
    positions_m = []
    for name in ("base.rtcm3.gz", "base.ubx.gz"):
        records, _ = read_all(folder / "rover.ubx.gz", base=[folder / name])
        assert_same_records(epochs_of(records), alone)
        bases = [one for one in records if isinstance(one, BaseEpoch)]
        assert len(bases) > 300  # the log loses many frames
        assert np.diff([one.time.seconds for one in bases]).min() > 0.1
        positions_m += [one.antenna_ecef_m for one in bases]
    assert np.ptp(positions_m, axis=0).max() == 0


def test_a_live_base_gives_nothing_that_could_be_the_vehicles(data):
    stream = gzip.decompress((data / "galway_corrib_walk/base.ubx.gz").read_bytes())[:100_000]
    decoder = BaseDecoder()
    records = [one for at in range(0, len(stream), 333) for one in decoder.feed(stream[at : at + 333])]
    assert not any(isinstance(one, Epoch | ReceiverFix) for one in records)
    assert [one for one in records if isinstance(one, BaseEpoch)][-1].antenna_ecef_m is not None
