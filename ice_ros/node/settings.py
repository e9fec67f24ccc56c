"""The node's own parameters. This module does not need ROS."""

import datetime
from dataclasses import dataclass

from ice_ros.declarations import setting, validate
from ice_ros.errors import SettingsError
from ice_ros.estimation.settings import PRESETS

_ANTENNA_LIMITS_M = (-100, 100)


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """Everything about the node that does not change an estimate."""

    preset: str = setting("default", "Where the estimator's settings start from.", choices=tuple(PRESETS))
    navigation_files: tuple[str, ...] = setting((), "Files of orbits, read at start-up, for a stream that has none.")
    date: str = setting("", "YYYY-MM-DD of a recording that has no date of its own. Empty: ROS time stands in.")
    state_file: str = setting("", "Where orbits and the mixture are kept for a warm start. Empty: nothing is kept.")
    state_period_s: float = setting(30.0, "How often the state file is saved.", limits=(1, 86400), live=True)

    map_frame: str = setting("map", "The east-north-up frame whose origin is the datum.")
    base_frame: str = setting("base_link", "The vehicle's frame.")
    antenna_frame: str = setting(
        "gnss_antenna", "The frame named in ~/fix. With no offset given below, /tf_static places it."
    )
    datum_lat_deg: float = setting(
        0.0, "Latitude of the map's origin. With longitude 0 too, the first good fix is the origin.", limits=(-90, 90)
    )
    datum_lon_deg: float = setting(0.0, "Longitude of the map's origin.", limits=(-180, 180))
    datum_h_ell_m: float = setting(0.0, "Height of the map's origin above the ellipsoid.", limits=(-1000, 10000))
    antenna_x_m: float = setting(
        0.0, "The antenna's offset from base_frame, ahead.", limits=_ANTENNA_LIMITS_M, live=True
    )
    antenna_y_m: float = setting(
        0.0, "The antenna's offset from base_frame, left.", limits=_ANTENNA_LIMITS_M, live=True
    )
    antenna_z_m: float = setting(0.0, "The antenna's offset from base_frame, up.", limits=_ANTENNA_LIMITS_M, live=True)
    imu_roll_deg: float = setting(
        0.0,
        "The IMU's axes in base_frame, as a URDF's rpy. With all three 0, /tf_static gives them.",
        limits=(-360, 360),
    )
    imu_pitch_deg: float = setting(0.0, "See imu_roll_deg.", limits=(-360, 360))
    imu_yaw_deg: float = setting(0.0, "See imu_roll_deg.", limits=(-360, 360))
    heading_min_speed_mps: float = setting(
        0.5,
        "Without wheels or an IMU: below this speed the heading is held, not taken from the course.",
        limits=(0.01, 20),
        live=True,
    )
    heading_drift_radps: float = setting(
        0.1, "How fast a held heading loses its worth: its standard deviation's growth.", limits=(0, 10), live=True
    )

    output_rate_hz: float = setting(
        0.0, "Of ~/odometry, ~/pose and TF, carried forward to the present. 0: once for each epoch.", limits=(0, 100)
    )
    publish_tf: bool = setting(True, "Publish map > base_link, or map > odom given odometry_topic.", live=True)
    odometry_topic: str = setting(
        "", "The vehicle's own nav_msgs/Odometry, from whatever publishes odom > base_link. Its twist is fused."
    )
    tf_postdate_s: float = setting(
        0.0, "Stamp map > odom this far ahead, so that it can be looked up at the present.", limits=(0, 10), live=True
    )
    stamp_source: str = setting(
        "header",
        "Stamp outputs with the input's header time (its arrival, if it has none), or with its GNSS time as UTC.",
        choices=("header", "gnss"),
    )
    receiver_delay_s: float = setting(
        0.0,
        "With stamp_source header: the least time from a measurement to its stamp, which is taken off.",
        limits=(0, 2),
    )

    max_latency_s: float = setting(
        2.0, "Shed an epoch that has waited this long, if a newer one is behind it.", limits=(0.001, 3600), live=True
    )
    stale_after_s: float = setting(
        3.0, "Diagnostics go stale after this long without an epoch.", limits=(0.1, 3600), live=True
    )
    draw_rate_hz: float = setting(2.0, "The highest rate of ~/markers and ~/path.", limits=(0.1, 30))
    path_poses: int = setting(1000, "The most poses that ~/path holds.", limits=(2, 20000))
    path_spacing_m: float = setting(2.0, "The distance between the poses of ~/path.", limits=(0, 1000), live=True)

    def __post_init__(self) -> None:
        validate(self)
        for name in ("map_frame", "base_frame", "antenna_frame"):
            frame = getattr(self, name)
            if not frame or frame.startswith("/") or " " in frame:
                raise SettingsError(f"setting {name} is {frame!r}: it must be a name with no space or leading slash")
        if self.map_frame == self.base_frame:
            raise SettingsError(f"settings map_frame and base_frame are both {self.map_frame!r}: they must differ")
        self.recording_date()

    def recording_date(self) -> datetime.date | None:
        try:
            return datetime.date.fromisoformat(self.date) if self.date else None
        except ValueError:
            raise SettingsError(f"setting date is {self.date!r}: it must be YYYY-MM-DD") from None
