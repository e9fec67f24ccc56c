"""A drive, computed a few seconds at a time and handed out epoch by epoch. Memory does not grow with its length."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pymap3d

from ice_ros.arrays import Floats, Ints
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.gnss.ephemeris import KeplerEphemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.geodesy import enu_rotation
from ice_ros.gnss.records import Record
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS, System, carrier_frequency_hz, system_of
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation.buildings import Buildings, Paths
from ice_ros.simulation.constellation import Constellation
from ice_ros.simulation.propagation import SIGNALS, Propagation
from ice_ros.simulation.receiver import Channels, Clock
from ice_ros.simulation.route import GivenRoute, GridRoute, Route
from ice_ros.simulation.scenario import Scenario

_BLOCK_S = 5.0
_MAX_BLOCK_EPOCHS = 100
_SKY_SEARCH_S = 60.0
_STEP_S = 1e-3  # for velocities
_FRAME_S = 30
_LISTENING_S = 18  # three subframes
# When, within a frame of GPS time, the last part of a system's ephemeris arrives.
_COMPLETE_AT_S = {System.GPS: 18, System.GALILEO: 27, System.BEIDOU: 2}

_Heard: TypeAlias = tuple[KeplerEphemeris | Klobuchar, GpsTime]  # with the time at which it was sent


@dataclass(frozen=True, eq=False, slots=True)
class TruthPoint:
    """The antenna, at the GPS time that equals the epoch's time tag."""

    time: GpsTime
    position_ecef_m: Floats
    velocity_enu_mps: Floats
    lat_deg: float
    lon_deg: float
    h_ell_m: float
    reflected: Ints  # the satellites that are received only by a reflection


@dataclass(frozen=True, slots=True)
class _Step:
    navigation: list[_Heard]
    epoch: Epoch
    truth: TruthPoint


def simulate_records(scenario: Scenario | None = None) -> Iterator[tuple[list[Record], TruthPoint]]:
    """For each epoch, the navigation data heard since the one before and then the Epoch, with the truth."""
    for step in _Drive(scenario or Scenario()).steps():
        yield [*(record for record, _ in step.navigation), step.epoch], step.truth


def simulate_ubx(scenario: Scenario | None = None) -> Iterator[tuple[bytes, TruthPoint]]:
    """For each epoch, the RXM-SFRBX heard since the one before and then the RXM-RAWX, with the truth."""
    for step in _Drive(scenario or Scenario()).steps():
        frames = [ubx.frame(*ubx.SFRBX, part) for heard in step.navigation for part in sfrbx_payloads(*heard)]
        yield b"".join([*frames, ubx.frame(*ubx.RAWX, ubx.encode_rawx(step.epoch))]), step.truth


class _Drive:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._interval_s = scenario, 1 / scenario.rate_hz
        for_route, for_sky, for_air, for_clock, for_channels = np.random.default_rng(scenario.seed).spawn(5)
        self._route: Route = (
            GridRoute(scenario.duration_s, for_route) if scenario.track is None else GivenRoute(scenario.track)
        )
        self._buildings = Buildings(self._route, scenario.streets, scenario.seed)
        self._constellation = Constellation(scenario, self._route.position_ecef_m(np.zeros(1))[0], for_sky)
        self._propagation = Propagation(self._constellation, scenario.start, for_air)
        self._clock = Clock(self._interval_s, for_clock)
        self._channels = Channels(len(self._constellation.orbits), scenario.tracking, self._interval_s, for_channels)
        self._tracked: list[int] = []  # indices into the constellation
        self._next_orbits_s: dict[int, float] = {}

    def steps(self) -> Iterator[_Step]:
        size = min(max(round(_BLOCK_S / self._interval_s), 1), _MAX_BLOCK_EPOCHS)
        next_search_s = 0.0
        for first in range(0, self._scenario.epochs, size):
            times_s = np.arange(first, first + size + 1) / self._scenario.rate_hz
            if times_s[0] >= next_search_s:
                self._assign_channels(times_s[0])
                next_search_s = times_s[0] + _SKY_SEARCH_S
            yield from self._block(times_s)[: self._scenario.epochs - first]

    def _assign_channels(self, now_s: float) -> None:
        """A channel keeps its satellite until it sets."""
        here_m = self._route.position_ecef_m(np.array([now_s]))[0]
        in_view = self._constellation.in_view(self._scenario.start.shifted(now_s), here_m)
        kept = [index for index in self._tracked if index in in_view]
        added = [index for index in in_view if index not in kept][: self._scenario.satellites - len(kept)]
        for index in added:
            if now_s == 0 and not self._scenario.cold_start:
                self._next_orbits_s[index] = self._orbits_due_s(index, -_FRAME_S)
            else:
                self._channels.assign(index)
                self._next_orbits_s[index] = self._orbits_due_s(index, now_s + _LISTENING_S - 0.001)
        self._tracked = sorted(kept + added, key=lambda index: self._constellation.orbits[index].satellite)

    def _orbits_due_s(self, index: int, after_s: float) -> float:
        complete_s = _COMPLETE_AT_S[system_of(self._constellation.orbits[index].satellite)] - self._scenario.start.tow_s
        return complete_s + _FRAME_S * (math.floor((after_s - complete_s) / _FRAME_S) + 1)

    def _block(self, times_s: Floats) -> list[_Step]:
        """The last time belongs to the next block: it ties the slowly changing delays together."""
        columns = np.array(self._tracked, int)
        satellites = np.array([self._constellation.orbits[index].satellite for index in self._tracked], int)
        systems = [system_of(satellite) for satellite in satellites.tolist()]
        signals = np.array([SIGNALS[system] for system in systems], "U2")
        frequency_hz = np.array([carrier_frequency_hz(system, SIGNALS[system]) for system in systems])
        wavelength_m = SPEED_OF_LIGHT_MPS / frequency_hz

        bias_m, drift_mps, stepped = self._clock.advance(len(times_s) - 1)
        true_s = times_s - bias_m / SPEED_OF_LIGHT_MPS
        position_m, velocity_mps = self._motion(true_s)
        direct = self._propagation.direct(columns, frequency_hz, true_s, position_m, velocity_mps)
        times_s, bias_m, drift_mps = times_s[:-1], bias_m[:-1, None], drift_mps[:-1, None]
        paths, clutter = self._paths(times_s, direct.direction_enu)
        errors = self._channels.measure(columns, times_s, direct.elevation_rad, wavelength_m, paths, clutter)
        code_m = direct.code_m + bias_m + errors.code_m
        phase_cycles = (direct.phase_m + bias_m + errors.phase_m) / wavelength_m
        doppler_hz = -(direct.rate_mps + drift_mps + errors.rate_mps) / wavelength_m

        position_m, velocity_mps = self._motion(times_s)
        lat_deg, lon_deg, height_m = (np.ravel(values).tolist() for values in pymap3d.ecef2geodetic(*position_m.T))
        velocity_mps = velocity_mps @ enu_rotation(math.radians(lat_deg[0]), math.radians(lon_deg[0])).T
        due_s = min((self._next_orbits_s[index] for index in self._tracked), default=math.inf)
        steps = []
        for row, now_s in enumerate(times_s.tolist()):
            time = GpsTime.normalised(self._scenario.start.week, round(self._scenario.start.tow_s + now_s, 9))
            seen = np.flatnonzero(errors.received[row])
            navigation = self._heard(now_s, set(columns[seen].tolist())) if now_s >= due_s else []
            epoch = Epoch(
                time=time,
                satellite=satellites[seen],
                signal=signals[seen],
                frequency_hz=frequency_hz[seen],
                pseudorange_m=code_m[row][seen],
                phase_cycles=phase_cycles[row][seen],
                doppler_hz=doppler_hz[row][seen],
                cn0_dbhz=errors.cn0_dbhz[row][seen],
                lock_time_s=errors.lock_time_s[row][seen],
                lost_lock=errors.relocked[row][seen],
                half_cycle_unknown=errors.half_cycle_unknown[row][seen],
                clock_reset=bool(stepped[row]),
            )
            place = (position_m[row], velocity_mps[row], lat_deg[row], lon_deg[row], height_m[row])
            steps.append(_Step(navigation, epoch, TruthPoint(time, *place, satellites[errors.reflected[row]])))
        return steps

    def _motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        before, now, after = np.split(
            self._route.position_ecef_m(np.add.outer([-_STEP_S, 0, _STEP_S], times_s).ravel()), 3
        )
        return now, (after - before) / (2 * _STEP_S)

    def _paths(self, times_s: Floats, directions: Floats) -> tuple[Paths, float]:
        if not self._scenario.city:
            return Paths.open_sky(directions.shape[:2]), 0.0
        distances_m = self._route.distance_m(times_s)
        moved_m = self._route.path_m(self._route.distance_m(times_s + _STEP_S)) - self._route.path_m(distances_m)
        paths = self._buildings.trace(distances_m, moved_m / _STEP_S, directions)
        return paths, self._scenario.streets.built_share * self._route.is_built_up(distances_m[0])

    def _heard(self, now_s: float, received: set[int]) -> list[_Heard]:
        """An ephemeris comes in one burst every frame, from each satellite that is received at that moment."""
        orbits = []
        for index in self._tracked:
            if self._next_orbits_s[index] <= now_s:
                sent = self._scenario.start.shifted(self._next_orbits_s[index] - _LISTENING_S)
                self._next_orbits_s[index] = self._orbits_due_s(index, now_s + 1e-6)
                if index in received or now_s == 0:
                    orbits.append((self._constellation.broadcast(index, sent), sent))
        from_gps = [sent for orbit, sent in orbits if system_of(orbit.satellite) == System.GPS]
        return [*orbits, *((self._constellation.klobuchar, sent) for sent in from_gps[:1])]
