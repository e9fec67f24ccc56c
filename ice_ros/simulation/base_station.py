"""A second receiver, at rest under an open sky. It shares the vehicle's satellites, their errors and the atmosphere."""

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.simulation.buildings import Paths
from ice_ros.simulation.propagation import Propagation
from ice_ros.simulation.receiver import Receiver, Signals
from ice_ros.simulation.scenario import Base, Scenario


class BaseStation:
    def __init__(
        self, base: Base, scenario: Scenario, start_ecef_m: Floats, propagation: Propagation, rng: np.random.Generator
    ) -> None:
        self.rate_hz, self.latency_s = base.rate_hz, base.latency_s
        self._base = base
        offset_m = np.array(base.offset_enu_m) @ enu_rotation(*ecef_to_geodetic(start_ecef_m)[:2])
        self._antenna_m = np.round(start_ecef_m + offset_m, 4)  # as RTCM carries it
        self._receiver = Receiver(scenario, base.tracking, 1 / base.rate_hz, propagation, self, *rng.spawn(2))
        self._phase_bias_cycles = rng.random()  # whole cycles appear only between satellites, as in real receivers

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        return np.tile(self._antenna_m, (len(times_s), 1)), np.zeros((len(times_s), 3))

    def paths(self, times_s: Floats, directions: Floats) -> tuple[Paths, float]:
        return Paths.open_sky((len(times_s), directions.shape[1])), 0.0

    def measure(self, times_s: Floats, signals: Signals) -> list[BaseEpoch | None]:
        epochs, _ = self._receiver.measure(np.append(times_s, times_s[-1] + 1 / self.rate_hz), signals)
        for epoch in epochs:
            epoch.phase_cycles[:] += self._phase_bias_cycles
        lost = [any(start_s <= now_s < end_s for start_s, end_s in self._base.outages_s) for now_s in times_s]
        station = self._base.station
        return [
            None if gone else BaseEpoch(epoch, self._antenna_m, station)
            for gone, epoch in zip(lost, epochs, strict=True)
        ]
