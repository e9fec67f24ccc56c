import math
import random

import android_samples
import numpy as np
import pytest
from android_samples import BIAS_NS, FIX, HEADER, RAW, SAMPLE, raw
from record_checks import assert_same_records, epochs_of, read_all
from stream_samples import START

from ice_ros.errors import InputError
from ice_ros.formats.android import MAX_OTHER_LINES, AndroidReader
from ice_ros.formats.logs import Dating
from ice_ros.formats.opening import open_logs

LIGHT_NS_M = 0.299792458
SENT_NS = RAW["ReceivedSvTimeNanos"]


def read(*lines, warn=pytest.fail):
    return list(AndroidReader((HEADER + "".join(lines)).splitlines(keepends=True), "log", warn).epochs())


def read_file(path):
    (log,) = open_logs(path, pytest.fail)
    return epochs_of(log.read(Dating(), pytest.fail))


def test_a_line_gives_its_observables():
    (epoch,) = read(raw(BiasNanos=0.5))
    assert (epoch.time, epoch.satellite[0], epoch.signal[0], epoch.cn0_dbhz[0]) == (START, 5, "1C", 40.5)
    expected = [(70e6 - 0.5) * LIGHT_NS_M, 1000 / 0.190293673, -300 / 0.190293673]
    assert [epoch.pseudorange_m[0], epoch.phase_cycles[0], epoch.doppler_hz[0]] == pytest.approx(expected, abs=1e-4)
    assert (epoch.lost_lock[0], epoch.half_cycle_unknown[0]) == (False, False)


@pytest.mark.parametrize(
    ("changes", "satellite", "signal"),
    [
        (
            {
                "ConstellationType": 3,
                "State": 227,
                "CarrierFrequencyHz": 1599750020,
                "ReceivedSvTimeNanos": (SENT_NS + 10_782 * 10**9) % (86_400 * 10**9),
            },
            105,
            "1C",
        ),
        (
            {
                "ConstellationType": 5,
                "CarrierFrequencyHz": "",
                "CodeType": "",
                "ReceivedSvTimeNanos": SENT_NS - 14 * 10**9,
            },
            305,
            "2I",
        ),
        ({"ConstellationType": 6, "State": 2048, "ReceivedSvTimeNanos": SENT_NS % 10**8}, 205, "1C"),
        ({"ConstellationType": 4, "Svid": 194, "CarrierFrequencyHz": 1.17645e9, "CodeType": "UNKNOWN"}, 402, "5Q"),
        ({"FullBiasNanos": BIAS_NS + 216_000 * 10**9, "ReceivedSvTimeNanos": 604_800 * 10**9 - 70_000_000}, 5, "1C"),
        ({"TimeOffsetNanos": 1e6, "ReceivedSvTimeNanos": SENT_NS + 10**6 - 1}, 5, "1C"),
    ],
    ids=["GLONASS", "BeiDou", "Galileo's secondary code", "QZSS L5", "turn of the week", "measured later"],
)
def test_each_systems_time_gives_the_same_range(changes, satellite, signal):
    (epoch,) = read(raw(**changes))
    assert (epoch.satellite[0], epoch.signal[0]) == (satellite, signal)
    assert epoch.pseudorange_m[0] == pytest.approx(70e6 * LIGHT_NS_M, abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"State": 7},
        {"State": 16399 + 16},
        {"State": 16384},
        {"ReceivedSvTimeUncertaintyNanos": 600},
        {"ConstellationType": 2},
    ],
)
def test_a_signal_without_a_sure_range_is_left_out(changes):
    assert read(raw(**changes)) == []


def test_the_first_bias_is_kept_until_the_clock_breaks():
    moved = {"FullBiasNanos": BIAS_NS + 100}
    epochs = read(raw(), raw(1, **moved), raw(2, HardwareClockDiscontinuityCount=4, **moved))
    assert [round(epoch.pseudorange_m[0] / LIGHT_NS_M - 70e6) for epoch in epochs] == [0, 0, -100]
    assert [(epoch.clock_reset, epoch.lost_lock[0]) for epoch in epochs] == [(False, False)] * 2 + [(True, True)]


def test_the_observables_equal_the_apps_own_rinex(data):
    ours = {round(one.time.tow_s, 1): one for one in read_file(data / "receivers/android_s22_static_20240413.txt.gz")}
    theirs, compared, systems = read_file(data / "receivers/android_s22_static_20240413.24o.gz"), 0, set()
    for other in theirs:
        mine = ours[round(other.time.tow_s, 1)]
        rows = {
            (satellite, signal[0]): row
            for row, (satellite, signal) in enumerate(zip(mine.satellite, mine.signal, strict=True))
        }
        # The app writes BeiDou B2a as band 7.
        keys = [
            (satellite, signal[0].replace("7", "5"))
            for satellite, signal in zip(other.satellite, other.signal, strict=True)
        ]
        at, there = np.array([(rows[key], row) for row, key in enumerate(keys) if key in rows]).T
        assert np.ptp(mine.pseudorange_m[at] - other.pseudorange_m[there]) < 0.002  # but for the choice of the clock
        for column, tolerance in (("doppler_hz", 0.002), ("cn0_dbhz", 0.06)):
            assert np.nanmax(abs(getattr(mine, column)[at] - getattr(other, column)[there]), initial=0) < tolerance
        compared, systems = compared + len(at), systems | set(mine.satellite[at] // 100)
    assert compared == sum(map(len, theirs)) > 500
    assert len(systems) == 4


def test_phase_doppler_and_code_keep_step(data):
    """The one phone here that has phase has no RINEX of the same epochs."""
    epochs = read_file(data / "receivers/android_20160822.txt.gz")[-100:]
    rows = [(epoch, np.flatnonzero(epoch.satellite == 5)[0]) for epoch in epochs]
    code_m, phase, doppler = np.array(
        [(one.pseudorange_m[at], one.phase_cycles[at], one.doppler_hz[at]) for one, at in rows]
    ).T
    assert np.ptp(code_m) > 30_000
    assert np.nanstd(code_m - phase * 0.190293673) < 10
    assert np.nanmedian(abs(np.diff(phase) + (doppler[1:] + doppler[:-1]) / 2)) < 1


def test_with_no_orbits_the_phones_fixes_are_used(tmp_path):
    (tmp_path / "log").write_text(SAMPLE + FIX.replace("GPS", "NLP"))
    (fix,), (warning,) = read_all(tmp_path / "log")
    assert (fix.time, fix.lat_deg, fix.h_ell_m, fix.velocity_east_mps) == (START.shifted(0.5), 48.125, 547, 10)
    assert (fix.sigma_east_m, math.isnan(fix.sigma_up_m), "navigation file" in warning) == (2, True, True)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(",", ", ").rstrip().encode(),
        lambda text: text.replace(",", ";").replace(".", ",").encode(),
        lambda text: text.replace("# Raw", "MessageType").encode(),
    ],
    ids=["Windows", "UTF-16", "spaces and no last line end", "semicolons", "a plain table"],
)
def test_how_the_text_was_saved_changes_nothing(resave, tmp_path):
    (tmp_path / "log").write_bytes(resave(SAMPLE))
    assert_same_records(read_file(tmp_path / "log"), read(SAMPLE))


def test_damage_is_skipped_and_what_cannot_be_read_is_refused_with_its_cause():
    said = []
    assert len(read(raw(), raw(1, Svid="x"), raw(2), raw(3)[:60], warn=said.append)) == 2
    assert read(raw(FullBiasNanos=""), warn=said.append) == read(FIX, warn=said.append) == []
    assert [text[5:35] for text in said] == [
        "skipped 2 damaged line(s); the",
        "the phone never knew the time ",
        "it has no Raw lines: turn on M",
    ]
    for text, cause in {
        raw(FullBiasNanos="-1.39126E+18"): "as a spreadsheet does",
        HEADER.replace("Svid", "PRN"): "line 8: the header has no column Svid",
        "Agc\n" * (MAX_OTHER_LINES + 1): "no Raw line in",
    }.items():
        with pytest.raises(InputError, match=cause):
            read(text)


def test_any_damage_gives_sound_records_or_a_refusal():
    chance = random.Random(1)
    for _ in range(600):
        data = bytearray(SAMPLE.encode())
        for _ in range(chance.randrange(1, 6)):
            at = chance.randrange(len(data))
            data[at : at + 1] = chance.choice([chance.randbytes(1), b"9" * 12, b",", b"-", b"e99", b"nan", b"\n", b""])
        android_samples.check(bytes(data))
