"""The files of `--base` as one run of BaseEpochs, each with its antenna's position."""

import contextlib
import dataclasses
import math
from collections import deque
from collections.abc import Sequence

from ice_ros.arrays import Floats
from ice_ros.errors import InputError
from ice_ros.formats.logs import Dating, Log, RinexLog, RinexNavigationLog, Traffic, frame_of
from ice_ros.formats.receivers.framing import Frame, Protocol
from ice_ros.formats.text import Warn
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import Ephemeris, NavigationRecord
from ice_ros.gnss.geodesy import ecef_to_geodetic, geodetic_to_ecef
from ice_ros.gnss.records import Record
from ice_ros.gnss.time import GpsTime

_HEIGHTS_M = (-600.0, 9_000.0)  # the Dead Sea's shore and Everest
_EPOCHS_BEFORE_POSITION = 3_600  # a base may measure for long before it has surveyed itself in
_SAME_EPOCH_S = 0.02  # RTCM's time tags are steered, and RAWX's are not
_MAX_HELD = 1000
_CURE = "give --base-position LAT,LON,HEIGHT"


def stated_position_m(position: Sequence[float]) -> Floats:
    """From latitude and longitude in degrees, and height above the ellipsoid."""
    lat_deg, lon_deg, height_m = position
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and _HEIGHTS_M[0] < height_m < _HEIGHTS_M[1]):
        raise InputError(
            f"the base position {lat_deg:g},{lon_deg:g},{height_m:g} is not on the Earth: give latitude and longitude "
            "in degrees, and height above the ellipsoid in metres"
        )
    return geodetic_to_ecef(math.radians(lat_deg), math.radians(lon_deg), height_m)


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class FramedBaseEpoch(BaseEpoch):
    """With the frames that carry it, and any orbits since the one before."""

    frames: tuple[Frame, ...] = ()


class BaseLogs:
    """Raises InputError for a log that holds nothing of use, or no position that can be real."""

    def __init__(self, logs: list[Log], position_m: Floats | None, dating: Dating, warn: Warn) -> None:
        self.navigation: list[Log] = []  # those with orbits and no measurements
        self._legs: list[tuple[GpsTime, Log, Floats]] = []
        self._position_m, self._dating = position_m, dating
        for log in logs:
            self._survey(log, warn)
        if not self._legs:
            raise InputError(f"{logs[0].name}: only navigation data; give --base the station's observations or log")
        self._legs.sort(key=lambda leg: leg[0])
        self.name = ", ".join(log.name for _, log, _ in self._legs)

    def read(self, warn: Warn, with_frames: bool = False) -> Traffic:
        """Where files overlap, the earlier one's epochs are used. `with_frames` gives FramedBaseEpochs."""
        reached: GpsTime | None = None
        for _, log, first_position_m in self._legs:
            repeats_until = reached
            frames: deque[Frame] = deque(maxlen=_MAX_HELD)
            orbits: deque[Record] = deque(maxlen=_MAX_HELD)
            is_rtcm = None
            with contextlib.closing(log.read_as_base(self._dating, warn, with_frames)) as items:
                for item in items:
                    if isinstance(item, Frame):
                        frames.append(item)
                        is_rtcm = is_rtcm is not False and item.protocol is Protocol.RTCM3
                    elif isinstance(item, NavigationRecord):
                        orbits.append(item)
                        yield item
                    elif isinstance(item, BaseEpoch):
                        if repeats_until and item.time - repeats_until < _SAME_EPOCH_S:
                            frames.clear()
                            continue
                        repeats_until, reached, epoch = None, item.time, self._placed(item, first_position_m)
                        if with_frames:  # RTCM goes on as it came, if it says all that we know
                            sent = frames if is_rtcm and epoch is item else map(frame_of, [*orbits, epoch])
                            epoch = FramedBaseEpoch(epoch.measurements, epoch.antenna_ecef_m, epoch.station, (*sent,))
                        frames.clear()
                        orbits.clear()
                        yield epoch

    def _placed(self, epoch: BaseEpoch, first_position_m: Floats) -> BaseEpoch:
        if self._position_m is None and epoch.antenna_ecef_m is not None:
            return epoch
        return dataclasses.replace(epoch, antenna_ecef_m=first_position_m)

    def _survey(self, log: Log, warn: Warn) -> None:
        problems: list[str] = []
        first, position_m, epochs, has_orbits = None, self._position_m, 0, isinstance(log, RinexNavigationLog)
        with contextlib.closing(log.read_as_base(self._dating, problems.append)) as records:
            for record in () if has_orbits else records:
                has_orbits = has_orbits or isinstance(record, Ephemeris)
                if isinstance(record, BaseEpoch):
                    first, epochs = first or record.time, epochs + 1
                    position_m = record.antenna_ecef_m if position_m is None else position_m
                    if position_m is not None or epochs > _EPOCHS_BEFORE_POSITION or isinstance(log, RinexLog):
                        break
        if first is None:
            if not has_orbits:
                raise InputError(
                    "; ".join([f"{log.name} holds no raw measurements, so it cannot be a base", *problems])
                )
            self.navigation.append(log)
            return
        source = "APPROX POSITION XYZ in its header" if isinstance(log, RinexLog) else "RTCM 1005 or 1006"
        if position_m is None:
            raise InputError(f"{log.name} does not say where the base station is (no {source}): {_CURE}")
        if not _HEIGHTS_M[0] < (height_m := ecef_to_geodetic(position_m)[2]) < _HEIGHTS_M[1]:
            raise InputError(f"{log.name} puts the base station at a height of {height_m:,.0f} m ({source}): {_CURE}")
        if self._position_m is None and isinstance(log, RinexLog):
            warn(f"{log.name}: the base is put at {source}, and the track shares its error: if it is rough, {_CURE}")
        self._legs.append((first, log, position_m))
