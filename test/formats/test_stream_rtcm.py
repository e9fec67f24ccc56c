import math
import struct
from datetime import date

import numpy as np
import pytest
from stream_samples import (
    START,
    antenna_1005,
    biases_1230,
    decode,
    galileo_1046,
    gga,
    glonass_1020,
    gps_1019,
    kepler,
    legacy_1004,
    msm,
    msm_epochs,
    only,
    rawx,
    rmc,
    rtcm,
    rtcm_frame,
    sentence,
    subframes,
)

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.rtcm.decoder import MAX_HELD_MESSAGES
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.time import GpsTime

DATE = date(2024, 2, 6)
LIGHT_MS_M = 299_792.458


def epochs_in(stream, date=DATE, clock=None):
    return only(Epoch, decode(stream, date, clock)[0])


def times_in(stream, date=None, clock=None):
    return [epoch.time for epoch in epochs_in(stream, date, clock)]


def seconds(count, start=START):
    return [start.shifted(second) for second in range(count)]


def taking_turns(*streams):
    return [part for parts in zip(*streams, strict=True) for part in parts]


def whole_ms(epochs):
    return [math.floor(epoch.pseudorange_m[0] / LIGHT_MS_M) for epoch in epochs]


def fixes(count, place="4807.5000,N,01130.0000,E", quality=1):
    times = [f"{time.to_utc():%H%M%S}.00" for time in seconds(count)]
    return [rmc(time, place=place, motion="0.0,") + gga(time, place, quality) for time in times]


@pytest.mark.parametrize(
    ("level", "code_bits", "lock_s"), [(4, 24, 0.512), (5, 24, 0.512), (6, 29, 0.005), (7, 29, 0.005)]
)
def test_each_level_gives_its_observables(level, code_bits, lock_s):
    (epoch,) = epochs_in(msm(1070 + level, START, code=1000, phase=-2000))
    assert (epoch.time, epoch.satellite[0], epoch.signal[0], epoch.cn0_dbhz[0]) == (START, 3, "1C", 40)
    assert epoch.pseudorange_m[0] == pytest.approx((70.5 + 1000 / 2**code_bits) * LIGHT_MS_M, abs=1e-6)
    assert epoch.phase_cycles[0] == pytest.approx((70.5 - 2000 / 2 ** (29 if level < 6 else 31)) * 1575420, abs=1e-6)
    assert epoch.doppler_hz[0] == pytest.approx(-1576.51 if level % 2 else math.nan, abs=0.01, nan_ok=True)
    assert epoch.lock_time_s[0] == lock_s


@pytest.mark.parametrize(
    ("invalid", "columns"),
    [({"whole_ms": 255}, [0, 1]), ({"code": -(2**19)}, [0]), ({"phase": -(2**23)}, [1]), ({"rate": -8192}, [2])],
)
def test_values_marked_invalid_are_nan(invalid, columns):
    (epoch,) = epochs_in(msm(1077, START, **invalid))
    assert np.flatnonzero(np.isnan([epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz])).tolist() == columns


def test_a_lock_time_that_falls_is_a_slip():
    indicators = [63, 64, 96, 704, 128, 128, 0]
    epochs = epochs_in([msm(1077, START.shifted(second), lock=lock) for second, lock in enumerate(indicators)])
    assert [epoch.lock_time_s[0] for epoch in epochs] == [0.063, 0.064, 0.128, 67108.864, 0.256, 0.256, 0]
    assert [epoch.lost_lock[0] for epoch in epochs] == [False] * 4 + [True, False, True]


def test_a_glonass_channel_comes_from_msm7_or_the_ephemeris():
    assert epochs_in(msm(1087, START))[0].frequency_hz[0] == 1599.75e6
    stream = msm_epochs(4, kinds=(1084,))
    *_, before, after = epochs_in([*stream[:3], glonass_1020(), stream[3]])
    assert np.isnan([before.frequency_hz[0], before.phase_cycles[0]]).all()
    assert before.pseudorange_m[0] == after.pseudorange_m[0]
    assert (after.frequency_hz[0], after.phase_cycles[0]) == (1599.75e6, pytest.approx(70.5 * 1599750))


@pytest.mark.parametrize("weekday", [True, False])
@pytest.mark.parametrize("start", [START, GpsTime(2047, 604_797.0), GpsTime(2047, 594_015.0), GpsTime(2300, 11.0)])
def test_all_systems_join_in_one_epoch_across_each_ones_midnight(start, weekday):
    stream = msm_epochs(6, start, kinds=(1084, 1074, 1094, 1114, 1124, 1134), weekday=weekday)
    epochs = epochs_in(stream, start.to_utc().date())
    assert [epoch.time for epoch in epochs] == seconds(6, start)
    assert {tuple(epoch.satellite) for epoch in epochs} == {(103, 3, 203, 403, 303)}


def test_an_epoch_comes_with_its_last_message_or_else_with_the_next_epoch():
    decoder = StreamDecoder(DATE)
    assert len(decoder.feed(b"".join(msm_epochs(3)))) == 3
    assert decoder.feed(msm(1074, START.shifted(3), more=True)) == []
    assert [len(epoch) for epoch in decoder.feed(msm(1074, START.shifted(4), more=True))] == [1]
    assert [len(epoch) for epoch in decoder.feed(msm(1094, START.shifted(4)))] == [2]


def test_a_receiver_that_calls_every_message_the_last_is_soon_understood():
    stream = [msm(kind, time) for time in seconds(4) for kind in (1074, 1094)]
    assert [len(epoch) for epoch in epochs_in(stream)] == [1, 2, 2, 2]


def test_two_levels_from_one_receiver_are_one_measurement():
    assert [len(epoch) for epoch in epochs_in(msm_epochs(4, kinds=(1074, 1077)))] == [1] * 4


@pytest.mark.parametrize("signal", [3, 5])
def test_qzss_l1cb_is_read(signal):
    (epoch,) = epochs_in(msm(1117, START, signal=signal))
    assert (epoch.satellite[0], epoch.signal[0], epoch.frequency_hz[0]) == (403, "1E", 1575.42e6)


def test_a_legacy_phase_is_followed_through_its_rollover_but_not_through_a_slip():
    wavelength_m = LIGHT_MS_M / 1575420
    sent = [(140.0, 30), (143.0 - 1500 * wavelength_m, 127), (0.0, 1)]
    epochs = epochs_in([legacy_1004(time, *values) for time, values in zip(seconds(3), sent, strict=True)])
    code_m = 70 * LIGHT_MS_M + 20_000
    assert (epochs[0].signal.tolist(), epochs[0].pseudorange_m.tolist()) == (["1C", "2W"], [code_m, code_m + 1])
    assert [epoch.phase_cycles[0] * wavelength_m - code_m for epoch in epochs] == pytest.approx([140, 143, 0], abs=1e-3)
    assert [(epoch.lock_time_s[0], epoch.lost_lock[0]) for epoch in epochs] == [(36, False), (937, False), (1, True)]


def test_message_1002_has_only_the_first_band():
    (epoch,) = epochs_in(legacy_1004(START, kind=1002))
    assert (epoch.signal.tolist(), epoch.pseudorange_m[0], epoch.cn0_dbhz[0]) == (["1C"], 70 * LIGHT_MS_M + 20_000, 40)


def test_of_legacy_messages_and_msm_from_one_station_the_msm_are_used():
    stream = taking_turns([legacy_1004(time) for time in seconds(5)], msm_epochs(5, kinds=(1077,)))
    assert [epoch.pseudorange_m.tolist() for epoch in epochs_in(stream)] == [[70.5 * LIGHT_MS_M]] * 5


def test_glonass_phases_are_aligned_by_message_1230_which_is_then_a_slip():
    stream = msm_epochs(6, kinds=(1087,))
    epochs = epochs_in([*stream[:3], biases_1230(19.06), *stream[3:5], biases_1230(19.06, aligned=True), stream[5]])
    moved_m = [(epoch.phase_cycles[0] / 1599750 - 70.5) * LIGHT_MS_M for epoch in epochs]
    assert moved_m == pytest.approx([0, 0, 0, 19.06, 19.06, 0], abs=1e-6)
    assert [epoch.lost_lock[0] for epoch in epochs] == [False, False, False, True, False, True]


def pvt(time, lat_deg=48.125):
    fields = (*time.to_utc().timetuple()[:6], 7, 3, 1, 115_000_000, round(lat_deg * 1e7), 0)
    return ubx.frame(1, 7, struct.pack("<4xH5BB8xBB2xii28xi28x", *fields))


@pytest.mark.parametrize(
    "dating",
    [
        gps_1019(),
        galileo_1046(),
        glonass_1020(day=37, cycle=8),
        rtcm(1013, DF051=60346, DF052=43_190),
        sentence("GNZDA,115950.00,06,02,2024,00,00"),
    ],
    ids=["GPS", "Galileo", "GLONASS", "1013", "ZDA"],
)
def test_epochs_wait_for_the_data_to_give_the_week(dating):
    stream = msm_epochs(10)
    assert times_in([*stream[:8], dating, *stream[8:]]) == seconds(10)


def test_the_receivers_own_fix_gives_the_week():
    for dating in (fixes(1)[0], pvt(START)):
        assert times_in([dating, antenna_1005(), *msm_epochs(6)]) == seconds(6)


def test_an_unknown_week_is_said_and_only_so_much_waits_for_it():
    decoder = StreamDecoder()
    assert decoder.feed(b"".join(msm_epochs(MAX_HELD_MESSAGES + 50, kinds=(1074,)))) == []
    assert "week of the RTCM measurements is unknown: give --date" in decoder.problems()[0]
    records = decoder.feed(galileo_1046() + msm(1074, START.shifted(MAX_HELD_MESSAGES + 50)))
    assert (len(only(Epoch, records)), decoder.problems()) == (MAX_HELD_MESSAGES, [])


def test_a_clock_stands_in_only_if_it_is_about_right_and_yields_to_the_data():
    stream = msm_epochs(4)
    assert times_in(stream, clock=lambda: START.shifted(-9 * 3600)) == seconds(4)
    for replaying in (START.shifted(900 * 86_400), GpsTime(-523, 216_000.0), None):
        assert times_in(stream, clock=lambda replaying=replaying: replaying) == []
    assert times_in([gps_1019(), *stream], clock=lambda: GpsTime(2900, START.tow_s)) == seconds(4)


def test_ten_bit_weeks_are_resolved_by_leap_seconds_or_the_date_and_otherwise_owned_up_to():
    in_2013, in_2032 = GpsTime(1730, START.tow_s), GpsTime(2754, START.tow_s)
    for start, leap_s in ((in_2013, 16), (in_2032, 18)):
        records, decoder = decode([gps_1019(start), *msm_epochs(5, start, (1074, 1084, 1094), leap_s=leap_s)])
        assert ([epoch.time for epoch in only(Epoch, records)], decoder.problems()) == (seconds(5, start), [])
    stream = [gps_1019(in_2013), *msm_epochs(4)]
    assert times_in(stream, in_2032.to_utc().date()) == times_in(stream, clock=lambda: in_2032) == seconds(4, in_2032)
    records, decoder = decode(stream)
    assert [only(Ephemeris, records)[0].toe, only(Epoch, records)[0].time] == [in_2013, in_2013]
    assert "taken to be from 2013" in decoder.problems()[0]


def test_an_old_ephemeris_neither_dates_the_stream_nor_is_taken_for_todays():
    old = START.shifted(-5 * 86_400)
    stream = [galileo_1046(old), glonass_1020(day=36), *msm_epochs(4), gps_1019(), *msm_epochs(1, START.shifted(4))]
    records, _ = decode(stream)
    assert [epoch.time for epoch in only(Epoch, records)] == seconds(5)
    assert [one.toe for one in only(Ephemeris, records)] == [old, START.shifted(918 - 86_400), START]


@pytest.mark.parametrize("stated_week", [2047, 2048])
@pytest.mark.parametrize("start", [GpsTime(2047, 604_000.0), GpsTime(2048, 100.0)])
def test_at_the_turn_of_the_week_an_ephemeris_may_name_either_week(start, stated_week):
    toe = GpsTime(2048, 0.0)
    sound = galileo_1046(GpsTime(2047, 603_000.0) if start.week == 2047 else GpsTime(2048, 7200.0))
    records, _ = decode([gps_1019(toe, week=stated_week), sound, *msm_epochs(4, start)])
    assert (only(Ephemeris, records)[0].toe, only(Epoch, records)[0].time) == (toe, start)


def test_the_users_date_decides_unless_it_is_the_wrong_day_of_the_week():
    stream = [galileo_1046(), glonass_1020(day=37), gps_1019(), *msm_epochs(4)]
    records, decoder = decode(stream, date(2024, 2, 20))
    assert (
        {one.toe.week for one in only(Ephemeris, records)} == {one.time.week for one in only(Epoch, records)} == {2302}
    )
    assert "date themselves 2024-02-06, but were moved to 2024-02-20" in decoder.problems()[0]
    records, decoder = decode(stream, date(2024, 2, 23))
    assert {one.time.week for one in only(Epoch, records)} == {2300}
    assert decoder.problems() == ["the data are from 2024-02-06, so --date 2024-02-23 was ignored"]


def test_orbits_follow_a_date_that_came_before_the_measurements():
    stream = [sentence("GNZDA,115950.00,20,02,2024,00,00"), galileo_1046(), *msm_epochs(4)]
    records, _ = decode(stream)
    assert only(Ephemeris, records)[-1].toe == only(Epoch, records)[0].time == GpsTime(2302, START.tow_s)


@pytest.mark.parametrize("beidou_week", [6000, 8191])
def test_an_ephemeris_with_a_wild_week_misdates_nothing_else(beidou_week):
    wild = rtcm(1042, DF488=1, DF489=beidou_week, DF493=START.tow_s, DF505=START.tow_s, DF504=6493)
    sound = [galileo_1046(number=number) for number in (1, 2, 3)]
    records, _ = decode([wild, *msm_epochs(4), *subframes(kepler(5)), *sound], DATE)
    newest = {one.satellite: one.toe for one in only(Ephemeris, records)}
    assert [newest[satellite] for satellite in (5, 201, 202, 203)] == [START] * 4
    assert [epoch.time for epoch in only(Epoch, records)] == seconds(4)


def test_a_looping_stream_and_one_that_jumps_to_another_week_are_followed():
    lap = [galileo_1046(), *msm_epochs(20)]
    records, _ = decode(lap * 2)
    assert [epoch.time for epoch in only(Epoch, records)] == seconds(20) * 2
    later = GpsTime(2310, START.tow_s + 600)
    orbits = [galileo_1046(later, number) for number in (1, 2, 3)]
    assert times_in([*lap, *orbits, *msm_epochs(3, later)])[-3:] == seconds(3, later)


def test_corrections_beside_rawx_are_ignored_but_their_orbits_are_used():
    base = msm_epochs(6, whole_ms=80)
    records, decoder = decode([*taking_turns(base, [rawx(time) for time in seconds(6)]), gps_1019()], DATE)
    assert [epoch.pseudorange_m[0] for epoch in only(Epoch, records)] == [2.1e7] * 6
    assert [one.toe for one in only(Ephemeris, records)] == [START]
    assert "station 0 is not the vehicle's" in decoder.problems()[0]


@pytest.mark.parametrize(
    ("antenna", "quality"),
    [(antenna_1005(lat_deg=48.2), 1), (antenna_1005(lat_deg=48.12505), 4), (antenna_1005(virtual=True), 5)],
    ids=["far", "near", "virtual"],
)
def test_corrections_beside_the_vehicles_nmea_are_ignored(antenna, quality):
    stream = taking_turns(msm_epochs(60), fixes(60, quality=quality))
    records, decoder = decode([*stream[:20], antenna, *stream[20:]])
    assert (len(only(ReceiverFix, records)), only(Epoch, records)) == (60, [])
    assert "not the vehicle's" in decoder.problems()[0]


def test_corrections_are_not_used_while_the_vehicle_has_no_fix():
    stream = taking_turns([gga("", ",,,", quality=0)] * 60, msm_epochs(60))
    records, decoder = decode([*stream[:40], antenna_1005(), *stream[40:]], DATE)
    assert records == []
    assert "may be a base station's" in decoder.problems()[0]


def test_corrections_beside_a_ublox_fix_are_ignored():
    assert epochs_in([pvt(START, lat_deg=48.2), antenna_1005(), *msm_epochs(30)]) == []


def test_a_station_beside_the_vehicle_is_a_base_once_the_vehicle_leaves_it_and_stays_one():
    here, away = fixes(1), fixes(2, "4808.5000,N,01130.0000,E")[1:]
    epochs = msm_epochs(12)
    stream = [
        *here,
        antenna_1005(),
        *epochs[:4],
        *away,
        antenna_1005(),
        *epochs[4:8],
        *here,
        antenna_1005(),
        *epochs[8:],
    ]
    assert times_in(stream)[-1] == START.shifted(3)


def test_the_vehicles_own_msm_beside_its_nmea_are_used_and_time_never_goes_back():
    records, decoder = decode(taking_turns(fixes(20), msm_epochs(20)))
    assert [epoch.time for epoch in only(Epoch, records)] == seconds(20)[15:]
    times = [record.time for record in records]
    assert (times, decoder.problems()) == (sorted(times), [])


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_stations_the_one_with_a_fixed_position_is_the_base(order):
    stream = taking_turns(*[msm_epochs(12, station=7), msm_epochs(12, station=9, whole_ms=80)][::order])
    records, decoder = decode(stream, DATE)
    assert records == []
    assert "7, 9 cannot be told" in decoder.problems()[0]
    assert whole_ms(epochs_in([*stream[:14], antenna_1005(9), *stream[14:]])) == [70] * 12


def test_a_base_does_not_take_over_when_the_vehicle_falls_silent():
    base = msm_epochs(100, station=9, whole_ms=80)
    stream = [antenna_1005(9), *taking_turns(msm_epochs(5, station=7), base[:5]), *base[5:]]
    assert whole_ms(epochs_in(stream)) == [70] * 5


def test_a_new_station_id_is_not_a_second_receiver():
    stream = [antenna_1005(1), *msm_epochs(5, station=1), antenna_1005(2), *msm_epochs(5, START.shifted(5), station=2)]
    assert times_in(stream, DATE) == seconds(10)


def test_two_receivers_with_one_station_id_are_refused():
    records, decoder = decode(taking_turns(msm_epochs(8), msm_epochs(8, START.shifted(-1), whole_ms=80)), DATE)
    assert records == []
    assert "two receivers share" in decoder.problems()[0]


def test_a_base_station_alone_is_solved_with_a_caution():
    records, decoder = decode([antenna_1005(), *msm_epochs(5)], DATE)
    assert len(records) == 5
    assert "announces a fixed position" in decoder.problems()[0]


def test_cut_and_senseless_messages_are_counted():
    cut = [rtcm_frame(frame[3:-9]) for frame in (msm(1077, START), gps_1019(), antenna_1005())]
    records, decoder = decode([*cut, msm(1074, GpsTime(0, 700_000.0)), rtcm_frame(b"")], DATE)
    assert (records, decoder.counts.bad_frames) == ([], 4)
