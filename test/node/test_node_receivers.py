"""The live node on receivers other than a u-blox, and on a replay of a whole vehicle."""

import gzip

import pytest
from live_ros import COMMAND, LiveRos
from node_support import PATIENT, WatchedNode
from novatel_oem7_msgs.msg import Oem7RawMsg
from rtcm_msgs.msg import Message
from sensor_msgs.msg import Imu, NavSatFix
from septentrio_samples import meas_epoch_message

from ice_ros.cli.main import main
from ice_ros.formats.receivers.framing import Framer


def frames_of(path):
    return [frame.data for frame in Framer().feed(gzip.decompress(path.read_bytes()))]


def test_a_navsatfix_then_septentrio_then_novatel(data):
    sbf, novatel = data / "receivers/sbf_leuven_20250401.sbf.gz", data / "receivers/novatel_oemv_20091218.gps.gz"
    blocks = list(filter(None, map(meas_epoch_message, frames_of(sbf))))
    bare_fixes = [NavSatFix(latitude=45.0, longitude=9.0, altitude=150.0) for _ in range(40)]  # no stamp, no covariance
    for one in bare_fixes:
        one.status.status = 0
    with LiveRos() as ros:
        node = WatchedNode(ros, navigation_files=[str(sbf)], **PATIENT)
        for topic, messages, place in (
            ("gnss/fix", bare_fixes, (45, 9)),
            ("measepoch", blocks, (50.84864, 4.73213)),
            (
                "novatel/oem7/oem7raw",
                [Oem7RawMsg(message_data=one) for one in frames_of(novatel)],
                (35.87299, 138.38966),
            ),
        ):
            ros.send(ros.publisher(type(messages[0]), topic), messages, 10 if topic == "gnss/fix" else 300)

            def is_there(place=place):
                return any((one.latitude, one.longitude) == pytest.approx(place, abs=2e-4) for one in node.fixes)

            ros.wait(is_there, f"a fix from {topic}")
        assert all(one.position_covariance[0] > 0 for one in node.fixes)


def test_play_sends_the_motion_and_the_base(tmp_path):
    assert main(["simulate", "-o", str(tmp_path / "car.ubx"), "--duration", "4", "--wheels", "--imu", "--base"]) == 0
    samples = len((tmp_path / "car.imu.csv").read_text().splitlines()) - 1
    with LiveRos() as ros:
        imu, rtcm = ros.record(Imu, "imu/data"), ros.record(Message, "rtcm")
        node = WatchedNode(ros, use_sim_time=True, **PATIENT)
        player = ros.start(*COMMAND, "play", tmp_path, "--base", tmp_path / "car.base.rtcm3", "--rate", 2, "--wait", 60)
        ros.wait(lambda: player.ended and len(node.fixes) == 20 and len(imu) == samples, "the whole replay")
        assert len(rtcm) >= 3
        assert "is stamped" not in node.process.output
