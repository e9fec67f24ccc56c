"""A drive, computed a few seconds at a time and handed out epoch by epoch. Memory does not grow with its length."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pymap3d

from ice_ros.arrays import Floats, Ints
from ice_ros.formats.receivers import ubx
from ice_ros.formats.receivers.subframes.encoding import sfrbx_payloads
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import KeplerEphemeris, Klobuchar
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.geodesy import enu_rotation
from ice_ros.gnss.motion import MotionSample
from ice_ros.gnss.records import Record
from ice_ros.gnss.signals import System, system_of
from ice_ros.gnss.time import GpsTime
from ice_ros.simulation.arrivals import Arrivals
from ice_ros.simulation.base_station import BaseStation
from ice_ros.simulation.buildings import Buildings, Paths
from ice_ros.simulation.constellation import Constellation
from ice_ros.simulation.motion import ImuSensor, WheelSensor
from ice_ros.simulation.propagation import Propagation
from ice_ros.simulation.receiver import Receiver, Signals
from ice_ros.simulation.route import GivenRoute, GridRoute, Route
from ice_ros.simulation.rtcm_encoding import rtcm_frames
from ice_ros.simulation.scenario import Scenario
from ice_ros.simulation.vehicle import Vehicle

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
    heading_deg: float = math.nan  # of the vehicle's x axis, clockwise from north
    pitch_deg: float = math.nan  # about its y axis, as in ROS: negative uphill. It never rolls


@dataclass(frozen=True, slots=True)
class Step:
    """One epoch, with all that arrived since the one before."""

    navigation: list[_Heard]
    motion: list[MotionSample]
    base: list[BaseEpoch]
    epoch: Epoch
    truth: TruthPoint

    def records(self) -> list[Record]:
        return [*(record for record, _ in self.navigation), *self.motion, *self.base, self.epoch]

    def ubx(self) -> bytes:
        frames = [ubx.frame(*ubx.SFRBX, part) for heard in self.navigation for part in sfrbx_payloads(*heard)]
        return b"".join([*frames, ubx.frame(*ubx.RAWX, ubx.encode_rawx(self.epoch))])

    def rtcm(self) -> list[bytes]:
        """The base station's frames."""
        return [frame for base in self.base for frame in rtcm_frames(base)]


def simulate_records(scenario: Scenario | None = None) -> Iterator[tuple[list[Record], TruthPoint]]:
    """For each epoch, the orbits, motion and base epochs that arrived since the one before, then the Epoch."""
    for step in Drive(scenario or Scenario()).steps():
        yield step.records(), step.truth


def simulate_ubx(scenario: Scenario | None = None) -> Iterator[tuple[bytes, TruthPoint]]:
    """For each epoch, the RXM-SFRBX heard since the one before and then the RXM-RAWX, with the truth."""
    for step in Drive(scenario or Scenario()).steps():
        yield step.ubx(), step.truth


class Drive:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._interval_s = scenario, 1 / scenario.rate_hz
        # Each part has its own generator, so that adding a sensor changes nothing else.
        generators = np.random.default_rng(scenario.seed).spawn(8)
        for_route, for_sky, for_air, for_clock, for_channels, for_wheels, for_imu, for_base = generators
        self._route: Route = (
            GridRoute(scenario.duration_s, for_route, reversing=scenario.reversing)
            if scenario.track is None
            else GivenRoute(scenario.track)
        )
        self._vehicle = Vehicle(self._route, scenario.antenna_m)
        self._buildings = Buildings(self._route, scenario.streets, scenario.seed)
        start_m = self._route.position_ecef_m(np.zeros(1))[0]
        self._constellation = Constellation(scenario, start_m, for_sky)
        air = Propagation(self._constellation, scenario.start, for_air)
        far_echo_share = scenario.streets.far_echo_share if scenario.city else 0.0
        self._receiver = Receiver(
            scenario,
            scenario.tracking,
            self._interval_s,
            air,
            self,
            for_clock,
            for_channels,
            far_echo_share=far_echo_share,
        )
        self._sensors: list[WheelSensor | ImuSensor] = []
        if scenario.wheels:
            self._sensors.append(WheelSensor(scenario.wheels, scenario, self._vehicle, for_wheels))
        if scenario.imu:
            self._sensors.append(ImuSensor(scenario.imu, scenario, self._vehicle, for_imu))
        self._base = BaseStation(scenario.base, scenario, start_m, air, for_base) if scenario.base else None
        self._motion: Arrivals[MotionSample] = Arrivals()
        self._corrections: Arrivals[BaseEpoch] = Arrivals()
        self._tracked: list[int] = []  # indices into the constellation
        self._next_orbits_s: dict[int, float] = {}

    def steps(self) -> Iterator[Step]:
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
                self._receiver.channels.assign(index)
                self._next_orbits_s[index] = self._orbits_due_s(index, now_s + _LISTENING_S - 0.001)
        self._tracked = sorted(kept + added, key=lambda index: self._constellation.orbits[index].satellite)

    def _orbits_due_s(self, index: int, after_s: float) -> float:
        complete_s = _COMPLETE_AT_S[system_of(self._constellation.orbits[index].satellite)] - self._scenario.start.tow_s
        return complete_s + _FRAME_S * (math.floor((after_s - complete_s) / _FRAME_S) + 1)

    def _block(self, times_s: Floats) -> list[Step]:
        """The last time belongs to the next block."""
        signals = Signals.of(self._constellation, self._tracked)
        epochs, reflected = self._receiver.measure(times_s, signals)
        for sensor in self._sensors:
            self._motion.add(sensor, times_s, sensor.measure)
        if self._base:
            self._corrections.add(self._base, times_s, functools.partial(self._base.measure, signals=signals))
        due_s = min((self._next_orbits_s[index] for index in self._tracked), default=math.inf)
        steps = []
        for now_s, epoch, truth in zip(times_s.tolist(), epochs, self._truth(times_s[:-1], reflected), strict=False):
            navigation = self._heard(now_s, epoch) if now_s >= due_s else []
            steps.append(Step(navigation, self._motion.take(now_s), self._corrections.take(now_s), epoch, truth))
        return steps

    def _truth(self, times_s: Floats, reflected: list[Ints]) -> Iterator[TruthPoint]:
        position_m, velocity_mps = self.motion(times_s)
        forward = self._vehicle.axes(times_s)[:, :, 0]
        lat_deg, lon_deg, height_m = (np.ravel(values).tolist() for values in pymap3d.ecef2geodetic(*position_m.T))
        to_enu = enu_rotation(math.radians(lat_deg[0]), math.radians(lon_deg[0])).T
        velocity_mps, (east, north, up) = velocity_mps @ to_enu, (forward @ to_enu).T
        heading_deg, pitch_deg = np.degrees([np.arctan2(east, north) % math.tau, -np.arcsin(up)]).tolist()
        for row, now_s in enumerate(times_s.tolist()):
            place = (position_m[row], velocity_mps[row], lat_deg[row], lon_deg[row], height_m[row])
            yield TruthPoint(self._scenario.time_at(now_s), *place, reflected[row], heading_deg[row], pitch_deg[row])

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        before, now, after = np.split(
            self._vehicle.antenna_ecef_m(np.add.outer([-_STEP_S, 0, _STEP_S], times_s).ravel()), 3
        )
        return now, (after - before) / (2 * _STEP_S)

    def paths(self, times_s: Floats, directions: Floats) -> tuple[Paths, float]:
        paths, clutter = Paths.open_sky(directions.shape[:2]), 0.0
        if self._scenario.city:
            distances_m = self._route.distance_m(times_s)
            moved_m = self._route.path_m(self._route.distance_m(times_s + _STEP_S)) - self._route.path_m(distances_m)
            paths = self._buildings.trace(distances_m, moved_m / _STEP_S, directions)
            clutter = self._scenario.streets.built_share * self._route.is_built_up(distances_m[0])
        for start_s, end_s in self._scenario.tunnels_s:
            inside = (start_s <= times_s) & (times_s < end_s)
            paths.blocked[inside], paths.wall[inside] = True, 0
        return paths, clutter

    def _heard(self, now_s: float, epoch: Epoch) -> list[_Heard]:
        """An ephemeris comes in one burst every frame, from each satellite that is received at that moment."""
        orbits = []
        for index in self._tracked:
            if self._next_orbits_s[index] <= now_s:
                sent = self._scenario.start.shifted(self._next_orbits_s[index] - _LISTENING_S)
                self._next_orbits_s[index] = self._orbits_due_s(index, now_s + 1e-6)
                if self._constellation.orbits[index].satellite in epoch.satellite or now_s == 0:
                    orbits.append((self._constellation.broadcast(index, sent), sent))
        from_gps = [sent for orbit, sent in orbits if system_of(orbit.satellite) == System.GPS]
        return [*orbits, *((self._constellation.klobuchar, sent) for sent in from_gps[:1])]
