"""The RINEX reader on files of our own making: what the fields mean, untidy files, damage and limits."""

import contextlib
import random
import re
import tracemalloc
from itertools import chain, repeat

import numpy as np
import pytest
from record_checks import assert_same_records, epochs_of, fingerprint
from rinex_samples import (
    GPS_TYPES,
    drive,
    epoch,
    event,
    glonass_record,
    header,
    kepler_record,
    navigation,
    orbits,
    rinex2_drive,
    types,
)

from ice_ros.errors import InputError
from ice_ros.formats.rinex.reader import read_rinex
from ice_ros.gnss.ephemeris import Klobuchar, LeapSeconds
from ice_ros.gnss.time import GpsTime

TEN_O_CLOCK = GpsTime(2304, 208_800.0)
SAMPLES = {"rinex3": drive(), "rinex2": rinex2_drive(range(3)), "navigation": orbits()}
sample = pytest.mark.parametrize("text", SAMPLES.values(), ids=SAMPLES)


def read(text, chunk_bytes=1 << 16):
    data = text.encode("latin-1") if isinstance(text, str) else text
    warnings = []
    chunks = (data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes))
    return list(read_rinex(chunks, "sample", warnings.append)), warnings


def clean(text):
    records, warnings = read(text)
    assert not warnings
    return records


def test_blank_and_zero_are_missing_and_the_indicator_has_two_bits():
    satellites = {
        "G01": (2e7, (1e8, 1), 0.0, None),
        "G02": (0.0, (1e8, 2), -7.5, 41.25),
        "G03": (2e7, (1e8, 4), 1.0, 30),
        "G04": (None, None, None, 20),
        "S23": (3e7, None, None, 40),
    }
    (found,) = clean(header(GPS_TYPES, types("S", "C1C L1C D1C S1C")) + epoch(0.25, satellites))
    assert found.time == TEN_O_CLOCK.shifted(0.25)
    assert found.satellite.tolist() == [1, 2, 3]
    np.testing.assert_array_equal(found.pseudorange_m, [2e7, np.nan, 2e7])
    np.testing.assert_array_equal(found.doppler_hz, [np.nan, -7.5, 1])
    np.testing.assert_array_equal(found.cn0_dbhz, [np.nan, 41.25, 30])
    assert np.isnan(found.lock_time_s).all()
    assert found.lost_lock.tolist() == [True, False, False]
    assert found.half_cycle_unknown.tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("version", "names", "signals", "megahertz"),
    [
        ("3.02", "C1I C7I", ["2I", "7I"], 1561.098),
        ("3.02", "C1X C7X", ["2X", "7X"], 1561.098),
        ("3.04", "C1I C7I", ["2I", "7I"], 1561.098),
        ("3.03", "C1X C2I", ["1X", "2I"], 1575.42),
        ("3.04", "C1X C5X", ["1X", "5X"], 1575.42),
        ("4.01", "C1P C5P", ["1P", "5P"], 1575.42),
    ],
)
def test_beidou_band_one(version, names, signals, megahertz):
    (found,) = clean(header(types("C", names), version=version) + epoch(0, {"C21": (2e7, 2e7)}))
    assert found.signal.tolist() == signals
    assert found.frequency_hz[0] == pytest.approx(megahertz * 1e6)


@pytest.mark.parametrize(
    ("system", "stated", "ahead_s"),
    [
        ("M", "GPS", 0),
        ("M", "GAL", 0),
        ("M", "BDT", 14),
        ("M", "GLO", 18),
        ("C", "", 14),
        ("R", "", 18),
        ("C", "GPS", 0),
    ],
)
def test_time_systems(system, stated, ahead_s):
    first = (f"  2024     3     5    10     0    0.0000000     {stated}", "TIME OF FIRST OBS")
    (found,) = clean(header(GPS_TYPES, first, system=system) + epoch(0, {"G01": (2e7,)}))
    assert found.time == TEN_O_CLOCK.shifted(ahead_s)


def test_glonass_slots_and_scale_factors():
    lines = [
        types("R", "C1C L1C"),
        GPS_TYPES,
        ("  2 R01  1 R02 -4", "GLONASS SLOT / FRQ #"),
        ("G   10   1 L1C", "SYS / SCALE FACTOR"),
        ("R  100", "SYS / SCALE FACTOR"),
    ]
    (found,) = clean(header(*lines) + epoch(0, {"R02": (2e9, 3e9), "R09": (2e9, 3e9), "G01": (2e7, 1e9)}))
    np.testing.assert_array_equal(found.frequency_hz, [1599.75e6, np.nan, 1575.42e6])
    assert found.pseudorange_m.tolist() == [2e7] * 3
    assert found.phase_cycles.tolist() == [3e7, 3e7, 1e8]


def test_events_change_the_header_and_slip_records_are_not_epochs():
    text = header(GPS_TYPES) + epoch(0, {"G01": (2e7, 1e8)})
    text += event(("> a comment like an epoch line", "COMMENT"), types("G", "L2W C2W"))
    text += "> 2024 03 05 10 00  0.5000000  5  0\n" + epoch(0.7, {"G01": (1.0,)}, flag=6)
    before, after = clean(text + epoch(1, {"G01": (8e7, 2.1e7)}, flag=1))
    assert (before.signal[0], before.pseudorange_m[0], before.lost_lock[0]) == ("1C", 2e7, False)
    assert (after.signal[0], after.pseudorange_m[0], after.lost_lock[0]) == ("2W", 2.1e7, True)


def test_rinex2_continuation_lines_codes_and_events():
    change = f"{'':28}4  1\n" + f"{'     2    P1    L1':60}# / TYPES OF OBSERV\n"
    first, last = clean(
        rinex2_drive([0]) + change + f" 24  3  5 10  0  1.0000000  0  1G 5\n{2e7:14.3f}  {1e8:14.3f}1\n"
    )
    assert first.satellite.tolist()[-6:] == [11, 11, 12, 12, 103, 103]
    assert first.signal.tolist()[-4:] == ["1C", "2W", "1C", "2P"]
    assert first.phase_cycles.tolist()[-2:] == [1e8 + 13, 8e7 + 13]
    assert first.cn0_dbhz[-2] == 43
    assert (last.signal.tolist(), last.phase_cycles[0], last.lost_lock[0]) == (["1W"], 1e8, True)


def test_navigation_times_units_and_signs():
    leap, model, gps, glonass, galileo, beidou = clean(orbits())
    assert leap == LeapSeconds(18)
    assert model == Klobuchar((1.1176e-8, 7.4506e-9, -5.9605e-8, -5.9605e-8), (90112, 0, -196610, -65536))
    assert (gps.toe, gps.toc, gps.issue, gps.tgd_s, gps.tgd2_s) == (TEN_O_CLOCK, TEN_O_CLOCK, 17, -1e-8, 0)
    assert (galileo.satellite, galileo.fnav) == (211, False)
    assert beidou.toe == beidou.toc == TEN_O_CLOCK.shifted(14)
    assert (glonass.toe, glonass.channel, glonass.tau_s) == (TEN_O_CLOCK.shifted(918), -4, -2e-5)
    assert glonass.position_m == (14_220_500, -20_433_250, 5_539_750)


def test_navigation_quirks():
    records = kepler_record(when="2024 03 09 23 59 44", toe_s=0), glonass_record("2024 03 05 10 15 18", channel=252)
    gps, glonass = clean(navigation(*records, kepler_record("I03"), lines=[("     0", "LEAP SECONDS")]))
    assert gps.toe == GpsTime(2305, 0)
    assert (glonass.toe, glonass.channel) == (TEN_O_CLOCK.shifted(918), -4)


UNTIDY = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "trimmed": lambda text: re.sub(" +\n", "\n", text),
    "padded": lambda text: text.replace("\n", " " * 20 + "\n"),
    "blank lines": lambda text: "\n" + text + "\n  \n\n",
    "no last line ending": lambda text: text.rstrip(),
    "ctrl-z": lambda text: text + "\x1a",
    "d exponents": lambda text: re.sub(r"E([+-]\d\d)", r"D\1", text),
    "small d exponents": lambda text: re.sub(r"E([+-]\d\d)", r"d\1", text),
    "utf-8 comment": lambda text: text.encode("utf-8"),
}


@sample
@pytest.mark.parametrize("change", UNTIDY)
@pytest.mark.parametrize("chunk_bytes", [1, 1 << 16])
def test_untidy_files_read_the_same(text, change, chunk_bytes):
    records, warnings = read(UNTIDY[change](text), chunk_bytes)
    assert not warnings
    assert_same_records(records, clean(text))


@sample
def test_a_cut_anywhere_gives_the_whole_records_and_nothing_else(text):
    whole = [fingerprint(record) for record in clean(text)]
    body = text.index("END OF HEADER") + len("END OF HEADER")
    starts = [match.start() for match in re.finditer(r"(?m)^(>| 24  3|[GREC]\d\d 2024)", text)] + [len(text)]
    in_header = len(whole) - len(starts) + 1
    for size in range(body, len(text), 1 + len(text) // 1500):
        records, warnings = read(text[:size])
        assert [fingerprint(record) for record in records] == whole[: len(records)], size
        assert len(records) >= in_header + sum(end <= size for end in starts[1:]), size
        if len(records) < in_header + sum(start + 2 < size for start in starts):
            assert len(warnings) == 1, size
            assert "cut short" in warnings[0], size
    with pytest.raises(InputError, match="no END OF HEADER"):
        read(text[: body - 5])


@pytest.mark.parametrize("zeros", [10, 1 << 20])
def test_zeros_after_a_power_cut(zeros):
    records, warnings = read(drive()[:-40] + "\0" * zeros)
    assert_same_records(records, clean(drive(range(4))))
    assert "cut short" in warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "sizes"),
    [
        ("20700002.000", "2070?002.000", [3, 3, 2, 3, 3]),
        ("20700002.000", "207002.000", [3, 3, 2, 3, 3]),
        ("G07  20700002", "?07  20700002", [3, 3, 2, 3, 3]),
        ("10 00  2.0000000", "10 77  2.0000000", [3] * 4),
        ("2.0000000  0  3", "2.0000000  0 -3", [3] * 4),
        ("> 2024 03 05 10 00  2.0", "? 2024 03 05 10 00  2.0", [3] * 4),
        ("2024 03 05 10 00  2.0000000", "2024 9999999999 5 1 1 1.000", [3] * 4),
    ],
)
def test_damage_is_counted_and_skipped(old, new, sizes):
    records, warnings = read(drive().replace(old, new))
    assert [len(record) for record in records] == sizes
    assert len(warnings) == 1
    assert re.match(r"sample: skipped 1 damaged record\(s\); the first is at line 13: ", warnings[0])


@pytest.mark.parametrize(
    ("old", "new", "warned"),
    [
        ("  0  3\n", "  0  4\n", 1),
        ("> 2024", ">2024", 0),
        ("> 2024 03 05", ">  2024  3 5", 0),
        ("  0  3\n", " 0 3\n", 0),
    ],
)
def test_a_sloppy_writers_epoch_lines(old, new, warned):
    records, warnings = read(drive().replace(old, new))
    assert_same_records(records, clean(drive()))
    assert len(warnings) == warned


def test_two_epochs_that_ran_together_are_left_out():
    text = drive().replace("2.0000000  0  3", "2.0000000  0  9").replace("> 2024 03 05 10 00  3.0000000  0  3\n", "")
    assert_same_records(read(text)[0], clean(drive([0, 1, 4])))


def test_files_joined_end_to_end_each_follow_their_own_header():
    other_columns = header(types("G", "S1C C1C")) + epoch(9, {"G03": (41, 2e7)})
    parts = [drive(), other_columns, rinex2_drive([20]), orbits(), orbits()]
    records, warnings = read("".join(parts))
    assert_same_records(records, [record for part in parts for record in clean(part)])
    assert not warnings


def test_rinex2_finds_the_next_epoch_after_a_lost_line():
    lines = rinex2_drive().splitlines(keepends=True)
    records, warnings = read("".join(lines[:40] + lines[41:]))
    assert_same_records(records, clean(rinex2_drive([0, 2, 3, 4])))
    assert "fewer lines" in warnings[0]


@pytest.mark.parametrize("text", ["nan", "inf", "1e99"])
def test_numbers_that_no_field_can_hold_are_missing(text):
    assert np.isnan(clean(drive([2]).replace("20700002.000", text.rjust(12)))[0].pseudorange_m[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header(version="1.0"), "RINEX 1 is not read"),
        (header(kind="METEOROLOGICAL DATA"), "type 'M' is not read"),
        (header(), "lists no observation types"),
        (header(GPS_TYPES, ("G    0", "SYS / SCALE FACTOR")), "the factor is 0"),
        (header(GPS_TYPES, *[(" " * 6 + " C1C" * 13, "SYS / # / OBS TYPES")] * 20), "more than 256 types"),
        (
            header(types("G", "C1C C1W C1L C1S C2W C2L C2S C2X C5I C5Q C5X"))
            + epoch(0, {f"G{n:02}": [2e7] * 11 for n in range(1, 99)}),
            "more than 1,024 signals",
        ),
    ],
    ids=range(6),
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("start", [drive(), orbits(), header(GPS_TYPES)[:81]], ids=range(3))
@pytest.mark.parametrize(("filler", "cause"), [(b"7", "longer than 16,384 bytes"), (b"\n", "no record in 100,000")])
def test_endless_input_is_refused(start, filler, cause):
    with pytest.raises(InputError, match=cause):
        list(read_rinex(chain([start.encode()], repeat(filler * 65_536)), "sample", print))


def test_memory_does_not_grow_with_the_file():
    def peak_bytes(count):
        chunks = chain([header(GPS_TYPES).encode()], repeat(epoch(0, {"G01": (2e7, 1e8)}).encode() * 50, count))
        tracemalloc.start()
        assert sum(1 for _ in read_rinex(chunks, "sample", pytest.fail)) == 50 * count
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    small = peak_bytes(4)
    assert peak_bytes(40) < small + 10_000


@pytest.mark.parametrize("seed", range(5))
def test_random_observations_come_back_exactly(seed):
    generator = np.random.default_rng(seed)
    values = generator.uniform(-9e8, 9e9, (40, 3)).round(3)
    values[:, 1:][generator.random((40, 2)) < 0.3] = np.nan
    rows = {f"E{n + 1:02}": [None if np.isnan(v) else v for v in row] for n, row in enumerate(values)}
    (found,) = clean(re.sub(" +\n", "\n", header(types("E", "D7Q C7Q L7Q")) + epoch(0, rows)))
    np.testing.assert_array_equal(np.c_[found.doppler_hz, found.pseudorange_m, found.phase_cycles], values)


@sample
def test_random_damage_never_crashes(text):
    generator = random.Random(7)
    for _ in range(400):
        data = bytearray(text.encode("latin-1"))
        for _ in range(generator.randint(1, 6)):
            at = generator.randrange(len(data))
            data[at : at + generator.choice([0, 1, 1, 1, 9])] = generator.choices(b"0159 .-+DE>GR\n\0\xff")
        with contextlib.suppress(InputError):
            for found in epochs_of(read(bytes(data))[0]):
                assert not np.isinf([found.pseudorange_m, found.phase_cycles, found.doppler_hz]).any()
                assert ((found.satellite > 0) & (found.satellite < 500)).all()
