"""A receiver: the signals that reach its antenna, as epochs."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ice_ros.arrays import Floats, Ints, Strings
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, carrier_frequency_hz, system_of
from ice_ros.simulation.buildings import Paths
from ice_ros.simulation.constellation import Constellation
from ice_ros.simulation.propagation import SIGNALS, Propagation
from ice_ros.simulation.scenario import Scenario, Tracking
from ice_ros.simulation.tracking import Channels, Clock, FarEchoes


@dataclass(frozen=True)
class Signals:
    """One for each tracked satellite."""

    columns: Ints  # indices into the constellation
    satellites: Ints
    names: Strings
    frequency_hz: Floats

    @classmethod
    def of(cls, constellation: Constellation, tracked: list[int]) -> "Signals":
        satellites = [constellation.orbits[index].satellite for index in tracked]
        systems = [system_of(satellite) for satellite in satellites]
        return cls(
            np.array(tracked, int),
            np.array(satellites, int),
            np.array([SIGNALS[system] for system in systems], "U2"),
            np.array([carrier_frequency_hz(system, SIGNALS[system]) for system in systems]),
        )


class Site(Protocol):
    """Where an antenna is, and what stands around it."""

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities, in ECEF."""

    def paths(self, times_s: Floats, directions: Floats) -> tuple[Paths, float]:
        """How the signals arrive, and the clutter: 0 on an open road and 1 among buildings."""


class Receiver:
    def __init__(
        self,
        scenario: Scenario,
        tracking: Tracking,
        interval_s: float,
        propagation: Propagation,
        site: Site,
        for_clock: np.random.Generator,
        for_channels: np.random.Generator,
        *,
        far_echo_share: float = 0.0,
    ) -> None:
        self._scenario, self._propagation, self._site = scenario, propagation, site
        self._clock = Clock(interval_s, for_clock)
        self.channels = Channels(propagation.satellites, tracking, interval_s, for_channels)
        self._echoes: FarEchoes | None = None
        if far_echo_share:
            self._echoes = FarEchoes(
                propagation.satellites, far_echo_share, tracking, interval_s, *for_channels.spawn(1)
            )

    def measure(self, times_s: Floats, signals: Signals) -> tuple[list[Epoch], list[Ints]]:
        """The epochs, and for each the satellites received only by a reflection.

        The last time belongs to the next block: it ties the slowly changing delays together.
        """
        wavelength_m = SPEED_OF_LIGHT_MPS / signals.frequency_hz
        bias_m, drift_mps, stepped = self._clock.advance(len(times_s) - 1)
        true_s = times_s - bias_m / SPEED_OF_LIGHT_MPS
        direct = self._propagation.direct(signals.columns, signals.frequency_hz, true_s, *self._site.motion(true_s))
        times_s, bias_m, drift_mps = times_s[:-1], bias_m[:-1, None], drift_mps[:-1, None]
        paths, clutter = self._site.paths(times_s, direct.direction_enu)
        errors = self.channels.measure(signals.columns, times_s, direct.elevation_rad, wavelength_m, paths, clutter)
        code_m = direct.code_m + bias_m + errors.code_m
        if self._echoes:
            code_m += self._echoes.delays_m(signals.columns, len(times_s))
        phase_cycles = (direct.phase_m + bias_m + errors.phase_m) / wavelength_m
        doppler_hz = -(direct.rate_mps + drift_mps + errors.rate_mps) / wavelength_m
        epochs = [
            Epoch(
                time=self._scenario.time_at(now_s),
                satellite=signals.satellites[seen],
                signal=signals.names[seen],
                frequency_hz=signals.frequency_hz[seen],
                pseudorange_m=code_m[row][seen],
                phase_cycles=phase_cycles[row][seen],
                doppler_hz=doppler_hz[row][seen],
                cn0_dbhz=errors.cn0_dbhz[row][seen],
                lock_time_s=errors.lock_time_s[row][seen],
                lost_lock=errors.relocked[row][seen],
                half_cycle_unknown=errors.half_cycle_unknown[row][seen],
                clock_reset=bool(stepped[row]),
            )
            for row, (now_s, seen) in enumerate(zip(times_s.tolist(), errors.received, strict=True))
        ]
        return epochs, [signals.satellites[reflected] for reflected in errors.reflected]
