"""Every way in leads to the same track."""

import gzip
import random

import numpy as np
import pytest
from live_ros import COMMAND, LiveRos
from nmea_msgs.msg import Sentence
from node_support import ERROR, PATIENT, WatchedNode, ecef_of, nanoseconds, open_drive, raw
from rtcm_msgs.msg import Message
from std_msgs.msg import String, UInt8MultiArray

from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.settings import Settings
from ice_ros.formats.receivers.framing import Framer, Protocol
from ice_ros.formats.receivers.stream import StreamDecoder
from ice_ros.formats.ros.messages import KINDS

# With a fixed mixture, the track does not hang on when the worker finishes.
REPEATABLE = {"estimator": "mm", **PATIENT}


@pytest.fixture
def ros():
    with LiveRos() as live:
        yield live


def track_of(node):
    return np.array([ecef_of(fix) for fix in node.fixes])


def offline_track(log):
    with Localizer(Settings(estimator="mm")) as localizer:
        return np.array([solution.position_ecef_m for solution in localizer.run(StreamDecoder().feed(log))])


def test_each_drivers_messages_give_the_offline_track_in_namespaces_side_by_side(ros, tmp_path):
    drive = open_drive()[:100]
    log = tmp_path / "drive.ubx"
    log.write_bytes(b"".join(data for data, _ in drive))
    processes = {kind: ros.start_node(namespace=f"/{kind}", **REPEATABLE) for kind in KINDS}
    nodes = {kind: WatchedNode(ros, namespace=f"/{kind}", process=process) for kind, process in processes.items()}
    for kind in KINDS:
        ros.start(*COMMAND, "play", log, "--messages", kind, "--namespace", kind, "--rate", 20, "--wait", 90)

    expected = offline_track(log.read_bytes())
    for kind, node in nodes.items():
        node.wait_for_epoch(drive[-1][1].time)
        assert track_of(node) == pytest.approx(expected, abs=1e-4, rel=0), kind
        assert node.report("estimator").values["dropped epochs"] == "0"  # it heard no neighbour's input
    # ublox_dgnss's messages have a header, whose stamp the outputs keep.
    stamped = nodes["ublox_dgnss"]
    for fix, time in zip(stamped.fixes, stamped.times, strict=True):
        assert abs(nanoseconds(fix.header.stamp) - nanoseconds(time.time_ref)) < 1e6


def test_bytes_cut_anywhere_all_arrive_from_either_kind_of_publisher(ros):
    drive = open_drive()[:150]
    node = WatchedNode(ros, **REPEATABLE)
    sentences = ros.publisher(Sentence, "nmea_sentence")

    def burst(publisher, epochs):
        """Thousands of small messages at once, with whole ones on another topic between them."""
        data, cuts = b"".join(data for data, _ in epochs), random.Random(0)
        while data:
            size = cuts.randint(0, 16)
            publisher.publish(raw(data[:size]))
            data = data[size:]
            if size == 0:
                sentences.publish(Sentence(sentence="$GNTXT,01,01,02,ANTSTATUS=OK*25"))
        node.wait_for_epoch(epochs[-1][1].time)

    burst(node.input, drive[:100])
    best_effort = ros.publisher(UInt8MultiArray, "gnss/raw", reliable=False)
    node.report("inputs")
    for data, point in drive[100:125]:
        best_effort.publish(raw(data))
        node.wait_for_epoch(point.time)
    assert node.input.get_subscription_count() == 2  # so each message now comes twice
    burst(node.input, drive[125:])

    assert track_of(node) == pytest.approx(offline_track(b"".join(data for data, _ in drive)), abs=1e-4, rel=0)
    values = node.report("inputs").values
    assert (values["bad frames"], values["skipped bytes"]) == ("0", "0")
    assert node.report("estimator").values["dropped epochs"] == "0"


def real_frames(file, protocol):
    return [frame.data for frame in Framer().feed(gzip.decompress(file.read_bytes())) if frame.protocol is protocol]


def test_own_rtcm_is_localized_and_a_base_stations_is_not(ros, data):
    frames = real_frames(data / "streams/rtcm3_msm4_STR2_dropped.rtcm3.gz", Protocol.RTCM3)[:1500]
    rover, beside_base = WatchedNode(ros, namespace="/rover", **PATIENT), WatchedNode(ros, **PATIENT)
    own = ros.publisher(Message, "rover/gnss/rtcm")
    ros.send(own, (Message(message=frame) for frame in frames), rate_hz=1000)
    ros.wait(lambda: sum(fix.status.status >= 0 for fix in rover.fixes) > 50, "fixes from RTCM")
    assert rover.times[-1].time_ref.sec < 1.6e9  # the recording's date, not today's

    # Corrections on ntrip_client's topic, and even on the node's own, beside the vehicle's RAWX.
    corrections = ros.publisher(Message, "rtcm")
    misrouted = ros.publisher(Message, "gnss/rtcm")
    drive = open_drive()[:40]
    beside_base.feed(drive[:1])
    for index, epoch in enumerate(drive[1:]):
        for publisher in (corrections, misrouted):
            ros.send(publisher, (Message(message=frame) for frame in frames[5 * index : 5 * index + 5]), rate_hz=1000)
        beside_base.feed([epoch])
    assert beside_base.report("corrections").values["state"] == "none"  # they are of another day
    assert len(beside_base.fixes) == len(drive)
    assert np.abs(track_of(beside_base) - [point.position_ecef_m for _, point in drive]).max() < 20
    assert "base station" in beside_base.report("inputs").values["problems"]


def test_a_receiver_with_only_nmea_is_smoothed_and_the_mode_is_reported(ros, data):
    sentences = real_frames(data / "streams/nmea_f9k_drive.nmea.gz", Protocol.NMEA)[:1500]
    node = WatchedNode(ros, **PATIENT)
    publisher = ros.publisher(Sentence, "nmea_sentence")
    ros.send(publisher, (Sentence(sentence=one.decode().strip()) for one in sentences), rate_hz=1000)
    ros.wait(lambda: sum(fix.status.status >= 0 for fix in node.fixes) > 20, "fixes from NMEA")
    status = node.report("estimator")
    assert status.values["mode"] == "fix"
    assert "NMEA" in status.text


def test_a_navigation_file_serves_a_stream_without_subframes(ros, data):
    folder = data / "galway_renville_2018"
    frames = [frame for frame in real_frames(folder / "rover.ubx.gz", Protocol.UBX) if frame[2:4] == b"\x02\x15"]
    node = WatchedNode(ros, navigation_files=[str(folder / "rover.nav.gz")])
    node.input.publish(raw(frames[100]))
    assert ros.wait(lambda: node.fixes, "the first fix")[0].status.status == 0


def test_the_diagnostics_name_a_wrong_type_and_a_driver_without_subframes(ros, tmp_path):
    node = WatchedNode(ros, **PATIENT)
    ros.client.create_publisher(String, "nmea_sentence", 1)
    status = node.report("inputs", lambda status: status.level == ERROR and "String" in status.text)
    assert "/nmea_sentence is published as std_msgs/msg/String, and must be nmea_msgs/msg/Sentence" in status.text

    log = tmp_path / "no_subframes.ubx"
    log.write_bytes(b"".join(Framer().feed(data)[-1].data for data, _ in open_drive()))
    ros.start(*COMMAND, "play", log, "--messages", "ublox_dgnss", "--wait", 90)
    status = node.report("inputs", lambda status: "receiving" in status.text)
    assert "/ubx_rxm_sfrbx is silent: set ublox_dgnss's CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1" in status.text
