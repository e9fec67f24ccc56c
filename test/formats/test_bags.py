"""Bags and driver messages: every way of storing a drive gives the same records."""

import contextlib
import csv
import datetime
import gzip
import importlib
import random
import re
import shutil
import sqlite3

import numpy as np
import pytest
import yaml
from pyubx2 import UBXReader
from rclpy.serialization import deserialize_message
from record_checks import assert_same_records, epochs_of, read_all
from rinex_samples import drive
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ice_ros.cli.main import main
from ice_ros.errors import InputError
from ice_ros.formats.inputs import open_inputs, read_navigation
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.ros import messages as ros_messages
from ice_ros.formats.ros.bags.writing import write_bag
from ice_ros.formats.ros.definitions import DEFINITIONS
from ice_ros.formats.ros.encoding import bytes_message
from ice_ros.formats.ros.messages import KINDS, message_bytes, topics_of
from ice_ros.formats.ros.replay import TimedMessage, timed_messages
from ice_ros.formats.ros.types import typestore
from ice_ros.gnss.ephemeris import Ephemeris, Klobuchar
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.orbits import satellite_state

HASHES = {
    "nmea_msgs/msg/Sentence": "67d3d300e23d1d01",
    "rtcm_msgs/msg/Message": "c1e82657cce63216",
    "tf2_msgs/msg/TFMessage": "e369d0f05a23ae52",
    "ublox_ubx_msgs/msg/UBXRxmRawx": "56e3bd6f366691e1",
    "ublox_ubx_msgs/msg/RecStat": "1a532a869918cdd0",
    "ublox_ubx_msgs/msg/RawxData": "035eb0991171cb3b",
    "ublox_ubx_msgs/msg/TrkStat": "472de8c829fbf29f",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": "ff68ff3b1629ff50",
    "ublox_msgs/msg/RxmRAWX": "f21d47a926b47b16",
    "ublox_msgs/msg/RxmRAWXMeas": "c19bd75a965db809",
    "ublox_msgs/msg/RxmSFRBX": "1e31bf36fdb49312",
}


def head(source, size_bytes, folder, keep=lambda frame: True):
    frames = Framer().feed(gzip.decompress(source.read_bytes())[:size_bytes])
    (folder / source.stem).write_bytes(b"".join(frame.data for frame in frames if keep(frame)))
    return folder / source.stem


def messages_of(path, kind, date=None):
    return list(timed_messages(open_inputs([path], date), kind))


def renamed(messages, prefix="", name=None):
    return [message._replace(topic=name or prefix + message.topic) for message in messages]


def bag_of(path, *groups, storage="mcap"):
    write_bag(path, sorted((message for group in groups for message in group), key=lambda one: one.time_ns), storage)
    return path


def raw_records(*paths):
    return [record for record in read_all(*paths)[0] if not isinstance(record, ReceiverFix)]


@pytest.fixture(scope="module")
def log(data, tmp_path_factory):
    return head(data / "streams/ubx_four_systems.ubx.gz", 1 << 20, tmp_path_factory.mktemp("log"))


@pytest.fixture(scope="module")
def expected(log):
    records = raw_records(log)
    assert len(epochs_of(records)) > 40
    assert sum(isinstance(record, Ephemeris) for record in records) > 10
    return records


@pytest.fixture(scope="module")
def messages(log):
    return {kind: messages_of(log, kind) for kind in KINDS}


@pytest.fixture(scope="module")
def msm(data, tmp_path_factory):
    """With no ephemeris, so with no week."""
    source = data / "streams/rtcm3_msm4_STR2_dropped.rtcm3.gz"
    kept = (1005, 1006, *range(1071, 1138))
    return head(source, 20_000, tmp_path_factory.mktemp("msm"), lambda one: int.from_bytes(one.data[3:5]) >> 4 in kept)


@pytest.fixture(scope="module")
def msm_messages(msm):
    return [one for one in messages_of(msm, "ublox", datetime.date(2019, 4, 4)) if one.topic == "gnss/rtcm"]


def test_type_hashes_are_the_drivers():
    assert {name: typestore().hash_rihs01(name)[7:23] for name in HASHES} == HASHES


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_bag_gives_the_logs_records(kind, storage, messages, expected, tmp_path):
    assert {one.topic: one.type_name for one in messages[kind]}.items() <= topics_of(kind).items()
    assert np.all(np.diff([one.time_ns for one in messages[kind]]) > 0)
    bag = bag_of(tmp_path / "what? #1%20", renamed(messages[kind], "car/front/"), storage=storage)
    assert_same_records(raw_records(bag), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_rclpys_messages_give_the_same_bytes(kind, messages):
    for message in messages[kind][:150]:
        package, _, name = message.type_name.split("/")
        theirs = deserialize_message(message.cdr, getattr(importlib.import_module(f"{package}.msg"), name))
        ours = typestore().deserialize_cdr(message.cdr, message.type_name)
        assert message_bytes(message.type_name, theirs) == message_bytes(message.type_name, ours) != b""


def test_driver_fields_mean_what_pyubx2_says(log, messages):
    frame = next(one for one in Framer().feed(log.read_bytes()) if tuple(one.data[2:4]) == ubx.RAWX)
    parsed = UBXReader.parse(frame.data)
    dgnss, kumar = (
        next(typestore().deserialize_cdr(one.cdr, name) for one in messages[kind] if one.type_name == name)
        for kind, name in {"ublox_dgnss": ros_messages.DGNSS_RAWX, "ublox": ros_messages.KUMAR_RAWX}.items()
    )
    assert (dgnss.rcv_tow, dgnss.week, dgnss.leap_s, dgnss.rec_stat.leap_sec, kumar.num_meas) == (
        parsed.rcvTow, parsed.week, parsed.leapS, parsed.leapSec, parsed.numMeas,
    )  # fmt: skip
    names = "prMes cpMes doMes gnssId svId sigId freqId locktime cno prValid cpValid halfCyc subHalfCyc"
    for number, (one, other) in enumerate(zip(dgnss.rawx_data, kumar.meas, strict=True), 1):
        flags = [one.trk_stat.pr_valid, one.trk_stat.cp_valid, one.trk_stat.half_cyc, one.trk_stat.sub_half_cyc]
        ours = [one.pr_mes, one.cp_mes, one.do_mes, one.gnss_id, one.sv_id, one.sig_id, one.freq_id, one.locktime]
        assert [*ours, one.c_no, *flags] == [getattr(parsed, f"{name}_{number:02}") for name in names.split()]
        assert (other.reserved0, other.cno, other.freq_id) == (one.sig_id, one.c_no, one.freq_id)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_with_its_camel_case_fields(compression, messages, expected, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    for name, text in DEFINITIONS.items():
        if name.startswith("ublox_msgs"):
            store.register(get_types_from_msg(re.sub(r"(?<!ublox)_(.)", lambda m: m[1].upper(), text), name))
    writer = rosbag1.Writer(tmp_path / "DRIVE")
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    with writer:
        kinds = {topic: name for topic, name in topics_of("ublox").items() if name.startswith("ublox")}
        connections = {
            topic: writer.add_connection(f"/ublox/{topic}", kinds[topic], typestore=store) for topic in kinds
        }
        assert "prMes" in connections["rxmraw"].msgdef.data
        for time_ns, topic, type_name, cdr in messages["ublox"]:
            if topic in connections:
                writer.write(connections[topic], time_ns, store.cdr_to_ros1(cdr, type_name))
    assert_same_records(raw_records(tmp_path / "DRIVE"), expected)
    assert_read_up_to_the_cut(tmp_path / "DRIVE", expected)


def test_a_bag_with_no_definitions_and_no_metadata(messages, expected, tmp_path):
    bag = bag_of(tmp_path / "old", messages["ublox_dgnss"], storage="sqlite3")
    database = sqlite3.connect(bag / "old.db3")
    database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    database.close()
    assert_same_records(raw_records(bag / "metadata.yaml"), expected)
    (bag / "metadata.yaml").unlink()
    assert_same_records(raw_records(bag), expected)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE", "STORAGE"])
def test_compressed_bags(mode, messages, expected, tmp_path):
    writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP)
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/serial", ros_messages.BYTES, typestore=typestore())
        for message in messages["raw"]:
            writer.write(connection, message.time_ns, message.cdr)
    assert_same_records(raw_records(tmp_path / "bag"), expected)


def test_a_split_bag_and_a_gzipped_file(messages, expected, tmp_path):
    (tmp_path / "split").mkdir()
    half = len(messages["raw"]) // 2
    for number, part in {9: messages["raw"][:half], 10: messages["raw"][half:]}.items():
        (bag_of(tmp_path / f"p{number}", part) / f"p{number}.mcap").rename(tmp_path / f"split/split_{number}.mcap")
    assert_same_records(raw_records(tmp_path / "split"), expected)
    (tmp_path / "packed").write_bytes(gzip.compress((bag_of(tmp_path / "b", messages["raw"]) / "b.mcap").read_bytes()))
    assert_same_records(raw_records(tmp_path / "packed"), expected)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("kind", ["raw", "ublox_dgnss"])
def test_a_cut_bag_gives_what_comes_before(kind, storage, messages, expected, tmp_path):
    assert_read_up_to_the_cut(next(bag_of(tmp_path / "bag", messages[kind], storage=storage).glob("bag.*")), expected)


def test_zeros_after_a_power_cut(messages, expected, tmp_path):
    file = bag_of(tmp_path / "bag", messages["raw"]) / "bag.mcap"
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2] + bytes(len(whole)))
    epochs = epochs_of(read_all(file)[0])
    assert len(epochs) > 20
    assert_same_records(epochs, epochs_of(expected)[: len(epochs)])


def test_a_killed_recorders_log_is_read_and_left_as_it_is(messages, expected, tmp_path):
    bag = bag_of(tmp_path / "bag", messages["raw"], storage="sqlite3")
    with contextlib.closing(sqlite3.connect(bag / "bag.db3", isolation_level=None)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 9").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 9; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        killed = shutil.copytree(bag, tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert_same_records(raw_records(killed), expected)
    assert before == {path: path.read_bytes() for path in killed.iterdir()}


def assert_read_up_to_the_cut(file, expected):
    whole, epochs = file.read_bytes(), epochs_of(expected)
    for share in (0.3, 0.6, 0.9999):
        file.write_bytes(whole[: int(len(whole) * share)])
        records, warnings = read_all(file)
        assert len(epochs_of(records)) >= (share - 0.2) * len(epochs)
        assert_same_records(epochs_of(records), epochs[: len(epochs_of(records))])
        assert "cut short" in warnings[0]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_damaged_bag_is_read_or_refused(storage, messages, tmp_path):
    file = next(bag_of(tmp_path / "bag", messages["ublox"][:60], storage=storage).glob("bag.*"))
    whole, generator, outcomes = file.read_bytes(), random.Random(3), set()
    for _ in range(25):
        damaged = bytearray(whole[: generator.choice([len(whole), generator.randrange(20, len(whole))])])
        for _ in range(generator.choice([1, 30])):
            damaged[generator.randrange(16, len(damaged))] = generator.randrange(256)
        file.write_bytes(damaged)
        try:
            outcomes.add(bool(read_all(file)[0]))
        except InputError as error:
            outcomes.add("\n" in str(error))
    assert outcomes == {True, False}


def test_one_receiver_on_several_topics_is_heard_once(messages, expected, tmp_path):
    other = typestore().serialize_cdr(bytes_message(b"no receiver wrote this"), ros_messages.BYTES)
    noise = [TimedMessage(1, "camera/bytes", ros_messages.BYTES, bytes(other))]
    records, warnings = read_all(bag_of(tmp_path / "bag", *messages.values(), noise))
    assert_same_records(epochs_of(records), epochs_of(expected))
    assert re.search("using /gnss/raw, and leaving out /rxmraw, /ubx_rxm_rawx; --topic chooses$", warnings[0])


def test_a_moving_base_is_not_the_rover(messages, expected, tmp_path):
    base = renamed(messages["ublox_dgnss"][:200], "base/")
    records = raw_records(bag_of(tmp_path / "bag", base, renamed(messages["ublox_dgnss"], "rover/")))
    assert_same_records(records, expected)


@pytest.mark.parametrize("topic", ["rtcm", "ntrip_client/rtcm", "gnss/corrections", "base_station/msm"])
def test_a_base_station_is_never_the_vehicle(topic, msm_messages, messages, expected, tmp_path):
    base = renamed(msm_messages, name=topic)
    with pytest.raises(InputError, match=f"/{topic} is taken for a base station's"):
        open_inputs([bag_of(tmp_path / "alone", base)])
    records, warnings = read_all(bag_of(tmp_path / "both", base, messages["ublox"]))
    assert_same_records(epochs_of(records), epochs_of(expected))
    assert f"left out the base station, since {tmp_path}/both: /{topic} " in warnings[-1]  # it is of another year


def test_an_nmea_receiver_beside_corrections(msm_messages, data, tmp_path):
    nmea = head(data / "streams/nmea_f9k_drive.nmea.gz", 30_000, tmp_path)
    fixes = read_all(nmea)[0]
    assert len(fixes) > 10
    bag = bag_of(tmp_path / "bag", messages_of(nmea, "ublox"), renamed(msm_messages, name="radio/in"))
    assert_same_records(read_all(bag)[0], fixes)


@pytest.mark.parametrize("topic", ["gnss/rtcm", "mobile_base/gnss/rtcm", "septentrio/msm"])
def test_the_record_time_gives_the_week(topic, msm, msm_messages, tmp_path):
    dated = epochs_of(read_all(msm, date=datetime.date(2019, 4, 4))[0])
    assert_same_records(epochs_of(read_all(bag_of(tmp_path / "bag", renamed(msm_messages, name=topic)))[0]), dated)


def test_a_simulated_clock_gives_no_week_but_a_converted_bag_states_it(msm, msm_messages, tmp_path):
    def from_zero(timed):
        return [one._replace(time_ns=one.time_ns - timed[0].time_ns) for one in timed]

    with pytest.raises(InputError, match=r"week.*--date"):
        open_inputs([bag_of(tmp_path / "undated", from_zero(msm_messages))])
    dated = epochs_of(read_all(msm, date=datetime.date(2019, 4, 4))[0])
    for kind in ("raw", "ublox"):
        bag = bag_of(tmp_path / kind, from_zero(messages_of(msm, kind, datetime.date(2019, 4, 4))))
        assert_same_records(epochs_of(read_all(bag)[0]), dated)


def test_a_bag_of_other_things_says_what_it_holds(tmp_path):
    with pytest.raises(InputError, match=r"holds only sensor_msgs/msg/Image\): record one of gnss/raw"):
        open_inputs([bag_of(tmp_path / "bag", [TimedMessage(1, "camera", "sensor_msgs/msg/Image", bytes(9))])])


def test_rinex_becomes_a_drivers_bag_that_needs_no_navigation_file(data, tmp_path):
    paths = [data / "tokyo_2023/rover.obs.gz", data / "tokyo_2023/rover.nav.gz"]
    assert main(["convert", *map(str, paths), "--output", str(tmp_path / "bag"), "--messages", "ublox"]) == 0
    records, warnings = read_all(tmp_path / "bag")
    assert not warnings
    from_file, from_bag = NavigationStore(), NavigationStore()
    for record in read_navigation(paths[1:]):
        from_file.add(record)
    originals, systems = iter(epochs_of(read_all(paths[0])[0])), set()
    for record in records:
        if isinstance(record, Ephemeris | Klobuchar):
            from_bag.add(record)
        elif epochs_of([record]):
            original = next(originals)
            assert record.time == original.time
            for name in (
                "satellite",
                "signal",
                "frequency_hz",
                "pseudorange_m",
                "phase_cycles",
                "cn0_dbhz",
                "lost_lock",
            ):
                np.testing.assert_array_equal(getattr(record, name), getattr(original, name))
            np.testing.assert_allclose(record.doppler_hz, original.doppler_hz, atol=3e-4)
            for satellite in set(record.satellite.tolist()) if round(record.time.tow_s) % 60 == 0 else ():
                if ephemeris := from_file.select(satellite, record.time):
                    pair = (ephemeris, from_bag.select(satellite, record.time))
                    (there_m, clock_s), (here_m, other_s) = (satellite_state(e, record.time, np.zeros(1)) for e in pair)
                    assert np.linalg.norm(there_m - here_m) < 0.005  # RINEX rounds to twelve digits
                    assert abs(clock_s - other_s) < 1e-12
                    systems.add(satellite // 100)
    assert next(originals, None) is None
    assert len(systems) == 5
    assert from_bag.klobuchar.alpha == pytest.approx(from_file.klobuchar.alpha, rel=1e-3)


def test_the_same_drive_gives_the_same_track_however_it_is_stored(log, messages, tmp_path):
    def track(path):
        assert main(["solve", str(path), "--output", str(tmp_path / "track.csv")]) == 0
        with (tmp_path / "track.csv").open() as file:
            return [
                [row[name] for name in ("gps_tow_s", "x_m", "y_m", "z_m", "status")] for row in csv.DictReader(file)
            ]

    from_bytes = track(log)
    assert sum(row[-1] == "fix" for row in from_bytes) >= 20
    for kind, storage in zip(KINDS, ("sqlite3", "mcap", "mcap"), strict=True):
        assert track(bag_of(tmp_path / kind, messages[kind], storage=storage)) == from_bytes


def test_convert_writes_what_jazzy_reads_and_destroys_nothing(tmp_path, capsys):
    (tmp_path / "obs").write_text(drive())
    (tmp_path / "base").write_text(drive(clock_m=35))
    command = ["convert", str(tmp_path / "obs"), "--output", str(tmp_path / "bag")]
    assert main([*command, str(tmp_path / "base")]) != 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["base", "obs"]
    assert main(command) == 0
    assert "no input has orbits" in capsys.readouterr().err

    before = {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()}
    metadata = yaml.safe_load(before[tmp_path / "bag/metadata.yaml"])["rosbag2_bagfile_information"]
    (topic,) = metadata["topics_with_message_count"]
    # Before version 9, rosbag2 reads the QoS as a string; an empty one means its default, which is reliable.
    assert (metadata["version"], topic["topic_metadata"]["offered_qos_profiles"]) == (8, "")
    assert (topic["topic_metadata"]["name"], topic["message_count"]) == ("/gnss/raw", 5)
    assert metadata["relative_file_paths"] == ["bag.mcap"]
    start = datetime.datetime(2024, 3, 5, 9, 59, 42, tzinfo=datetime.UTC)
    assert metadata["starting_time"]["nanoseconds_since_epoch"] == int(start.timestamp()) * 10**9

    assert main(command) != 0
    assert "exists already" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in (tmp_path / "bag").iterdir()}


@pytest.mark.parametrize(
    ("times_s", "stamps_s"),
    [
        ([0, 1, 3000, 3, 4], [0, 1, 1, 3, 4]),
        ([3000, 1, 2], [0, 0, 1]),
        ([0, 1, 3000, 3001], [0, 1, 3000, 3001]),
        ([900, 901, 902, 0, 1, 2], [0, 1, 2, 2, 3, 4]),
    ],
)
def test_wild_and_backward_times_keep_a_replay_moving(times_s, stamps_s, tmp_path):
    (tmp_path / "obs").write_text(drive(times_s))
    stamps_ns = np.array([one.time_ns for one in messages_of(tmp_path / "obs", "raw")])
    assert (stamps_ns - stamps_ns[0]) / 1e9 == pytest.approx(stamps_s, abs=1e-6)
