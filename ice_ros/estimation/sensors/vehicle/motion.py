"""What the wheels and the IMU have said, and which of it is believed. It outlasts a restart of the estimate."""

import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.sensors.vehicle.samples import Series, Stretch
from ice_ros.gnss.motion import MotionSample, WheelSample

_LEVEL = np.array([0.0, 0.0, 1.0])
_LARGEST = 1e4  # beyond any vehicle, in any unit
_SET_ASIDE, _TAKEN_BACK = 0.6, 0.25  # shares of the recent comparisons that failed
_FIRST_SHARE = 0.35  # three failures in a row condemn a new sensor, and six a proven one
_DOUBTED = 0.4  # one failure of a new sensor, and three of a proven one
_VOTE = 0.16


class Channel:
    """One quantity, and how it has compared with the satellites."""

    def __init__(self, name: str) -> None:
        self.name, self.series = name, Series()
        self.mismatch = ""  # why it is set aside
        self.times_set_aside = 0
        self._failed_share = _FIRST_SHARE

    @property
    def is_proven(self) -> bool:
        return self._failed_share < _FIRST_SHARE

    @property
    def is_doubted(self) -> bool:
        return self._failed_share > _DOUBTED

    def believed(self, start_s: float, end_s: float) -> Stretch | None:
        return None if self.mismatch else self.series.between(start_s, end_s)

    def vote(self, mismatch: str) -> None:
        """Empty if they agreed."""
        self._failed_share += _VOTE * (bool(mismatch) - self._failed_share)
        if self._failed_share > _SET_ASIDE and not self.mismatch:
            self.mismatch, self.times_set_aside = mismatch, self.times_set_aside + 1
        elif self._failed_share < _TAKEN_BACK:
            self.mismatch = ""


class Motion:
    def __init__(self) -> None:
        self.speed, self.yaw_rate = Channel("wheel speed"), Channel("wheel yaw rate")
        self.gyro, self.accelerometer = Channel("IMU gyroscope"), Channel("IMU accelerometer")
        self.channels = (self.speed, self.yaw_rate, self.gyro, self.accelerometer)
        self.antenna_m: Floats | None = None  # forward, left and up from the vehicle's origin
        self.up: Floats = _LEVEL  # in the IMU's axes
        self.has_spoken = False
        self.course_is_seen = False  # the satellites can now tell how the vehicle turns

    def add(self, sample: MotionSample) -> bool:
        """False if it held nothing usable."""
        time_s, usable = sample.time.seconds, False
        parts: list[tuple[Channel, tuple[float, ...]]]
        if isinstance(sample, WheelSample):
            parts = [(self.speed, (sample.speed_mps,)), (self.yaw_rate, (sample.yaw_rate_radps,))]
        else:
            parts = [(self.gyro, sample.angular_rate_radps), (self.accelerometer, sample.acceleration_mps2)]
        for channel, values in parts:
            if math.hypot(*values) < _LARGEST and math.isfinite(time_s):
                channel.series.add(time_s, values)
                self.has_spoken = usable = True
        return usable

    def turning(self, start_s: float, end_s: float) -> tuple[Channel, Stretch] | None:
        """The rate about the vertical, from the best source that has it."""
        for channel in (self.gyro, self.yaw_rate):
            if stretch := channel.believed(start_s, end_s):
                return channel, self.about_vertical(stretch)
        return None

    def about_vertical(self, rates: Stretch) -> Stretch:
        if rates.values.shape[1] == 1:
            return rates
        up = _LEVEL if self.accelerometer.mismatch else self.up
        return Stretch(rates.times_s, rates.values @ up[:, None], rates.held_s)
