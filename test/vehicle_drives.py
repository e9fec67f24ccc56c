"""A simulated vehicle with wheels and an IMU: alter what they say, run the Localizer, and score it."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from ice_ros import Localizer, Settings, Status
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.geodesy import enu_rotation
from ice_ros.gnss.motion import ImuSample, MotionSample, WheelSample
from ice_ros.simulation import Scenario, simulate_records
from ice_ros.simulation.scenario import Imu, Wheels

# The car pulls away at 4 s, turns at about 65 s, waits from 94 to 105 s, backs up, and turns again in the tunnel.
TUNNEL_S = (112.0, 142.0)
_SCENARIO = {"duration_s": 150, "rate_hz": 2, "satellites": 14, "reversing": True, "tunnels_s": (TUNNEL_S,)}
_SENSORS = {"wheels": Wheels(rate_hz=20), "imu": Imu(rate_hz=40)}


@dataclass(frozen=True)
class VehicleDrive:
    records: list
    truth: list

    def since_s(self, record):
        return record.time - self.truth[0].time

    def changed(self, kind, change, start_s=-math.inf, stop_s=math.inf):
        """`change` takes a record of that kind, and gives one or None."""
        records = (
            change(r) if isinstance(r, kind) and start_s <= self.since_s(r) < stop_s else r for r in self.records
        )
        return replace(self, records=[record for record in records if record is not None])

    def without(self, kind, start_s=-math.inf, stop_s=math.inf):
        return self.changed(kind, lambda _: None, start_s, stop_s)

    def until(self, stop_s):
        return self.without((Epoch, MotionSample), stop_s)

    def delayed(self, kind, delay_s):
        """`delay_s` takes a record of that kind, and gives how much later it arrives."""
        arrivals, now_s = [], 0.0
        for record in self.records:
            now_s = self.since_s(record) if isinstance(record, Epoch | MotionSample) else now_s
            arrivals.append(now_s + (delay_s(record) if isinstance(record, kind) else 0.0))
        return replace(self, records=[self.records[row] for row in np.argsort(np.round(arrivals, 6), kind="stable")])

    def as_fixes(self):
        """A receiver that gives only positions, good to about 0.1 m."""
        truth, rng = {point.time: point for point in self.truth}, np.random.default_rng(2)

        def as_fix(epoch):
            point, (north_deg, east_deg) = truth[epoch.time], rng.normal(0, 1e-6, 2)
            return ReceiverFix(epoch.time, point.lat_deg + north_deg, point.lon_deg + east_deg, point.h_ell_m)

        return self.without(Epoch, *TUNNEL_S).changed(Epoch, as_fix)

    def sensing(self, sensors):
        """Only these, of the words speed, yaw and imu."""
        lost = {name: math.nan for name in ("speed_mps", "yaw_rate_radps") if name.split("_")[0] not in sensors}
        drive = self.without(WheelSample) if len(lost) == 2 else self.changed(WheelSample, lambda s: replace(s, **lost))
        return drive if "imu" in sensors else drive.without(ImuSample)

    def run(self, antenna_m=None, *, smooth=False, **settings):
        with Localizer(Settings(**settings)) as localizer:
            if antenna_m:
                localizer.set_antenna_offset(*antenna_m)
            solutions = (localizer.smooth if smooth else localizer.run)(self.records)
            return self.scored([(solution, localizer.health) for solution in solutions])

    def scored(self, results):
        truth = {round(self.since_s(point), 3): point for point in self.truth}
        placed = [(round(self.since_s(s), 3), s, health) for s, health in results if s.status != Status.NONE]
        rows = [(time_s, *_errors(s, truth[time_s]), s, health) for time_s, s, health in placed if time_s in truth]
        return VehicleRun(*map(np.array, zip(*rows, strict=True)))


def _errors(solution, true):
    to_enu = enu_rotation(math.radians(true.lat_deg), math.radians(true.lon_deg))
    error_m = to_enu[:2] @ (solution.position_ecef_m - true.position_ecef_m)
    chi2 = error_m @ np.linalg.solve(solution.covariance_enu_m2[:2, :2], error_m)
    heading_deg = abs((solution.heading_deg - true.heading_deg + 180) % 360 - 180)
    return np.hypot(*error_m), chi2, heading_deg, abs(solution.pitch_deg - true.pitch_deg)


@dataclass(frozen=True)
class VehicleRun:
    """Errors and results, by epoch."""

    times_s: np.ndarray
    errors_m: np.ndarray
    chi2: np.ndarray
    heading_deg: np.ndarray
    pitch_deg: np.ndarray
    solutions: np.ndarray
    health: np.ndarray

    def between(self, start_s, stop_s=math.inf):
        rows = (start_s <= self.times_s) & (self.times_s < stop_s)
        return VehicleRun(*(column[rows] for column in vars(self).values()))

    @property
    def inside(self):
        return np.mean(self.chi2 < 5.991)

    @property
    def faults(self):
        return {fault for health in self.health for fault in health.sensor_faults}


@functools.cache
def vehicle_drive(**scenario):
    steps = list(simulate_records(Scenario(**{**_SCENARIO, **_SENSORS, **scenario})))
    return VehicleDrive([record for records, _ in steps for record in records], [point for _, point in steps])
