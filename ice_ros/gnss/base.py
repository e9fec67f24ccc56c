"""What a base station reports for one instant."""

from dataclasses import dataclass

from ice_ros.arrays import Floats
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.time import GpsTime


@dataclass(frozen=True, eq=False, slots=True)
class BaseEpoch:
    """Not an Epoch, so that it can never be taken for the vehicle's."""

    measurements: Epoch
    antenna_ecef_m: Floats | None  # None until the station has said where it is
    station: int = 0

    @property
    def time(self) -> GpsTime:
        return self.measurements.time
