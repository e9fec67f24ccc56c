"""Everything that a reader can yield."""

from typing import TypeAlias

from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import NavigationRecord
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.motion import MotionSample

Record: TypeAlias = Epoch | ReceiverFix | NavigationRecord | MotionSample | BaseEpoch
