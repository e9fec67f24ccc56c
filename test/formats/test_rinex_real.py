"""The RINEX reader on real files, field by field against RTKLIB."""

import math
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyrtklib5 as rtklib
import pytest
import rinex_oracle as oracle
from record_checks import assert_same_records, read_all

from ice_ros.errors import InputError
from ice_ros.formats.inputs import open_inputs, read_navigation
from ice_ros.gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import System, satellite_name, system_of

OBSERVATIONS = {
    "berlin_potsdamer_2016/ublox.m8t.obs.gz": "GR",
    "boulder_walk_2025/rover.obs.gz": "GEC",
    "formats_rinex/07590920.05o.gz": "G",
    "formats_rinex/ACOR00ESP_R_20213550000_01D_30S_MO.rnx.gz": "GREC",
    "formats_rinex/delf0010.21o.gz": "GR",
    "formats_rinex/flrs0010.12o.gz": "GR",
    "gsdc_mtv_pixel5_2021/pixel5.obs.gz": "GRE",
    "hk_tst_2019/ublox.m8t.obs.gz": "GC",
    "hk_tst_2021/novatel.flexpak6.obs.gz": "GC",
    "hk_tst_2021/samsung.note8.obs.gz": "GRC",
    "hk_tst_2021/ublox.f9p.splitter.obs.gz": "GRECJ",
    "kamakura_2021/septentrio.obs.gz": "GEJ",
    "static_nagoya_2024/rover.obs.gz": "GRECJ",
    "tokyo_2023/rover.obs.gz": "GRECJ",
}
NAVIGATION = [
    "berlin_potsdamer_2016/brdc1580.16g.gz",
    "berlin_potsdamer_2016/brdc1580.16n.gz",
    "formats_rinex/07590920.05n.gz",
    "formats_rinex/cbw10010.21n.gz",
    "hk_tst_2019/hksc1180.19b.gz",
    *(f"hk_tst_2021/hkqt137c.21{system}.gz" for system in "cglnq"),
    "hk_tst_2021/hksc137c.21f.gz",
    "kamakura_2021/SEPT2650.nav.gz",
    "static_kms3_2022_rinex4/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
    "static_nya1_2024/NYA100NOR_S_20241240000_01D_CN.rnx.gz",
    "tokyo_2023/rover.nav.gz",
]
KEPLER_NAMES = {
    "issue": "iode", "health": "svh", "e": "e", "i0": "i0", "omega0": "OMG0", "omega": "omg", "m0": "M0",
    "delta_n": "deln", "omega_dot": "OMGd", "i_dot": "idot", "cuc": "cuc", "cus": "cus", "crc": "crc", "crs": "crs",
    "cic": "cic", "cis": "cis", "af0": "f0", "af1": "f1", "af2": "f2",
}  # fmt: skip


def first_epochs(text, count=40):
    starts = [match.start() for match in re.finditer(rb"(?m)^(> 20|( [ \d]\d){5}[ \d]{3}\.\d{7} )", text)]
    return text[: starts[count]] if len(starts) > count else text


@pytest.mark.parametrize("name", OBSERVATIONS)
def test_observations_equal_rtklibs(name, data, tmp_path):
    path = oracle.unpacked(data / name, tmp_path, first_epochs)
    records, warnings = read_all(path)
    assert not warnings
    ours = {
        (round(epoch.time.tow_s, 7), satellite, signal): (epoch, row)
        for epoch in records
        if isinstance(epoch, Epoch)
        for row, (satellite, signal) in enumerate(zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True))
    }
    observations, navigation = oracle.read(path)
    compared = set()
    for theirs in (observations.data[at] for at in range(observations.n)):
        satellite, time = oracle.our_satellite(theirs.sat), oracle.our_time(theirs.time)
        for slot in range(rtklib.NFREQ if satellite else 0):
            if not theirs.code[slot]:
                continue
            key = (round(time.tow_s, 7), satellite, rtklib.code2obs(theirs.code[slot]))
            epoch, row = ours[key]
            assert epoch.time.week == time.week
            mine = np.nan_to_num([epoch.pseudorange_m[row], epoch.phase_cycles[row]]).tolist()
            assert mine == [theirs.P[slot], theirs.L[slot]], key
            mine = np.nan_to_num([epoch.doppler_hz[row], epoch.cn0_dbhz[row]]).tolist()
            assert mine == pytest.approx([theirs.D[slot], theirs.SNR[slot]], abs=1e-3), key
            assert epoch.lost_lock[row] + 2 * epoch.half_cycle_unknown[row] == theirs.LLI[slot] & 3, key
            frequency_hz = rtklib.sat2freq(theirs.sat, theirs.code[slot], navigation)
            assert np.nan_to_num(epoch.frequency_hz[row]) == pytest.approx(frequency_hz, abs=1), key
            compared.add(key)
    assert {satellite_name(key[1])[0] for key in compared} >= set(OBSERVATIONS[name])
    assert len(compared) > 0.6 * len(ours)  # RTKLIB keeps one signal a band, and three bands


@pytest.mark.parametrize("name", NAVIGATION)
def test_ephemerides_equal_rtklibs(name, data, tmp_path):
    path = oracle.unpacked(data / name, tmp_path)
    warnings = []
    records = read_navigation([path], warnings.append)
    assert not warnings
    _, navigation = oracle.read(path)
    theirs = oracle.ephemerides(navigation)
    known = {satellite for satellite, _ in theirs}
    ours = [one for kind in (KeplerEphemeris, GlonassEphemeris) for one in records if isinstance(one, kind)]
    assert all(system_of(one.satellite) == System.BEIDOU for one in ours if one.satellite not in known)  # past C46
    for mine, (satellite, other) in zip([one for one in ours if one.satellite in known], theirs, strict=True):
        assert (mine.satellite, mine.toe) == (satellite, oracle.our_time(other.toe))
        if isinstance(mine, GlonassEphemeris):
            assert (mine.channel, mine.health, mine.tau_s, mine.gamma) == (
                other.frq,
                other.svh & 1,
                other.taun,
                other.gamn,
            )
            vectors = [*mine.position_m, *mine.velocity_mps, *mine.acceleration_mps2]
            assert vectors == [vector[axis] for vector in (other.pos, other.vel, other.acc) for axis in range(3)]
            continue
        assert mine.toc == oracle.our_time(other.toc)
        assert {name: getattr(mine, name) for name in KEPLER_NAMES} == {
            name: getattr(other, theirs_name) for name, theirs_name in KEPLER_NAMES.items()
        }
        assert mine.sqrt_a == pytest.approx(math.sqrt(other.A), rel=1e-15)
        assert (mine.tgd_s, mine.tgd2_s) == (other.tgd[0], other.tgd[1])
        assert mine.fnav == (system_of(satellite) == System.GALILEO and bool(other.code & 256))
    if "MN.rnx" not in name:
        models = [[*one.alpha, *one.beta] for one in records if isinstance(one, Klobuchar)]
        assert (models or [[0] * 8]) == [[navigation.ion_gps[at] for at in range(8)]]


def test_rinex4_keeps_the_messages_that_we_use_and_the_gps_ionosphere(data):
    records = read_navigation([data / "formats_rinex/BRD400DLR_S_20230710000_01D_MN.rnx.gz"], pytest.fail)
    counts = Counter(satellite_name(one.satellite)[0] if hasattr(one, "toe") else type(one) for one in records)
    # The counts of the file's "> EPH" lines.
    assert counts == {"G": 762, "R": 1240, "E": 5840, "C": 2621, "J": 194, Klobuchar: 1, LeapSeconds: 1}
    assert sum(getattr(one, "fnav", False) for one in records) == 2897
    assert sum(getattr(one, "cnav", False) for one in records) == 334 + 634 + 926 + 98


@pytest.mark.parametrize("name", ["hk_tst_2019/hksc1180.19b.gz", "hk_tst_2021/hksc137c.21f.gz"])
def test_a_beidou_header_counts_leap_seconds_from_2006_and_has_no_gps_ionosphere(name, data):
    assert [one for one in read_navigation([data / name]) if not hasattr(one, "toe")] == [LeapSeconds(18)]


@pytest.mark.parametrize(
    ("compact", "plain"),
    [
        ("delf0010.21d.gz", "delf0010.21o.gz"),
        ("flrs0010.12d.gz", "flrs0010.12o.gz"),
        ("ACOR00ESP_R_20213550000_01D_30S_MO.crx.gz", "ACOR00ESP_R_20213550000_01D_30S_MO.rnx.gz"),
    ],
)
def test_hatanaka_twins_are_equal(compact, plain, data):
    records, warnings = read_all(data / "formats_rinex" / compact)
    assert not warnings
    assert len(records) > 20
    assert_same_records(records, read_all(data / "formats_rinex" / plain)[0])


def test_every_reference_file_is_read_or_refused_with_a_cause(data):
    paths = sorted([*data.glob("formats_rinex/*"), *data.glob("static_*/*")])
    assert len(paths) >= 20
    for path in paths:
        if path.name == "truth.csv.gz":
            with pytest.raises(InputError, match="is not RINEX, UBX"):
                open_inputs([path])
        elif re.search(r"(n|N\.rnx|nav)\.gz$", path.name):
            with pytest.raises(InputError, match="only navigation data"):
                open_inputs([path])
        else:
            records = list(islice(open_inputs([path], warn=pytest.fail).records(), 15))
            assert len(records[-1]) >= 7, path
