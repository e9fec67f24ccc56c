"""Whether two logs come from one receiver."""

import contextlib
import math
from itertools import islice

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.formats.logs import Dating, Log, RinexLog
from ice_ros.formats.receivers.checks import BadFrameError
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.geodesy import ecef_to_geodetic, geodetic_to_ecef

SAME_INSTANT_S = 1e-3
RTCM_STATION_POSITION = (1005, 1006)
_SAME_RANGE_M = 0.1  # RTCM rounds to 2 cm; two receivers differ by their clocks
_SAME_ANTENNA_M = 30.0
_ITEMS_BEFORE_STATION = 1000  # a base states its position every 5 to 30 s


def rtcm_number(frame: Frame) -> int:
    """0 for another protocol's frame."""
    return int.from_bytes(frame.data[3:5]) >> 4 if frame.protocol is Protocol.RTCM3 else 0


def same_measurement(one: Epoch | ReceiverFix, other: Epoch | ReceiverFix) -> bool:
    if abs(one.time - other.time) > SAME_INSTANT_S:
        return False
    if isinstance(one, ReceiverFix) and isinstance(other, ReceiverFix):
        return np.array_equal((one.lat_deg, one.lon_deg), (other.lat_deg, other.lon_deg), equal_nan=True)
    if not (isinstance(one, Epoch) and isinstance(other, Epoch)):
        return False
    if not (len(one) and len(other)):
        return len(one) == len(other)
    same_satellite = one.satellite[:, None] == other.satellite
    same_range = np.abs(one.pseudorange_m[:, None] - other.pseudorange_m) < _SAME_RANGE_M
    return bool((same_satellite & same_range).any(axis=1).sum() * 2 > min(len(one), len(other)))


def refuse_base_station(log: Log, fixes_name: str, fix: ReceiverFix, dating: Dating) -> None:
    """Corrections saved beside a receiver's NMEA must not displace it."""
    if isinstance(log, RinexLog) or math.isnan(fix.lat_deg) or (station_m := _station_m(log, dating)) is None:
        return
    fix_m = geodetic_to_ecef(math.radians(fix.lat_deg), math.radians(fix.lon_deg), ecef_to_geodetic(station_m)[2])
    if (distance_m := math.dist(station_m, fix_m)) > _SAME_ANTENNA_M:
        raise InputError(f"{log.name} is a base station's, {distance_m:,.0f} m from {fixes_name}'s start: leave it out")


def _station_m(log: Log, dating: Dating) -> Floats | None:
    """The position that the sender of an RTCM log announces."""
    with contextlib.closing(log.read(dating, lambda _: None, with_frames=True)) as traffic:
        for frame in (item for item in islice(traffic, _ITEMS_BEFORE_STATION) if isinstance(item, Frame)):
            if frame.protocol not in (Protocol.RTCM3, Protocol.NMEA):
                break
            if rtcm_number(frame) in RTCM_STATION_POSITION:
                from ice_ros.formats.receivers.rtcm.messages import parse

                with contextlib.suppress(BadFrameError):
                    fields = parse(frame.data[3:-3])
                    position_m = np.array([fields["DF025"], fields["DF026"], fields["DF027"]])
                    return position_m if position_m.any() else None
    return None
