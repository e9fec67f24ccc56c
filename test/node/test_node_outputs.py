"""What a real node process publishes, seen by a separate client."""

import csv
import gzip
import json
import math
import signal
from types import SimpleNamespace

import numpy as np
import pynmea2
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_ros import LiveRos
from nav_msgs.msg import Odometry, Path
from nmea_msgs.msg import Sentence
from node_support import (
    OK,
    PATIENT,
    STALE,
    WatchedNode,
    ecef_of,
    enu_from,
    horizontal_error_m,
    nanoseconds,
    open_drive,
    raw,
    xyz,
    yaw_of,
)
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.framing import Framer
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture
from ice_ros.node.markers import NAMESPACES

ANTENNA_M = np.array([1.5, 0.25, 2.0])


def test_a_real_walk_is_localized_from_its_bytes_alone(data):
    bursts, pending = [], b""
    for frame in Framer().feed(gzip.decompress((data / "galway_renville_2018/rover.ubx.gz").read_bytes())):
        pending += frame.data
        if tuple(frame.data[2:4]) == ubx.RAWX:
            bursts, pending, last = [*bursts, pending], b"", frame.data
    with gzip.open(data / "galway_renville_2018/truth.csv.gz", "rt") as file:
        truth = {
            round(GpsTime(int(row["gps_week"]), float(row["gps_tow_s"])).to_unix_ns() * 1e-8): row
            for row in csv.DictReader(file)
        }

    with LiveRos() as ros:
        node = WatchedNode(ros)
        ros.send(node.input, map(raw, bursts), rate_hz=50)
        node.wait_for_epoch(ubx.RawxDecoder().decode(last[6:-2]).time)
        assert node.process.stop(signal.SIGINT) == 0

    fixed = [(fix, time) for fix, time in zip(node.fixes, node.times, strict=True) if fix.status.status >= 0]
    errors_m = [
        horizontal_error_m(fix, np.array([float(row[axis]) for axis in ("x_m", "y_m", "z_m")]))
        for fix, time in fixed
        if (row := truth.get(round(nanoseconds(time.time_ref) * 1e-8)))
    ]
    print(f"{len(fixed)} fixes of {len(bursts)} epochs, median error {np.median(errors_m):.2f} m")
    assert len(fixed) >= 0.9 * len(bursts)
    assert len(errors_m) > len(fixed) / 2
    assert np.median(errors_m) < 2


@pytest.fixture(scope="module")
def run():
    """One simulated drive, with every output recorded. Its first epoch comes before any orbit."""
    drive = open_drive()
    antenna = dict(zip(("antenna_x_m", "antenna_y_m", "antenna_z_m"), ANTENNA_M.tolist(), strict=True))
    with LiveRos() as ros:
        seen = SimpleNamespace(
            poses=ros.record(PoseWithCovarianceStamped, "ice_node/pose"),
            paths=ros.record(Path, "ice_node/path"),
            markers=ros.record(MarkerArray, "ice_node/markers"),
            nmea=ros.record(Sentence, "ice_node/nmea"),
            tf=ros.record(TFMessage, "/tf"),
            truth=[point for _, point in drive[1:]],
        )
        node = seen.node = WatchedNode(ros, path_poses=20, stale_after_s=2.0, **antenna, **PATIENT)
        seen.silence = node.report("inputs")

        frames = Framer().feed(drive[0][0])
        node.feed([(frames[-1].data, drive[0][1])])
        seen.blind = {part: node.report(part) for part in ("orbits", "estimator")}
        node.input.publish(raw(b"".join(frame.data for frame in frames[:-1])))
        node.feed(drive[1:], rate_hz=100)
        seen.stale = node.report("inputs", lambda status: status.level == STALE)
        seen.datum = node.record(NavSatFix, "datum", latched=True)
        ros.wait(lambda: seen.datum and len(seen.tf) == len(node.odometry), "the datum")
        ros.wait(lambda: any(m.action == Marker.DELETE for m in seen.markers[-1].markers), "the rays to go")
        seen.path = seen.paths[-1]
        seen.resets = [ros.call(Trigger, f"ice_node/{name}") for name in ("reset", "reset_mixture")]
        ros.wait(lambda: not seen.paths[-1].poses, "an empty path")
        ros.wait(lambda: all(m.action == Marker.DELETE for m in seen.markers[-1].markers), "every marker to go")
        seen.exit_status = node.process.stop(signal.SIGTERM)
        seen.log = node.process.output
    return seen


def test_before_any_orbit_there_is_no_fix_and_the_diagnostics_say_why(run):
    first = run.node.fixes[0]
    assert first.status.status == NavSatStatus.STATUS_NO_FIX
    assert first.status.service
    assert np.isfinite([first.latitude, first.longitude, first.altitude]).all()
    assert first.position_covariance[0] > 1e6
    assert len(run.node.odometry) == len(run.node.fixes) - 1
    assert "/ubx_rxm_rawx is silent" in run.silence.text
    assert "CFG_MSGOUT_UBX_RXM_RAWX_USB" in run.silence.text
    assert "0 of 12 tracked satellites have orbits" in run.blind["orbits"].text
    assert "no fix" in run.blind["estimator"].text


def test_every_epoch_has_a_fix_near_the_truth(run):
    for fix, point in zip(run.node.fixes[1:], run.truth, strict=True):
        assert (fix.header.frame_id, fix.status.status) == ("gnss_antenna", NavSatStatus.STATUS_FIX)
        assert fix.status.service & NavSatStatus.SERVICE_GPS
        assert fix.position_covariance_type == NavSatFix.COVARIANCE_TYPE_KNOWN
        assert np.linalg.eigvalsh(fix.position_covariance.reshape(3, 3)).min() > 0
        assert horizontal_error_m(fix, point.position_ecef_m) < 5
        assert fix.altitude == pytest.approx(point.h_ell_m, abs=12)


def test_outputs_share_a_growing_stamp_and_the_time_reference_is_utc(run):
    stamps = [nanoseconds(fix.header.stamp) for fix in run.node.fixes]
    assert (np.diff(stamps) > 0).all()
    assert [nanoseconds(one.header.stamp) for one in run.node.times] == stamps
    for messages in (run.node.odometry, run.poses, [one.transforms[0] for one in run.tf]):
        assert [nanoseconds(one.header.stamp) for one in messages] == stamps[1:]
    point = run.truth[0]
    utc_s = 315_964_800 + point.time.week * 604_800 + point.time.tow_s - 18
    assert nanoseconds(run.node.times[1].time_ref) * 1e-9 == pytest.approx(utc_s, abs=0.002)


def test_the_pose_is_base_link_in_the_map_of_the_published_datum(run):
    (datum,) = run.datum
    assert ecef_of(datum) == pytest.approx(ecef_of(run.node.fixes[1]), abs=1e-3)
    for odometry, pose, tf, fix in zip(run.node.odometry, run.poses, run.tf, run.node.fixes[1:], strict=True):
        assert (odometry.header.frame_id, odometry.child_frame_id) == ("map", "base_link")
        assert pose.pose == odometry.pose
        yaw = yaw_of(pose.pose.pose.orientation)
        rotation = np.array([[math.cos(yaw), -math.sin(yaw), 0], [math.sin(yaw), math.cos(yaw), 0], [0, 0, 1]])
        antenna_m = xyz(pose.pose.pose.position) + rotation @ ANTENNA_M
        assert antenna_m == pytest.approx(enu_from(datum, ecef_of(fix)), abs=1e-3)
        (transform,) = tf.transforms
        assert (transform.header.frame_id, transform.child_frame_id) == ("map", "base_link")
        assert (xyz(transform.transform.translation) == xyz(pose.pose.pose.position)).all()
        assert transform.transform.rotation == pose.pose.pose.orientation
        for covariance in (odometry.pose.covariance, odometry.twist.covariance):
            assert np.linalg.eigvalsh(covariance.reshape(6, 6)).min() > 0


def test_heading_is_the_course_and_twist_is_in_the_vehicles_frame(run):
    assert run.node.odometry[0].pose.covariance[35] > 3  # standing still at the start
    moving = [(o, p) for o, p in zip(run.node.odometry, run.truth, strict=True) if math.hypot(*p.velocity_enu_mps) > 3]
    assert len(moving) > 100
    for odometry, point in moving:
        east, north, _ = point.velocity_enu_mps
        error_rad = math.remainder(yaw_of(odometry.pose.pose.orientation) - math.atan2(north, east), math.tau)
        assert abs(error_rad) < 3 * math.sqrt(odometry.pose.covariance[35]) < 0.7
        assert xyz(odometry.twist.twist.linear)[:2] == pytest.approx([math.hypot(east, north), 0], abs=0.7)


def test_an_independent_parser_reads_the_nmea_back_to_the_fix(run):
    assert len(run.nmea) == 3 * len(run.node.fixes)
    gga, rmc, gst = (pynmea2.parse(one.sentence, check=True) for one in run.nmea[-3:])
    fix = run.node.fixes[-1]
    assert (gga.latitude, gga.longitude, rmc.latitude) == pytest.approx(
        (fix.latitude, fix.longitude, fix.latitude), abs=1e-8
    )
    assert gga.altitude + float(gga.geo_sep) == pytest.approx(fix.altitude, abs=1e-3)
    assert 0.4 < float(gga.horizontal_dil) < 3
    assert rmc.datestamp == run.truth[-1].time.to_utc().date()
    assert gst.std_dev_longitude == pytest.approx(math.sqrt(fix.position_covariance[0]), abs=1e-3)


def test_the_mixture_is_there_from_the_start_and_reads_back_as_a_sound_one(run):
    for message in run.node.mixtures:
        rows = [{pair.key: json.loads(pair.value) for pair in status.values} for status in message.status]
        mixture = Mixture(*(np.array([row[key] for row in rows]) for key in ("weight", "mean", "covariance")))
        assert mixture.dimension == len(rows[0]["axes"])
        assert all(row["count"] >= 0 for row in rows)
    assert nanoseconds(run.node.mixtures[0].header.stamp) < nanoseconds(run.node.fixes[0].header.stamp)


def test_the_path_is_bounded_and_ends_at_the_vehicle(run):
    assert len(run.path.poses) == 20
    assert run.path.poses[-1].pose == run.poses[-1].pose.pose


def test_markers_are_throttled_and_each_is_deleted_in_the_end(run):
    assert len(run.markers) < len(run.poses) / 4
    shown, namespaces, most_rays = set(), set(), 0
    for array in run.markers:
        for marker in array.markers:
            (shown.remove if marker.action == Marker.DELETE else shown.add)((marker.ns, marker.id))
            assert all(np.isfinite(xyz(point)).all() for point in marker.points)
            assert marker.text.isascii()
            namespaces.add(marker.ns)
        most_rays = max(most_rays, sum(ns == "rays" for ns, _ in shown))
    assert (shown, namespaces) == (set(), set(NAMESPACES))
    assert 8 <= most_rays <= 12


def test_diagnostics_are_well_during_the_drive_and_stale_after_it(run):
    for part in ("inputs", "orbits", "estimator", "mixture", "timing", "frames"):
        levels = [status.level for status in run.node.statuses(part)]
        assert OK in levels, part
        assert levels[-1] == STALE, part
    assert "input stopped" in run.stale.text
    assert "ahead of GNSS time" in run.node.statuses("timing")[-1].text
    assert int(run.node.statuses("estimator")[-1].values["satellites used"]) >= 8


def test_the_services_answer_and_sigterm_ends_the_node_cleanly(run):
    assert [response.success for response in run.resets] == [True, True]
    assert run.exit_status == 0
    assert "Traceback" not in run.log


def test_with_odometry_the_transform_is_map_to_odom():
    drive = open_drive()[:150]
    start = drive[0][1]
    datum = {"datum_lat_deg": start.lat_deg + 0.001, "datum_lon_deg": start.lon_deg, "datum_h_ell_m": start.h_ell_m}
    with LiveRos() as ros:
        tf = ros.record(TFMessage, "/tf")
        node = WatchedNode(ros, odometry_topic="odom", stamp_source="gnss", **datum, **PATIENT)
        datums = node.record(NavSatFix, "datum", latched=True)
        (origin,) = ros.wait(lambda: datums, "the datum")
        node.feed(drive[:1])
        assert "/odom is silent" in node.report("frames").text
        assert "stamps will not match" in node.report("timing").text

        # Perfect odometry, in a frame that is turned a quarter to the left and starts where the vehicle does.
        start_m, wheels = enu_from(origin, start.position_ecef_m), ros.publisher(Odometry, "odom")
        for _, point in drive:
            message = Odometry(child_frame_id="base_link")
            message.header.frame_id = "odom"
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(point.time.to_unix_ns(), 10**9)
            east, north, _ = enu_from(origin, point.position_ecef_m) - start_m
            message.pose.pose.position.x, message.pose.pose.position.y = north, -east
            yaw = math.atan2(point.velocity_enu_mps[1], point.velocity_enu_mps[0]) - math.pi / 2
            message.pose.pose.orientation.z, message.pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            ros.send(wheels, [message], rate_hz=100)
        node.report("frames")
        node.feed(drive[1:])
        ros.wait(lambda: tf and tf[-1].transforms[0].header.stamp == node.fixes[-1].header.stamp, "the last transform")

    assert origin.latitude == datum["datum_lat_deg"]
    assert [fix.header.stamp for fix in node.fixes] == [time.time_ref for time in node.times]
    assert {(one.transforms[0].header.frame_id, one.transforms[0].child_frame_id) for one in tf} == {("map", "odom")}
    last = tf[-1].transforms[0].transform
    assert yaw_of(last.rotation) == pytest.approx(math.pi / 2, abs=0.05)
    assert xyz(last.translation)[:2] == pytest.approx(start_m[:2], abs=10)
    assert start_m[1] == pytest.approx(-111, abs=1)
