import math

import numpy as np
import pymap3d
import pytest

from ice_ros.errors import SettingsError
from ice_ros.estimation.solution import Mode, Residuals, Solution, Status
from ice_ros.gnss.ephemeris import LeapSeconds
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture
from ice_ros.node.backlog import Backlog, Waiting
from ice_ros.node.frames import UNKNOWN_YAW_VARIANCE, MapFrame, OdometryHistory, OdometrySample, yaw_rotation
from ice_ros.node.settings import NodeSettings

HOME = (48.0, 11.0, 500.0)
AT_HOME = {"datum_lat_deg": 48.0, "datum_lon_deg": 11.0, "datum_h_ell_m": 500.0}
MIXTURE = Mixture(np.ones(1), np.zeros((1, 2)), np.eye(2)[None])


def solution(tow_s=0.0, place=HOME, velocity=(0, 0, 0), sigma_m=1.0, status=Status.FIX, **others):
    return Solution(
        GpsTime(2300, tow_s),
        status,
        Mode.RAW,
        MIXTURE,
        Residuals.empty(("a", "b")),
        np.array(pymap3d.geodetic2ecef(*place)),
        *place,
        covariance_enu_m2=sigma_m**2 * np.eye(3),
        velocity_enu_mps=np.array(velocity, float),
        velocity_covariance_enu=0.01 * np.eye(3),
        **others,
    )


def odometry(stamp_ns=0, position=(0, 0, 0), yaw_rad=0.0, forward_mps=0.0):
    return OdometrySample(stamp_ns, np.array(position, float), yaw_rad, forward_mps)


def test_no_pose_until_a_good_fix_sets_the_datum():
    settings = NodeSettings()
    frame = MapFrame(settings)
    assert frame.locate(solution(status=Status.NONE), None, settings) is None
    assert frame.locate(solution(status=Status.COAST), None, settings) is None
    assert frame.locate(solution(sigma_m=200), None, settings) is None
    assert frame.locate(solution(), None, settings).position_m == pytest.approx([0, 0, 0], abs=1e-6)


def test_far_from_the_datum_position_and_velocity_are_in_the_maps_axes():
    settings, place = NodeSettings(**AT_HOME), (49.0, 14.0, 300.0)
    pose = MapFrame(settings).locate(solution(place=place, velocity=(0, 10, 0)), None, settings)
    assert pose.position_m == pytest.approx(pymap3d.geodetic2enu(*place, *HOME), abs=1e-5)
    north = np.subtract(pymap3d.geodetic2enu(place[0] + 1e-5, *place[1:], *HOME), pose.position_m)
    assert pose.yaw_rad == pytest.approx(math.atan2(north[1], north[0]), abs=1e-5)
    assert abs(pose.yaw_rad - math.pi / 2) > 0.03


def test_heading_follows_the_course_and_is_held_with_a_growing_variance():
    settings = NodeSettings(heading_drift_radps=0.01)
    frame = MapFrame(settings)
    assert frame.locate(solution(0), None, settings).yaw_variance == UNKNOWN_YAW_VARIANCE
    moving = frame.locate(solution(1, velocity=(0, 5, 0)), None, settings)
    assert moving.yaw_rad == pytest.approx(math.pi / 2)
    assert moving.velocity_mps == pytest.approx([5, 0, 0], abs=1e-9)
    stopped = frame.locate(solution(11, velocity=(0.2, -0.1, 0)), None, settings)
    assert stopped.yaw_rad == moving.yaw_rad
    assert math.sqrt(stopped.yaw_variance) == pytest.approx(math.sqrt(moving.yaw_variance) + 0.1)
    assert frame.locate(solution(5000), None, settings).yaw_variance == UNKNOWN_YAW_VARIANCE


def test_odometry_tells_of_reversing_and_of_turns_on_the_spot():
    settings = NodeSettings()
    frame = MapFrame(settings)
    pose = frame.locate(solution(0, velocity=(0, -2, 0)), odometry(yaw_rad=1.0, forward_mps=-2), settings)
    assert pose.yaw_rad == pytest.approx(math.pi / 2)
    assert pose.velocity_mps[0] == pytest.approx(-2)
    assert frame.locate(solution(1), odometry(yaw_rad=1.5), settings).yaw_rad == pytest.approx(math.pi / 2 + 0.5)


def test_the_antenna_offset_turns_with_the_vehicle():
    settings = NodeSettings(antenna_x_m=2, antenna_y_m=0.5, antenna_z_m=1.5, **AT_HOME)
    pose = MapFrame(settings).locate(solution(velocity=(0, 5, 0)), None, settings)
    assert pose.position_m == pytest.approx([0.5, -2, -1.5], abs=1e-6)


def test_an_unknown_heading_widens_the_position_by_what_sampling_gives():
    settings = NodeSettings(antenna_x_m=3, **AT_HOME)
    pose = MapFrame(settings).locate(solution(sigma_m=0.01), None, settings)
    yaws = np.random.default_rng(0).normal(0, math.sqrt(UNKNOWN_YAW_VARIANCE), 100_000)
    errors = 3 * np.array([np.cos(yaws) - 1, np.sin(yaws)])
    assert pose.covariance_m2[:2, :2] == pytest.approx(errors @ errors.T / len(yaws), rel=0.02, abs=0.1)


def test_map_to_odom_composed_with_the_odometry_gives_the_pose():
    settings = NodeSettings(**AT_HOME)
    sample = odometry(position=(30, -4, 1), yaw_rad=-2.9, forward_mps=5)
    pose = MapFrame(settings).locate(solution(place=(48.001, 11.002, 510), velocity=(-3, 4, 0)), sample, settings)
    position_m, yaw_rad = pose.odom_in_map(sample)
    assert position_m + yaw_rotation(yaw_rad) @ sample.position_m == pytest.approx(pose.position_m)
    assert math.remainder(yaw_rad + sample.yaw_rad - pose.yaw_rad, math.tau) == pytest.approx(0, abs=1e-12)


def test_odometry_is_interpolated_across_the_wrap_and_forgotten_when_time_goes_back():
    history = OdometryHistory()
    history.add(odometry(10_000_000_000, (0, 0, 0), 3.1))
    history.add(odometry(10_100_000_000, (1, 0, 0), -3.1))
    middle = history.at(10_050_000_000)
    assert (middle.position_m[0], middle.yaw_rad) == pytest.approx((0.5, math.pi))
    assert history.at(11_000_000_000) is None
    history.add(odometry(1_000_000_000, forward_mps=10))
    assert history.at(10_050_000_000) is None
    assert history.at(1_100_000_000).position_m == pytest.approx([1, 0, 0])


def test_the_backlog_sheds_old_epochs_but_never_navigation_data_or_the_newest():
    backlog = Backlog()
    fixes = [ReceiverFix(GpsTime(2300, second), *HOME) for second in range(3)]
    for record in (fixes[0], LeapSeconds(18), fixes[1], fixes[2]):
        backlog.push(Waiting(record, 0, arrival_s=1.0))
    assert [backlog.pop(deadline_s=2.0).record for _ in range(2)] == [LeapSeconds(18), fixes[2]]
    assert (backlog.pop(2.0), backlog.shed[ReceiverFix]) == (None, 2)


@pytest.mark.parametrize("values", [{"date": "4/4/2019"}, {"map_frame": "/map"}, {"base_frame": "map"}])
def test_a_bad_node_setting_is_named(values):
    with pytest.raises(SettingsError, match=next(iter(values))):
        NodeSettings(**values)
