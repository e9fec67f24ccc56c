"""Bags of other receivers, and of a whole vehicle: fixes, wheels, an IMU and a base station."""

import gzip
import math
import struct
import zlib
from itertools import islice

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, TwistWithCovarianceStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from novatel_oem7_msgs.msg import Oem7RawMsg
from pyrtcm import RTCMReader
from rclpy.serialization import serialize_message
from record_checks import assert_same_records, epochs_of, read_all
from rinex_samples import drive, orbits
from sensor_msgs.msg import Imu, NavSatFix
from septentrio_samples import meas_epoch_message
from tf2_msgs.msg import TFMessage

from ice_ros.cli.main import main
from ice_ros.errors import InputError
from ice_ros.formats.inputs import open_inputs
from ice_ros.formats.receivers.framing import Framer
from ice_ros.formats.receivers.records import record_frame
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros.bags.writing import write_bag
from ice_ros.formats.ros.replay import TimedMessage, timed_messages
from ice_ros.formats.ros.types import typestore
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import Ephemeris
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.gnss.time import GpsTime

START = GpsTime(2304, 208_800.0)  # of rinex_samples.drive
START_NS = START.to_unix_ns()


def stored(time_ns, topic, message, stamp_ns=None):
    """One of rclpy's messages."""
    if stamp_ns:
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp_ns, 10**9)
    type_name = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
    return TimedMessage(time_ns, topic, type_name, serialize_message(message))


def bag_of(path, messages):
    write_bag(path, sorted(messages, key=lambda one: one.time_ns))
    return path


def of_kind(records, kind):
    return [record for record in records if isinstance(record, kind)]


def fix(latitude=45.0, status=0, variances=(0.0, 0.0, 0.0)):
    message = NavSatFix(latitude=latitude, longitude=9.0 if latitude else 0.0, altitude=150.0)
    message.status.status, message.position_covariance_type = status, 2
    message.position_covariance = np.diag(variances).ravel()
    return message


def odometry(speed_mps):
    message = Odometry(child_frame_id="base_link")
    message.twist.twist.linear.x = speed_mps
    return message


@pytest.fixture(scope="module")
def vehicle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vehicle")
    sensors = ["--wheels", "--imu", "--base"]
    assert main(["simulate", "-o", str(folder / "car.ubx"), "--duration", "6", "--rate", "2", *sensors]) == 0
    return [folder / f"car.{ending}" for ending in ("ubx", "odometry.csv", "imu.csv")], [folder / "car.base.rtcm3"]


@pytest.mark.parametrize(("kind", "position"), [("raw", None), ("ublox_dgnss", None), ("raw", (45.0, 9.0, 150.0))])
def test_a_converted_bag_has_the_motion_and_the_base(kind, position, vehicle, tmp_path):
    paths, base = vehicle
    original, _ = read_all(*paths, base=base, base_position=position)
    messages = list(timed_messages(open_inputs(paths, base=base, base_position=position), kind))
    records, warnings = read_all(bag_of(tmp_path / "bag", messages))
    assert not warnings
    assert_same_records(epochs_of(records), epochs_of(original))
    bases = [of_kind(each, BaseEpoch) for each in (records, original)]
    assert len(bases[0]) >= 5
    assert_same_records(*([one.measurements for one in each] for each in bases))
    np.testing.assert_array_equal(*([one.antenna_ecef_m for one in each] for each in bases))
    for sample, fields in {WheelSample: ("speed_mps", "yaw_rate_radps"), ImuSample: ImuSample.__slots__[1:]}.items():
        assert len(of_kind(records, sample)) > 100
        for ours, theirs in zip(of_kind(records, sample), of_kind(original, sample), strict=True):
            assert abs(ours.time - theirs.time) < 1e-6
            assert [getattr(ours, name) for name in fields] == [getattr(theirs, name) for name in fields]
    if position is None:
        first = next(typestore().deserialize_cdr(one.cdr, one.type_name) for one in messages if one.topic == "rtcm")
        assert RTCMReader.parse(Framer().feed(bytes(first.message))[0].data).identity == "1005"


def test_rinex_loses_no_signal_and_no_orbit_in_a_bag(data, tmp_path):
    folder = data / "static_nagoya_2024"
    inputs = open_inputs([folder / "rover.obs.gz", *folder.glob("*nav*")])
    records, _ = read_all(bag_of(tmp_path / "bag", islice(timed_messages(inputs), 5)))
    original = list(islice((one for one in inputs.records() if isinstance(one, Epoch)), 5))
    assert len(set(original[0].signal)) > 8
    assert_same_records(epochs_of(records), original)
    assert set(of_kind(records, Ephemeris)) <= set(inputs.navigation_records())
    assert len({one.satellite for one in of_kind(records, Ephemeris)} & set(original[0].satellite)) > 40


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.data())
def test_any_of_our_frames_is_read_or_counted(sample_records, data):
    body = bytearray(record_frame(data.draw(st.sampled_from(sample_records)))[6:-4])
    at = data.draw(st.integers(0, len(body)))
    body[at : at + data.draw(st.integers(0, 4))] = data.draw(
        st.sampled_from([b"", b"NaN", b"[", b"9e999", b"\xff", b'"'])
    )
    frame = b"\xa7ICE" + struct.pack("<H", len(body)) + body
    decoder = StreamDecoder()
    for record in decoder.feed(frame + struct.pack("<I", zlib.crc32(frame))):
        assert math.isfinite(getattr(record, "time", START).seconds)
    assert sum(decoder.counts.frames.values()) == 1


@pytest.fixture(scope="module")
def sample_records(tmp_path_factory):
    (path := tmp_path_factory.mktemp("records") / "both").write_text(drive([0]) + orbits())
    records = read_all(path)[0]
    return [*records, BaseEpoch(records[0], np.ones(3)), ReceiverFix(START, 45.0, 9.0, math.nan)]


def test_fixes_with_no_stamp_no_covariance_or_no_position(tmp_path):
    fixes = [fix(variances=(4.0, 9.0, 25.0), status=2), fix(), fix(status=-1), fix(0.0), fix(math.nan)]
    stamps_ns = [START_NS - 10**8, 0, 0, 0, 12 * 10**9]
    messages = [
        stored(START_NS + at * 10**9, "gps/fix", *pair) for at, pair in enumerate(zip(fixes, stamps_ns, strict=True))
    ]
    (first, *rest), warnings = read_all(bag_of(tmp_path / "bag", messages))
    assert [one.time - START for one in (first, *rest)] == pytest.approx([-0.1, 1, 2, 3, 4])
    assert (first.sigma_east_m, first.sigma_north_m, first.sigma_up_m, first.h_ell_m) == (2, 3, 5, 150)
    assert math.isnan(rest[0].sigma_east_m)
    assert ([one.lat_deg == 45 for one in rest], warnings) == ([True, False, False, False], [])

    simulated = bag_of(tmp_path / "simulated", [stored(at * 10**9, "fix", fix()) for at in (5, 6)])
    records, warnings = read_all(simulated)
    assert (records[1].time - records[0].time, "--date" in warnings[0]) == (1, True)


@pytest.mark.parametrize(
    ("name", "count", "point"),
    [
        ("ros1_navsatfix_20150629.bag", 151, (39.95112, -75.18993)),
        ("ros2_navsatfix_20250806.mcap", 3001, (50.3586, 7.5453)),
    ],
)
def test_real_bags_of_fixes(name, count, point, data):
    fixes = of_kind(read_all(data / f"receivers/bag_{name}.gz")[0], ReceiverFix)
    assert len(fixes) == count
    assert np.nanmedian([(one.lat_deg, one.lon_deg) for one in fixes], axis=0) == pytest.approx(point, abs=1e-3)


def test_the_sensors_are_chosen_timed_and_turned(save, tmp_path):
    """The computer's clock is 100 s fast, and the IMU is upside down."""
    receiver = timed_messages(open_inputs([save("obs", drive())]))
    messages = [one._replace(time_ns=one.time_ns + 100 * 10**9) for one in receiver]
    mount = TransformStamped(child_frame_id="imu_link")
    mount.header.frame_id, mount.transform.rotation.x, mount.transform.rotation.w = "base_link", 1.0, 0.0
    imu = Imu()
    imu.header.frame_id, imu.linear_acceleration.z, imu.angular_velocity.z = "imu_link", -9.8, -0.2
    stamp_ns = START_NS + 101_500_000_000
    others = {"imu": imu, "odom": odometry(2.0), "odometry/filtered": odometry(3.0), "lidar/odom": odometry(4.0)}
    others |= {"ublox/fix_velocity": TwistWithCovarianceStamped(), "gps/fix": fix()}
    messages += [stored(stamp_ns + 10**7, topic, message, stamp_ns) for topic, message in others.items()]
    bag = bag_of(tmp_path / "bag", [*messages, stored(stamp_ns + 10**9, "tf_static", TFMessage(transforms=[mount]))])

    records, warnings = read_all(bag)
    assert of_kind(records, ImuSample) == [ImuSample(START.shifted(1.5), (0, 0, 9.8), (0, 0, 0.2))]
    assert of_kind(records, WheelSample) == [WheelSample(START.shifted(1.5), 2.0, 0.0)]
    assert "using /gnss/raw, /odom, /imu, and leaving out /lidar/odom;" in warnings[0]
    for topics, kinds in {"/lidar": {Epoch, WheelSample}, "gnss/raw": {Epoch}, "/gps/fix": {ReceiverFix}}.items():
        assert set(map(type, read_all(bag, topics=[topics])[0])) == kinds
    with pytest.raises(InputError, match="at or below '/gp'"):
        open_inputs([bag], topics=["/gp"])


@pytest.mark.parametrize("with_fix", [False, True])
def test_a_bags_wheels_go_with_a_receivers_own_log(with_fix, save, tmp_path):
    messages = [stored(START_NS + 10**9, "odom", odometry(2.0))] + [stored(START_NS, "fix", fix())] * with_fix
    records, warnings = read_all(bag_of(tmp_path / "bag", messages), save("obs", drive()))
    assert of_kind(records, WheelSample) == [WheelSample(START.shifted(1), 2.0, 0.0)]
    assert "stamps are UTC" in warnings[-1]


@pytest.mark.parametrize("name", ["novatel_six_systems_20230819.gps", "sbf_leuven_20250401.sbf"])
def test_other_drivers_messages_give_the_logs_epochs(name, data, tmp_path):
    log = data / f"receivers/{name}.gz"
    frames = [frame.data for frame in Framer().feed(gzip.decompress(log.read_bytes()))]
    if name.startswith("sbf"):
        messages = list(filter(None, map(meas_epoch_message, frames)))
    else:
        messages = [Oem7RawMsg(message_data=frame) for frame in frames]
    timed = [stored(1 + at, "receiver/out", message) for at, message in enumerate(messages)]
    bag = bag_of(tmp_path / "bag", [*timed, stored(1, "gps/fix", fix())])
    assert_same_records(epochs_of(read_all(bag)[0]), epochs_of(read_all(log)[0]))

    warnings = []
    as_ublox = bag_of(tmp_path / "ublox", timed_messages(open_inputs([log], warn=warnings.append), "ublox"))
    assert len(epochs_of(read_all(as_ublox)[0])) == len(epochs_of(read_all(log)[0]))
    assert of_kind(read_all(as_ublox)[0], Ephemeris)
