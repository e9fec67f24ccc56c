"""sensor_msgs/NavSatFix as a ReceiverFix, for a receiver that gives nothing else."""

import datetime
import math
from typing import Any

from ice_ros.formats.ros.clock import calendar_time, stamp_ns_of
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.time import GpsTime

NAVSAT_FIX = "sensor_msgs/msg/NavSatFix"
UNDATED = "the fixes are stamped by a clock that was never set, so their times count from {}: give the date"

_DEFAULT_DAY = datetime.date(2000, 1, 1)
_AUGMENTED = 2  # GGA's differential: ROS does not tell that from RTK, and the covariance says the rest
_UNKNOWN_COVARIANCE = 0


class FixDecoder:
    """A fix has no time of its own, so its stamp is taken for UTC; failing that, its arrival."""

    def __init__(self, date: datetime.date | None) -> None:
        self.problem = ""
        self._date = date

    def decode(self, message: Any, arrival_ns: int) -> ReceiverFix:
        time = self._time(stamp_ns_of(message), arrival_ns)
        lat_deg, lon_deg, height_m = float(message.latitude), float(message.longitude), float(message.altitude)
        # Some drivers leave the status at zero, which claims a fix, beside a position of zeros.
        if message.status.status < 0 or not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and (lat_deg or lon_deg)):
            return ReceiverFix(time, math.nan, math.nan, math.nan, quality=0)
        known = message.position_covariance_type != _UNKNOWN_COVARIANCE
        east_m, north_m, up_m = (
            math.sqrt(variance) if known and 0 < variance < math.inf else math.nan
            for variance in message.position_covariance[::4]
        )
        return ReceiverFix(
            time, lat_deg, lon_deg, height_m if math.isfinite(height_m) else math.nan,
            sigma_east_m=east_m, sigma_north_m=north_m, sigma_up_m=up_m,
            quality=_AUGMENTED if message.status.status else 1,
        )  # fmt: skip

    def _time(self, stamp_ns: int, arrival_ns: int) -> GpsTime:
        if time := calendar_time(stamp_ns) or calendar_time(arrival_ns):
            return time
        self.problem = "" if self._date else UNDATED.format(_DEFAULT_DAY)
        midnight = GpsTime.from_utc(datetime.datetime.combine(self._date or _DEFAULT_DAY, datetime.time()))
        return midnight.shifted(max(stamp_ns or arrival_ns, 0) / 1e9)
