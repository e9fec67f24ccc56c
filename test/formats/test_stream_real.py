"""Real logs, field by field against RTKLIB, pyubx2 and pynmea2."""

import functools
import io
import math
import re
from datetime import date

import numpy as np
import pynmea2
import pyrtklib5 as rtklib
import pytest
import pyubx2
import rinex_oracle as oracle
from record_checks import assert_same_records, read_all
from stream_samples import decode, frames_of, only, rawx, subframes, unpacked

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.navigation import ORBIT_FIELDS, SISA_M, URA_M
from ice_ros.gnss.ephemeris import Ephemeris, GlonassEphemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.signals import SYSTEM_LETTERS, System, system_of

RTKLIB_NAMES = dict(
    zip(ORBIT_FIELDS[1:], "e i0 OMG0 omg M0 deln OMGd idot cuc cus crc crs cic cis f0 f1 f2".split(), strict=True)  # noqa: SIM905
)
# How much of each log is compared, and the systems of its measurements and of its orbits.
LOGS = {
    "galway_renville_2018/rover.ubx.gz": (400_000, "GR", "GR"),
    "fuerteventura_2019/rover.ubx.gz": (500_000, "GREC", "GRE"),
    "boulder_walk_2025/rover.ubx.gz": (700_000, "GEC", "GEC"),
    "streams/ubx_coldstart.ubx.gz": (600_000, "GE", "GE"),
    "streams/ubx_four_systems.ubx.gz": (None, "GREC", "GREC"),
    "streams/ubx_japan_20230919.ubx.gz": (None, "GRECJ", "GRECJ"),
    "streams/rtcm3_msm4_STR2_dropped.rtcm3.gz": (250_000, "GRECJ", "GRECJ"),
    "streams/rtcm3_msm7_20221213.rtcm3.gz": (None, "GRECJ", "GRECJ"),
    "streams/rtcm3_msm7_GMSD_20121014.rtcm3.gz": (None, "GRCJ", "GR"),
    "streams/ubx_legacy_20080526.ubx.gz": (None, "G", "G"),
    "receivers/rtcm3_legacy_20091218.rtcm3.gz": (None, "GR", "GR"),
    "receivers/novatel_oemv_20091218.gps.gz": (None, "GR", "GR"),
    "receivers/novatel_six_systems_20230819.gps.gz": (None, "GRECJ", "GRECJ"),
    "receivers/novatel_range_20131009.gps.gz": (150_000, "GR", ""),
    "receivers/sbf_leuven_20250401.sbf.gz": (None, "GREC", "GREC"),
    "receivers/sbf_rawnav_20201102.sbf.gz": (None, "GRECJ", "GRECJ"),
}


def letters(satellites):
    return {SYSTEM_LETTERS[satellite // 100] for satellite in satellites}


def older_orbits(records):
    """RTKLIB reads no CNAV."""
    return [one for one in only(Ephemeris, records) if not getattr(one, "cnav", False)]


def copy_of_ephemeris(satellite, one):
    if system_of(satellite) == System.GLONASS:
        vectors = [vector[axis] for vector in (one.pos, one.vel, one.acc) for axis in range(3)]
        return {
            "channel": one.frq,
            "health": int(one.svh & 9 > 0),
            "tau": one.taun,
            "gamma": one.gamn,
            "state": vectors,
        }
    accuracies_m = SISA_M if system_of(satellite) == System.GALILEO else URA_M
    fields = {ours: getattr(one, theirs) for ours, theirs in RTKLIB_NAMES.items()}
    fields |= {"sqrt_a": math.sqrt(one.A), "tgd_s": one.tgd[0], "tgd2_s": one.tgd[1], "health": one.svh}
    fields |= {"toc": oracle.our_time(one.toc).tow_s, "accuracy_m": (*accuracies_m, *[-1] * 255)[one.sva]}
    return fields if system_of(satellite) == System.BEIDOU else fields | {"issue": one.iode}  # RTKLIB makes BeiDou's up


def assert_same_ephemeris(ours, theirs):
    if isinstance(ours, GlonassEphemeris):
        state = [*ours.position_m, *ours.velocity_mps, *ours.acceleration_mps2]
        mine = {"channel": ours.channel, "health": ours.health, "tau": ours.tau_s, "gamma": ours.gamma, "state": state}
    else:
        mine = {name: getattr(ours, name) for name in theirs} | {"toc": ours.toc.tow_s}
    for name, value in theirs.items():
        assert mine[name] == pytest.approx(value, rel=1e-12, abs=0), (name, ours)


@functools.cache
def both(data, name):
    """Our records; RTKLIB's signals by time, satellite and code; its ephemerides; its ionosphere."""
    stream = unpacked(data / name, LOGS[name][0])
    records, _ = decode(stream, date(2009, 12, 18) if "rtcm3_legacy" in name else None)
    if kind := {"ubx": rtklib.STRFMT_UBX, "gps": rtklib.STRFMT_OEM4, "sbf": rtklib.STRFMT_SEPT}.get(name.split(".")[1]):
        state = rtklib.raw_t()
        rtklib.init_raw(state, kind)
        step = functools.partial(rtklib.input_raw, state, kind)
        frames = frames_of(stream)  # after damage, RTKLIB skips whole frames that we keep
        frames = [frame for frame in frames if frame[:2] + frame[4:6] != b"$@\xa0\x6f"]  # MeasExtra refines its C/N0
        # RTKLIB takes subframes only in order, and so needs a second pass over a short log.
        stream = b"".join(frames + [frame for frame in frames if "japan" in name and tuple(frame[2:4]) == ubx.SFRBX])
    else:
        state = rtklib.rtcm_t()
        rtklib.init_rtcm(state)
        state.time = rtklib.gpst2time(*(lambda time: (time.week, time.tow_s))(only(Epoch, records)[0].time))
        step = functools.partial(rtklib.input_rtcm3, state)
    for at, letter in enumerate("-MULTICODE"):
        state.opt[at] = letter
    signals, ephemerides = {}, {}
    for status in map(step, stream):
        if status == 1:
            for row in (state.obs.data[at] for at in range(state.obs.n)):
                satellite, tow_ms = oracle.our_satellite(row.sat), round(oracle.our_time(row.time).tow_s * 1000)
                for band in (band for band in range(rtklib.NFREQ) if satellite and row.code[band]):
                    signal, phase = rtklib.code2obs(row.code[band]), row.L[band]
                    if (
                        "rtcm" in name and phase and system_of(satellite) == System.GLONASS
                    ):  # it only notes message 1230
                        bias_m = state.sta.glo_cp_bias[("1C", "1P", "2C", "2P").index(signal)]
                        phase += bias_m * rtklib.sat2freq(row.sat, row.code[band], state.nav) / 299_792_458
                    signals[tow_ms, satellite, signal] = (row.P[band], phase, row.D[band], row.SNR[band], row.LLI[band])
        elif status == 2 and (satellite := oracle.our_satellite(state.ephsat)):
            if system_of(satellite) == System.GLONASS:
                one = state.nav.geph[satellite % 100 - 1]
            else:
                one = state.nav.eph[state.ephsat - 1 + rtklib.MAXSAT * state.ephset]
            key = (satellite, oracle.our_time(one.toe).tow_s, bool(state.ephset))
            ephemerides[key] = copy_of_ephemeris(satellite, one)
    return records, signals, ephemerides, [state.nav.ion_gps[at] for at in range(8)]


@pytest.mark.parametrize("name", LOGS)
def test_observations_equal_rtklibs(name, data):
    records, theirs, _, _ = both(data, name)
    ours = {
        (round(epoch.time.tow_s * 1000), satellite, signal): row
        for epoch in only(Epoch, records)
        for satellite, signal, *row in zip(
            *(
                np.nan_to_num(getattr(epoch, column)).tolist()
                for column in (
                    "satellite", "signal", "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "lost_lock",
                    "half_cycle_unknown",
                )
            ),
            strict=True,
        )
    }  # fmt: skip
    assert letters(satellite for _, satellite, _ in ours) == set(LOGS[name][1])
    if "GMSD" in name:  # it stamps BeiDou in GPS time: RTKLIB gives only that, 14 s late, and loses the rest
        theirs = {((tow_ms - 14_000) % 604_800_000, *signal): row for (tow_ms, *signal), row in theirs.items()}
    first_ms = next(iter(ours))[0]  # part way through this epoch, RTKLIB learns which phase limit suits the receiver
    theirs = {key: row for key, row in theirs.items() if key[0] != first_ms}
    assert len(theirs) > 600
    assert theirs.keys() <= ours.keys()
    mine, other = np.array([ours[key] for key in theirs]), np.array(list(theirs.values()))
    is_geostationary = np.array([not 305 < satellite < 359 and satellite // 100 == 3 for _, satellite, _ in theirs])
    other[:, 1] -= 0.5 * (is_geostationary & (other[:, 1] != 0) & ("ubx" in name))  # a constant that RTKLIB adds
    mine[other[:, 1] == 1e-9, 1] = 1e-9  # it waits for an ephemeris to give RANGECMP's GLONASS channel
    np.testing.assert_allclose(mine[:, :2], other[:, :2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(mine[:, 2:4], other[:, 2:4], rtol=1e-6)
    has_phase, flags = other[:, 1] != 0, other[:, 4].astype(int)
    assert (mine[has_phase, 5] == (flags[has_phase] & 2 > 0)).all()
    has_phase &= [
        satellite // 100 != System.GLONASS or "dropped" not in name for _, satellite, _ in theirs
    ]  # 1230 slips
    assert (mine[has_phase, 4] <= flags[has_phase] & 1).all()  # RTKLIB also flags the first phase after a gap


@pytest.mark.parametrize("name", LOGS)
def test_ephemerides_equal_rtklibs(name, data):
    records, _, theirs, ionosphere = both(data, name)
    ours = {(one.satellite, one.toe.tow_s, getattr(one, "fnav", False)): one for one in older_orbits(records)}
    assert letters(satellite for satellite, _, _ in theirs) == set(LOGS[name][2])
    if "fuerteventura" in name:  # it lost most strings, and RTKLIB makes a set up from several GLONASS frames
        theirs = {key: fields for key, fields in theirs.items() if key in ours or key[0] // 100 != System.GLONASS}
    assert theirs.keys() <= ours.keys()
    for key, fields in theirs.items():
        assert_same_ephemeris(ours[key], fields)
    first = only(Epoch, records)[0].time
    # RTKLIB takes some weeks from today's date. A Septentrio also lists the satellites that have set.
    assert max(abs(one.toe - first) for one in ours.values()) < (24 if "leuven" in name else 5) * 3600
    if any(ionosphere):
        assert pytest.approx(ionosphere, rel=1e-12) in [[*one.alpha, *one.beta] for one in only(Klobuchar, records)]


@pytest.mark.parametrize("folder", ["galway_renville_2018", "boulder_walk_2025"])
def test_a_whole_log_equals_convbins_rinex(folder, data):
    records, _ = decode(
        [frame for frame in frames_of(unpacked(data / folder / "rover.ubx.gz")) if frame[0] != ord("$")]
    )
    converted, _ = read_all(data / folder / "rover.obs.gz", data / folder / "rover.nav.gz")
    ours = {(one.satellite, one.toe, getattr(one, "fnav", False)): one for one in older_orbits(records)}
    assert len(only(Ephemeris, converted)) > 20
    for other in only(Ephemeris, converted):
        mine = ours[other.satellite, other.toe, getattr(other, "fnav", False)]
        is_glonass = isinstance(other, GlonassEphemeris)
        for name in ("position_m", "velocity_mps", "tau_s", "channel") if is_glonass else (*ORBIT_FIELDS, "health"):
            assert getattr(mine, name) == pytest.approx(getattr(other, name), rel=1e-10, abs=0)
    for mine, other in zip(only(Epoch, records)[1:], only(Epoch, converted)[1:], strict=True):
        assert abs(mine.time - other.time) < 1e-6
        rows = {
            (satellite, signal[0]): row
            for row, (satellite, signal) in enumerate(zip(mine.satellite, mine.signal, strict=True))
        }
        order = [rows[satellite, signal[0]] for satellite, signal in zip(other.satellite, other.signal, strict=True)]
        for column in ("pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
            ours_column, their_column = getattr(mine, column)[order], getattr(other, column)
            assert np.abs(np.nan_to_num(ours_column) - np.nan_to_num(their_column)).max(initial=0) < 6e-4


@pytest.mark.parametrize("name", [name for name in LOGS if "ubx" in name and "legacy" not in name])
def test_every_signal_is_the_one_that_pyubx2_names(name, data):
    codes = {
        "L1 C/A": "1C", "L2 CL": "2L", "L2 CM": "2S", "L5 Q": "5Q", "E1 C": "1C", "E5 aQ": "5Q", "E5 bQ": "7Q",
        "E6 B": "6B", "B1 ID1": "2I", "B2I D1": "7I", "B3I D1": "6I", "B1 Cp": "1P", "B2 ap": "5P", "L1 OF": "1C",
        "L2 OF": "2C",
    }  # fmt: skip
    systems = {"GPS": 0, "GLONASS": 100, "Galileo": 200, "BeiDou": 300, "QZSS": 400}
    frames = [frame for frame in frames_of(unpacked(data / name, LOGS[name][0])) if tuple(frame[2:4]) == ubx.RAWX]
    for frame in frames[-3:]:
        epoch, message = ubx.RawxDecoder().decode(frame[6:-2]), vars(pyubx2.UBXReader.parse(frame))
        assert (epoch.time.week, epoch.time.tow_s) == (message["week"], message["rcvTow"])
        expected = []
        for suffix in (f"_{index:02d}" for index in range(1, message["numMeas"] + 1)):
            gnss_id, number, signal_id = (message[field + suffix] for field in ("gnssId", "svId", "sigId"))
            if pyubx2.GNSSLIST[gnss_id] in systems and number != 255:
                satellite, code = (
                    systems[pyubx2.GNSSLIST[gnss_id]] + number,
                    codes[pyubx2.SIGID[gnss_id, signal_id].replace("_", " ")],
                )
                expected.append((satellite, code, message["locktime" + suffix] / 1000))
        assert list(zip(epoch.satellite, epoch.signal, epoch.lock_time_s, strict=True)) == expected
        assert np.isfinite(epoch.frequency_hz).all()


@pytest.mark.parametrize("name", [name for name in LOGS if re.search("boulder|four|japan|rtcm|novatel|rawnav", name)])
def test_each_carrier_frequency_fits_its_phase(name, data):
    """With the wrong band or GLONASS channel, phase and code would drift apart by over 0.03 % of the range's change."""
    epochs = only(Epoch, both(data, name)[0])
    first, last = (
        dict(
            zip(
                zip(epoch.satellite, epoch.signal, strict=True),
                epoch.pseudorange_m - epoch.phase_cycles / epoch.frequency_hz * 299_792_458,
                strict=True,
            )
        )
        for epoch in (epochs[-30], epochs[-1])
    )
    drifts = {}
    for key in first.keys() & last.keys():
        if math.isfinite(last[key] - first[key]):
            drifts.setdefault((key[0] // 100, key[1]), []).append(abs(last[key] - first[key]))
    assert len(drifts) >= 2
    carriers = {
        one
        for epoch in epochs
        for one in zip(epoch.satellite, epoch.signal, epoch.frequency_hz, strict=True)
        if one[2] > 0
    }
    assert len(carriers) == len({one[:2] for one in carriers})
    assert max(np.median(group) for group in drifts.values()) < 3


@pytest.mark.parametrize("name", ["streams/nmea_f9k_drive.nmea.gz", "hk_tst_2021/ublox.f9p.splitter.nmea.gz"])
def test_fixes_equal_pynmea2s(name, data):
    stream = unpacked(data / name, 500_000)
    theirs = {}
    for line in io.StringIO(stream.decode("latin-1")):
        if line[3:6] in ("GGA", "RMC") and "*" in line:
            message = pynmea2.parse(line)
            theirs.setdefault(message.timestamp, {})[line[3:6]] = message
    fixes = only(ReceiverFix, decode(stream)[0])
    assert len(fixes) == len(theirs) > 250
    for fix, pair in zip(fixes[:-1], theirs.values(), strict=False):
        gga, rmc = pair["GGA"], pair.get("RMC")
        assert fix.time.to_utc().timetz() == gga.timestamp
        assert rmc is None or fix.time.to_utc() == rmc.datetime
        assert (fix.lat_deg, fix.lon_deg) == pytest.approx((gga.latitude, gga.longitude), abs=1e-9)
        assert fix.h_ell_m == pytest.approx(gga.altitude + float(gga.geo_sep))
        assert (fix.quality, fix.satellites, fix.hdop) == (gga.gps_qual, int(gga.num_sats), float(gga.horizontal_dil))
        if rmc and rmc.true_course is not None:
            velocity = rmc.spd_over_grnd * 0.514444 * np.exp(1j * np.radians(rmc.true_course))
            assert complex(fix.velocity_north_mps, fix.velocity_east_mps) == pytest.approx(velocity, abs=1e-4)


def test_rtklib_reads_the_geostationary_subframes_that_we_read(data):
    """No log here has BeiDou D2, so real ephemerides go through our encoder to both decoders."""
    records, _ = read_all(data / "hk_tst_2019/hksc1180.19b.gz", data / "hk_tst_2019/ublox.m8t.obs.gz")
    newest = {one.satellite: one for one in only(Ephemeris, records) if 301 <= one.satellite <= 305}
    assert len(newest) >= 4
    state = rtklib.raw_t()
    rtklib.init_raw(state, rtklib.STRFMT_UBX)
    for orbit in newest.values():
        sent = orbit.toe.shifted(60)
        stream = b"".join([rawx(sent), *subframes(orbit, sent)])
        assert [rtklib.input_raw(state, rtklib.STRFMT_UBX, byte) for byte in stream][-1] == 2
        (ours,) = only(Ephemeris, decode(stream)[0])
        assert_same_ephemeris(ours, copy_of_ephemeris(orbit.satellite, state.nav.eph[state.ephsat - 1]))
        assert (ours.toe, ours.issue) == (orbit.toe, orbit.issue)
        for name in ORBIT_FIELDS:
            assert getattr(ours, name) == pytest.approx(getattr(orbit, name), rel=1e-6, abs=0)


@pytest.mark.parametrize("rover", ["galway_renville_2018/rover.ubx.gz", "streams/nmea_f9k_drive.nmea.gz"])
def test_a_real_base_mixed_into_a_rovers_stream_changes_no_measurement(rover, data):
    own = frames_of(unpacked(data / rover, 150_000))
    base = frames_of(unpacked(data / "streams/rtcm3_msm4_STR2_weekroll.rtcm3.gz", 100_000))
    mixed = [frame for index, ours in enumerate(own) for frame in (*base[index // 3 : (index + 1) // 3], ours)]
    (found, decoder), (expected, _) = decode(mixed), decode(own)
    assert_same_records(only(Epoch | ReceiverFix, found), only(Epoch | ReceiverFix, expected))
    assert set(only(Ephemeris, expected)) <= set(only(Ephemeris, found))
    assert {one.toe.week for one in only(Ephemeris, found)} <= {2009, 2010, 2026}  # each keeps its own date
    assert "not the vehicle's" in decoder.problems()[0]
