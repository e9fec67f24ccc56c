import math
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pynmea2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from record_checks import assert_same_records
from stream_samples import START, decode, gga, gst, rmc, sentence

from ice_ros.formats.receivers.nmea.output import fix_sentences
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import GpsTime

NOON = START.shifted(18)
DATE = date(2024, 2, 6)
VTG = sentence("GPVTG,180.0,T,,M,,N,36.0,K,A")


def utc_times(stream, *dating):
    return [f"{fix.time.to_utc():%Y-%m-%d %H:%M:%S}" for fix in decode(stream, *dating)[0]]


def test_the_sentences_of_an_instant_make_one_fix_in_any_order():
    east_mps = 10 * (1852 / 3600)
    expected = ReceiverFix(
        NOON, 48.125, 11.5, 547.0, east_mps, east_mps * math.cos(math.pi / 2), 2.5, 1.5, 4.0, 0.9, 9, 1
    )
    for stream in ([rmc(), gga(), gst()], [gst(), gga(talker="BD"), rmc()], [gga(talker="XX"), rmc(), gst(), gga()]):
        assert decode(stream)[0] == [expected]


def test_gns_vtg_and_zda_serve_as_well():
    stream = [
        sentence("GNGNS,120000.00,3330.0000,S,07045.0000,W,NRAN,14,0.7,500.0,25.5,,,V"),
        sentence("GPGNS,120000.00,,,,,,8,,,,1.0,23"),
        VTG,
        sentence("GPZDA,120000.00,06,02,2024,,"),
    ]
    (fix,), _ = decode(stream)
    assert (fix.time, fix.lat_deg, fix.lon_deg, fix.h_ell_m) == (NOON, -33.5, -70.75, 525.5)
    assert (fix.quality, fix.satellites, fix.velocity_north_mps) == (4, 14, -10)


def test_rmc_alone_has_no_height_and_standing_still_needs_no_course():
    (fix,), _ = decode(rmc(motion="0.02,"))
    assert (fix.lat_deg, fix.velocity_east_mps, fix.velocity_north_mps) == (48.125, 0, 0)
    assert math.isnan(fix.h_ell_m)


def test_a_fix_comes_with_its_own_last_sentence_even_at_mixed_rates():
    decoder = StreamDecoder()
    for tenth in range(0, 50, 2):
        time = f"12000{tenth / 10:.1f}"
        *burst, last = [gga(time), VTG, *([rmc(time)] if tenth % 10 == 0 else [])]
        early, prompt = decoder.feed(b"".join(burst)), decoder.feed(last[:-2])
        if tenth > 20:
            assert (early, [fix.time - NOON for fix in prompt]) == ([], [pytest.approx(tenth / 10)])


def test_one_lost_sentence_does_not_cost_the_next_fix_its_errors():
    times = [f"12000{second}" for second in range(6)]
    fixes, _ = decode([gga(time) + (b"" if time == "120003" else gst(time)) for time in times], DATE)
    assert [fix.sigma_up_m == 4 for fix in fixes] == [True, True, True, False, True, True]


def test_gga_alone_is_dated_by_the_user_or_the_clock_and_rolls_over_at_midnight():
    stream = [gga("235958"), gga("235959"), gga("000000"), gga("000001")]
    expected = ["2024-02-10 23:59:58", "2024-02-10 23:59:59", "2024-02-11 00:00:00", "2024-02-11 00:00:01"]
    assert utc_times(stream, date(2024, 2, 10)) == utc_times(stream, None, lambda: GpsTime(2301, 3000.0)) == expected
    assert utc_times(gga("000000"), DATE) == ["2024-02-06 00:00:00"]
    records, decoder = decode(stream)
    assert records == []
    assert "no date: give --date" in decoder.problems()[0]


def test_the_clock_tells_how_many_days_a_parked_vehicle_was_silent():
    clock = NOON
    decoder = StreamDecoder(clock=lambda: clock)
    assert len(decoder.feed(gga("120000") + gga("120001") + gga("120002"))) == 3
    clock = NOON.shifted(2 * 86_400 - 3600)
    assert [fix.time for fix in decoder.feed(gga("110000"))] == [clock]


def test_a_later_date_reaches_back_over_midnight_and_beats_the_users_and_the_clock():
    stream = [gga("235959.5"), gga("000000"), rmc("000000", "070224")]
    for dating in ((), (date(2020, 1, 1),), (None, lambda: GpsTime(2500, 0.0))):
        assert utc_times(stream, *dating) == ["2024-02-06 23:59:59", "2024-02-07 00:00:00"]


def test_an_old_receivers_date_is_moved_1024_weeks_to_the_users():
    assert utc_times(rmc(date="220604"), DATE) == ["2024-02-06 12:00:00"]


def test_no_fix_is_nan_and_a_cold_receivers_made_up_time_is_not_used():
    def blind(time, day):
        return rmc(time, day, ",,,", "V", ",") + gga(time, quality=0)

    fixes, _ = decode([blind("", ""), blind("000012", "060180"), rmc(), gga(), blind("120001", "060224")])
    assert [(fix.time - NOON, fix.quality, math.isnan(fix.lat_deg)) for fix in fixes] == [(0, 1, False), (1, 0, True)]
    assert "no NMEA sentence has a position" in decode(blind("000012", "060180"))[1].problems()[0]


def test_a_restarted_receivers_default_time_and_date_are_not_used():
    def cold(time):
        return sentence(f"GPZDA,{time},06,01,2015,,") + rmc(time, "060180", ",,,", "V", ",") + gga(time, ",,,", 0)

    stream = [rmc(), gga(), gga("120001", quality=0), cold("000000.8"), cold("000001.8"), gga("120010")]
    assert utc_times(stream) == ["2024-02-06 12:00:00", "2024-02-06 12:00:01", "2024-02-06 12:00:10"]


@pytest.mark.parametrize("quality", [6, 7, 8])
def test_a_position_that_was_not_measured_is_no_fix(quality):
    stream = [rmc(), gga(), rmc("120001"), gga("120001", quality=quality)]
    assert [(fix.quality, math.isnan(fix.lat_deg)) for fix in decode(stream)[0]] == [(1, False), (0, True)]
    assert "none is measured" in decode(stream[3], DATE)[1].problems()[0]
    track = StreamDecoder(measured_only=False)
    assert [fix.quality for fix in track.feed(b"".join(stream)) + track.finish()] == [1, quality]


def test_an_altitude_with_no_separation_is_above_the_sea():
    (fix,), _ = decode(sentence("GPGGA,120000,0500.0,N,07800.0,E,1,09,0.9,10.0,M,,M,,"), DATE)
    assert fix.h_ell_m == pytest.approx(10 - 105, abs=1.5)  # the geoid's lowest place, off India


@pytest.mark.parametrize(
    ("place", "degrees"),
    [("807.5,N,105.4,W", (8.125, -1.09)), ("7.5,S,5.4,E", (-0.125, 0.09)), ("4830,N,1130,E", (48.5, 11.5))],
)
def test_angles_need_no_leading_zeros_or_decimals(place, degrees):
    for text in (gga(place=place), rmc(place=place)):
        (fix,), _ = decode(text, DATE)
        assert (fix.lat_deg, fix.lon_deg) == pytest.approx(degrees)


def test_sentences_may_all_lack_checksums_but_not_be_cut_or_lack_them_among_others():
    stream = [rmc(), gga(), rmc("120001"), gga("120001")]
    bare = [one[:-5] + b"\r\n" for one in stream]
    fixes, decoder = decode([*bare, gga("120002")[:40] + b"\r\n"])
    assert_same_records(fixes, decode(stream)[0])
    assert "no checksums" in decoder.problems()[0]
    fixes, decoder = decode([*stream[:2], *bare[2:]])
    assert (len(fixes), decoder.counts.bad_frames, decoder.problems()) == (1, 2, [])


@pytest.mark.parametrize("place", ["9130.0,N,01130.0,E", "4807.5,,01130.0,E", "0000.0,N,00000.0,E", "inf,N,nan,E"])
def test_an_impossible_position_is_no_fix(place):
    assert decode(gga(place=place), DATE)[0] == []


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(b"\r\n", b"\n"),
        lambda text: text.replace(b"\r\n", b"\r"),
        lambda text: text.replace(b"\r\n", b""),
        lambda text: b"\xef\xbb\xbf" + text.rstrip(),
        lambda text: b"caf\xe9\n" + text.replace(b"\r\n", b" \r\n\r\n"),
        lambda text: text.replace(b"$", b"NMEA,$").replace(b"\r", b",1707220800000\r"),
    ],
    ids=["LF", "CR", "no line ends", "BOM and no final newline", "title and blank lines", "Android's logger"],
)
def test_how_the_text_was_saved_changes_nothing(resave):
    text = rmc() + gga() + rmc("120001") + gga("120001")
    fixes, decoder = decode(resave(text))
    assert (len(fixes), decoder.counts.bad_frames) == (2, 0)
    assert_same_records(fixes, decode(text)[0])


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.datetimes(datetime(2017, 1, 2), datetime(2060, 1, 1), timezones=st.just(UTC)),
    st.floats(-90, 90).filter(lambda degrees: abs(degrees) > 1e-6) | st.just(47.99999999999),
    st.floats(-180, 180),
    st.floats(-400, 9000),
    st.complex_numbers(max_magnitude=90),
    st.floats(-0.99, 0.99),
)
def test_our_sentences_read_back_to_the_same_fix(utc, lat_deg, lon_deg, height_m, velocity, correlation):
    covariance = np.array([[4.0, 6 * correlation], [6 * correlation, 9.0]])
    lines = fix_sentences(
        utc, lat_deg, lon_deg, height_m, velocity_east_mps=velocity.imag, velocity_north_mps=velocity.real,
        cov_ee=4.0, cov_en=6 * correlation, cov_nn=9.0, cov_uu=25.0, satellites=31,
    )  # fmt: skip
    position, motion, errors = (pynmea2.parse(line, check=True) for line in lines)
    assert max(map(len, lines)) <= 80
    assert abs(motion.datetime - utc) <= timedelta(milliseconds=5)
    for message in (position, motion):
        assert (message.latitude, message.longitude) == pytest.approx((lat_deg, lon_deg), abs=1e-9)
        assert float(message.lat[2:]) < 60
    assert position.altitude + float(position.geo_sep) == pytest.approx(height_m, abs=1e-3)
    assert motion.spd_over_grnd * 0.514444 * np.exp(1j * np.radians(motion.true_course)) == pytest.approx(
        velocity, abs=0.01
    )
    assert (errors.std_dev_longitude, errors.std_dev_latitude, errors.std_dev_altitude) == (2, 3, 5)
    major = np.array([math.sin(math.radians(errors.orientation)), math.cos(math.radians(errors.orientation))])
    ellipse = errors.std_dev_minor**2 * np.eye(2) + (errors.std_dev_major**2 - errors.std_dev_minor**2) * np.outer(
        major, major
    )
    np.testing.assert_allclose(ellipse, covariance, atol=0.02)
    (fix,), _ = decode("\n".join(lines).encode())
    assert (fix.lat_deg, fix.lon_deg, fix.sigma_east_m) == pytest.approx((lat_deg, lon_deg, 2), abs=2e-9)


def test_our_sentences_say_when_there_is_no_fix():
    position, motion, errors = map(pynmea2.parse, fix_sentences(NOON.to_utc(), math.nan, math.nan, math.nan))
    assert (position.is_valid, motion.is_valid, errors.std_dev_major) == (False, False, None)
    assert (len(position.data), len(motion.data), len(errors.data)) == (14, 12, 8)


@pytest.mark.parametrize(("quality", "flags", "age"), [(1, "AA", ""), (4, "AR", "1.5"), (6, "VE", "")])
def test_our_sentences_give_the_sea_level_and_the_kind_of_fix(quality, flags, age):
    lines = fix_sentences(NOON.to_utc(), 53.28, -9.06, 70.0, quality=quality, correction_age_s=1.5)
    position, motion, _ = map(pynmea2.parse, lines)
    assert position.altitude == pytest.approx(11.5, abs=1)  # at Galway the sea lies 58 m above the ellipsoid
    assert (position.gps_qual, position.age_gps_data, motion.status + motion.mode_indicator) == (quality, age, flags)
