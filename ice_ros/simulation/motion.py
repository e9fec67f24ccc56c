"""What the vehicle's wheels and IMU report of its motion."""

import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.gnss.motion import ImuSample, WheelSample
from ice_ros.simulation.scenario import Imu, Scenario, Wheels
from ice_ros.simulation.vehicle import Vehicle

_AT_REST_MPS = 1e-3
_BIAS_TIME_S = 600.0
_BIAS_WANDER = 0.1  # of the bias at switch-on


class WheelSensor:
    def __init__(self, wheels: Wheels, scenario: Scenario, vehicle: Vehicle, rng: np.random.Generator) -> None:
        self.rate_hz, self.latency_s = wheels.rate_hz, wheels.latency_s
        self._wheels, self._scenario, self._vehicle, self._rng = wheels, scenario, vehicle, rng

    def measure(self, times_s: Floats) -> list[WheelSample]:
        wheels = self._wheels
        true = self._vehicle.kinematics(times_s - wheels.stamp_error_s, 1 / wheels.rate_hz)
        speed_noise, yaw_noise = self._rng.normal(size=(2, len(times_s)))
        speed_mps = true.speed_mps * (1 + wheels.scale_error) + wheels.speed_noise_mps * speed_noise
        for start_s, end_s in wheels.slips_s:
            speed_mps[(start_s <= times_s) & (times_s < end_s)] *= 1 + wheels.slip_ratio
        speed_mps[abs(true.speed_mps) < _AT_REST_MPS] = 0.0  # an encoder that does not turn counts nothing
        yaw_rate_radps = true.turn_radps[:, 2] + wheels.yaw_bias_radps + wheels.yaw_noise_radps * yaw_noise
        rows = zip(times_s.tolist(), speed_mps.tolist(), yaw_rate_radps.tolist(), strict=True)
        return [WheelSample(self._scenario.time_at(now_s), speed, yaw_rate) for now_s, speed, yaw_rate in rows]


class ImuSensor:
    def __init__(self, imu: Imu, scenario: Scenario, vehicle: Vehicle, rng: np.random.Generator) -> None:
        self.rate_hz, self.latency_s = imu.rate_hz, imu.latency_s
        self._imu, self._scenario, self._vehicle, self._rng = imu, scenario, vehicle, rng
        bias_sd = np.repeat([imu.acceleration_bias_mps2, imu.gyro_bias_radps], 3)
        self._bias, self._wander = rng.normal(0, bias_sd), _BIAS_WANDER * bias_sd
        self._wander_rad = rng.uniform(0, math.tau, 6)
        self._noise_sd = np.repeat([imu.acceleration_noise, imu.gyro_noise], 3) * math.sqrt(imu.rate_hz)

    def measure(self, times_s: Floats) -> list[ImuSample]:
        true = self._vehicle.kinematics(times_s - self._imu.stamp_error_s, 1 / self.rate_hz)
        bias = self._bias + self._wander * np.sin(times_s[:, None] / _BIAS_TIME_S + self._wander_rad)
        values = np.hstack([true.specific_force_mps2, true.angular_rate_radps]) + bias
        values += self._rng.normal(size=values.shape) * self._noise_sd
        return [
            ImuSample(self._scenario.time_at(now_s), (ax, ay, az), (wx, wy, wz))
            for now_s, (ax, ay, az, wx, wy, wz) in zip(times_s.tolist(), values.tolist(), strict=True)
        ]
