import dataclasses
import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from record_checks import assert_same_records
from stream_samples import C01, C21, E11, G05, J02, START, decode, glonass, kepler, only, rawx, rawx_payload, subframes

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.navigation import ORBIT_FIELDS
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.time import GpsTime

ORBITS = [kepler(G05), kepler(J02), kepler(E11), kepler(E11, fnav=True), kepler(C21), kepler(C01), glonass()]
NAMES = ["GPS", "QZSS", "I/NAV", "F/NAV", "D1", "D2", "GLONASS"]
each_message = pytest.mark.parametrize("orbit", ORBITS, ids=NAMES)


def orbits_in(*frames, **options):
    return only(Ephemeris, decode(frames, **options)[0])


def edited(frame, offset, change):
    payload = bytearray(frame[6:-2])
    payload[offset] ^= change
    return ubx.frame(frame[2], frame[3], bytes(payload))


@pytest.mark.parametrize(
    ("gnss_id", "sig_id", "satellite", "signal", "mhz"),
    [
        (0, 0, 5, "1C", 1575.42), (0, 4, 5, "2S", 1227.6), (0, 6, 5, "5I", 1176.45), (2, 1, 205, "1B", 1575.42),
        (2, 5, 205, "7I", 1207.14), (2, 9, 205, "6C", 1278.75), (3, 1, 305, "2I", 1561.098), (3, 3, 305, "7I", 1207.14),
        (3, 10, 305, "6I", 1268.52), (3, 6, 305, "1D", 1575.42), (3, 8, 305, "5D", 1176.45), (5, 1, 405, "1Z", 1575.42),
        (5, 9, 405, "5Q", 1176.45), (5, 12, 405, "1E", 1575.42), (6, 0, 105, "1C", 1598.0625),
        (6, 2, 105, "2C", 1242.9375),
    ],
)  # fmt: skip
def test_signals_are_identified(gnss_id, sig_id, satellite, signal, mhz):
    epoch = ubx.RawxDecoder().decode(rawx_payload(rows=[{"gnss_id": gnss_id, "sig_id": sig_id}]))
    assert (epoch.satellite[0], epoch.signal[0], epoch.frequency_hz[0]) == (satellite, signal, pytest.approx(mhz * 1e6))


def test_unknown_systems_satellites_and_signals_are_dropped():
    rows = [{"gnss_id": 1, "sv_id": 131}, {"gnss_id": 7}, {"gnss_id": 200}, {"gnss_id": 6, "sv_id": 255}]
    epoch = ubx.RawxDecoder().decode(
        rawx_payload(rows=[*rows, {"sv_id": 0}, {"sig_id": 1}, {"sig_id": 99}, {"sv_id": 9}])
    )
    assert epoch.satellite.tolist() == [9]


def test_the_first_version_has_no_signal_ids():
    assert ubx.RawxDecoder().decode(rawx_payload(rows=[{"sig_id": 3}], version=0)).signal.tolist() == ["1C"]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        *(({field: bad}, column) for bad in (0, math.nan, math.inf, -math.inf)
          for field, column in (("pr_mes", "pseudorange_m"), ("cp_mes", "phase_cycles"), ("do_mes", "doppler_hz"))),
        ({"trk_stat": 6}, "pseudorange_m"), ({"trk_stat": 5}, "phase_cycles"), ({"cp_stdev": 6}, "phase_cycles"),
        ({"cp_stdev": 15, "sig_id": 3}, "phase_cycles"), ({"gnss_id": 6, "freq_id": 20}, "frequency_hz"),
    ],
)  # fmt: skip
def test_one_bad_value_is_nan_and_spoils_no_other(row, column):
    epoch = ubx.RawxDecoder().decode(rawx_payload(rows=[row]))
    columns = ("frequency_hz", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
    assert [name for name in columns if not np.isfinite(getattr(epoch, name)[0])] == [column]


@pytest.mark.parametrize("time", [GpsTime(0, 18.0), GpsTime(65535, 1.0), GpsTime(2300, math.nan), GpsTime(2300, 7e5)])
def test_an_epoch_without_a_valid_time_is_not_given_one(time):
    records, decoder = decode(rawx(time), date(2024, 2, 6), lambda: START)
    assert records == []
    assert "does not know the time" in decoder.problems()[0]


def test_slips_show_in_a_zero_lock_time_and_a_toggled_half_cycle():
    rows = [{"trk_stat": 15}, {"trk_stat": 15}, {"trk_stat": 7}, {"trk_stat": 3}, {"locktime": 0}]
    epochs, _ = decode([rawx(START.shifted(second), [row]) for second, row in enumerate(rows)])
    assert [epoch.lost_lock[0] for epoch in epochs] == [False, False, True, False, True]
    assert [epoch.half_cycle_unknown[0] for epoch in epochs] == [False, False, False, True, False]


def test_leap_seconds_count_only_once_the_receiver_has_heard_them():
    records, _ = decode([rawx(leap_s=15), rawx(leap_s=18, rec_stat=1), rawx(leap_s=18, rec_stat=3)])
    assert only(LeapSeconds, records) == [LeapSeconds(18)]
    assert [epoch.clock_reset for epoch in only(Epoch, records)] == [False, False, True]


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(
    st.lists(
        st.fixed_dictionaries({
            "gnss_id": st.sampled_from([0, 2, 3, 5, 6]), "sv_id": st.integers(1, 10), "freq_id": st.integers(0, 13),
            "pr_mes": st.floats(), "cp_mes": st.floats(), "do_mes": st.floats(width=32), "c_no": st.integers(0, 60),
            "locktime": st.integers(0, 64_500), "trk_stat": st.integers(0, 15),
        }),
        unique_by=lambda row: (row["gnss_id"], row["sv_id"]),
    )
)  # fmt: skip
def test_an_epoch_survives_encoding(rows):
    epoch = ubx.RawxDecoder().decode(rawx_payload(rows=rows))
    assert_same_records([ubx.RawxDecoder().decode(ubx.encode_rawx(epoch))], [epoch])


def test_encoding_gives_a_rinex_signal_the_nearest_id_and_prefers_the_exact_one():
    epoch = ubx.RawxDecoder().decode(rawx_payload(rows=[{"pr_mes": range_m} for range_m in (1, 2, 3, 4)]))
    epoch = dataclasses.replace(epoch, signal=np.array(["1W", "1C", "2W", "9X"]), lock_time_s=np.full(4, np.nan))
    again = ubx.RawxDecoder().decode(ubx.encode_rawx(epoch))
    assert (again.signal.tolist(), again.pseudorange_m.tolist()) == (["1C", "2L"], [2, 3])
    assert again.lock_time_s.tolist() == [64.5, 64.5]


@each_message
def test_subframes_heard_before_the_first_valid_time_are_kept_and_given_once(orbit):
    decoder = StreamDecoder()
    assert decoder.feed(rawx(GpsTime(0, 9.0)) + b"".join(subframes(orbit))) == []
    found, _ = decoder.feed(rawx())
    assert (found.satellite, found.toe, found.health) == (orbit.satellite, orbit.toe, 0)
    for name in ORBIT_FIELDS if hasattr(orbit, "m0") else ("position_m", "velocity_mps", "tau_s", "channel"):
        assert getattr(found, name) == pytest.approx(getattr(orbit, name), rel=0.02, abs=0)
    assert decoder.feed(b"".join(subframes(orbit, START.shifted(30)))) == []


@each_message
def test_a_set_with_a_damaged_or_missing_part_is_refused(orbit):
    frames = subframes(orbit)
    for index, frame in enumerate(frames):
        assert orbits_in(rawx(), *frames[:index], *frames[index + 1 :]) == []
        records, decoder = decode([rawx(), *frames[:index], edited(frame, 14, 0x10), *frames[index + 1 :]])
        assert (only(Ephemeris, records), decoder.counts.bad_frames) == ([], 1)


@each_message
def test_parts_of_two_issues_are_never_mixed(orbit):
    if hasattr(orbit, "m0"):
        later = kepler(orbit.satellite, START.shifted(3600), issue=8, fnav=orbit.fnav, omega=0.8)
    else:
        later = glonass(orbit.toe.shifted(1800), x_m=1.3e7)
    old, new = subframes(orbit), subframes(later, START.shifted(30))
    whole = orbits_in(rawx(), *old) + orbits_in(rawx(), *new)
    assert len(whole) == 2
    assert orbits_in(rawx(), *old, *new) == whole
    for cut in range(1, len(old) - (len(old) == 5)):  # I/NAV's fifth word has no issue number, and no orbit
        assert orbits_in(rawx(), *old[:cut], *new[cut:]) == []
        assert orbits_in(rawx(), *old[cut:], *new[:cut]) == []


@pytest.mark.parametrize("orbit", ORBITS[:5], ids=NAMES[:5])
def test_a_set_that_is_joined_part_way_is_ready_when_its_start_comes_round(orbit):
    assert len(orbits_in(rawx(), *subframes(orbit)[1:], subframes(orbit, START.shifted(30))[0])) == 1


def test_glonass_strings_of_two_frames_are_told_apart_without_the_receivers_frame_number():
    unnumbered = [ubx.frame(*ubx.SFRBX, frame[6:-6] + bytes(4)) for frame in subframes(glonass())]
    assert len(orbits_in(rawx(), *unnumbered)) == 1
    assert orbits_in(rawx(), *unnumbered[:2], rawx(START.shifted(30)), *unnumbered[2:]) == []


def test_a_change_of_health_alone_is_news():
    healths = [0, 63, 0]
    frames = [frame for health in healths for frame in subframes(kepler(G05, health=health))]
    assert [one.health for one in orbits_in(rawx(), *frames)] == healths


def test_the_ionosphere_and_leap_seconds_are_given_once():
    model = Klobuchar((2**-27, 2**-26, -(2**-24), -(2**-23)), (2.0**16, 2.0**15, -(2.0**17), -(2.0**16)))
    assert decode(subframes(model) * 3)[0] == [LeapSeconds(18), model]


@each_message
def test_orbits_are_given_again_when_time_goes_back(orbit):
    lap = [rawx(), *subframes(orbit), rawx(START.shifted(60))]
    first, second = orbits_in(*lap, *lap)
    assert first == second


@pytest.mark.parametrize("week", [1700, 2047, 2300, 3071])
def test_an_ephemeris_for_the_next_week_is_dated_across_the_turn(week):
    sent, toe = GpsTime(week, 604_740.0), GpsTime(week + 1, 0.0)
    for orbit in (kepler(G05, toe), kepler(E11, toe), kepler(C21, toe), glonass(toe.shifted(900 + toe.leap_s))):
        assert [one.toe for one in orbits_in(rawx(sent), *subframes(orbit, sent))] == [orbit.toe]


def test_subframes_alone_are_dated_by_galileo_or_the_users_date():
    frames = subframes(kepler(G05)) + subframes(glonass())
    expected = [START, glonass().toe]
    assert [one.toe for one in orbits_in(*frames, date=date(2024, 2, 6))] == expected
    assert [one.toe for one in orbits_in(*frames, *subframes(kepler(E11)))] == [*expected, START]
