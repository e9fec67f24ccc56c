"""Run the Localizer on real or simulated records, alter them, and score the result."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np

from ice_ros import Localizer, Settings, Status, open_inputs
from ice_ros.estimation.solution import Health
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.geodesy import ecef_to_geodetic, enu_rotation
from ice_ros.gnss.navigation import NavigationStore
from ice_ros.gnss.orbits import satellite_state
from ice_ros.ice import Mixture
from ice_ros.simulation import Scenario, simulate_records


@dataclass(frozen=True)
class Drive:
    navigation: list
    epochs: list
    truth: np.ndarray  # rows of GPS seconds and ECEF

    def changed(self, change, start=0, stop=None):
        """`change` takes an epoch and gives an epoch, a list of them, or None."""
        middle = [change(epoch) for epoch in self.epochs[start:stop]]
        middle = [one for item in middle if item is not None for one in (item if isinstance(item, list) else [item])]
        return replace(self, epochs=self.epochs[:start] + middle + (self.epochs[stop:] if stop else []))

    def run(self, **settings):
        with Localizer(Settings.from_preset(settings.pop("preset", "default"), settings)) as localizer:
            return self.scored(list(localizer.run(self.navigation + self.epochs)), localizer)

    def scored(self, solutions, localizer):
        placed = [s for s in solutions if s.status != Status.NONE and self.covers(s.time.seconds)]
        times = np.array([solution.time.seconds for solution in placed])
        true = np.column_stack([np.interp(times, self.truth[:, 0], axis) for axis in self.truth[:, 1:].T])
        to_enu = enu_rotation(*ecef_to_geodetic(self.truth[0, 1:])[:2])
        errors = ((np.array([solution.position_ecef_m for solution in placed]) - true) @ to_enu.T)[:, :2]
        information = np.linalg.inv([solution.covariance_enu_m2[:2, :2] for solution in placed])
        chi2 = np.einsum("ni,nij,nj->n", errors, information, errors)
        since_s = times - self.epochs[0].time.seconds
        return Run(solutions, since_s, np.hypot(*errors.T), chi2, localizer.health, localizer.mixture)

    def covers(self, time_s):
        return self.truth[0, 0] - 0.02 < time_s < self.truth[-1, 0] + 0.02


@dataclass(frozen=True)
class Run:
    solutions: list
    times_s: np.ndarray
    errors_m: np.ndarray
    chi2: np.ndarray
    health: Health
    mixture: Mixture

    @property
    def median_m(self):
        return np.median(self.errors_m)

    @property
    def p95_m(self):
        return np.percentile(self.errors_m, 95)

    @property
    def inside(self):
        return np.mean(self.chi2 < 5.991)

    def between(self, start_s, stop_s=np.inf):
        return self.errors_m[(self.times_s >= start_s) & (self.times_s < stop_s)]


def _drive(records, truth):
    epochs = [record for record in records if isinstance(record, Epoch)]
    return Drive([record for record in records if not isinstance(record, Epoch)], epochs, truth)


@functools.cache
def real_drive(folder, *patterns):
    records = list(open_inputs([path for pattern in patterns for path in sorted(folder.glob(pattern))]).records())
    table = np.loadtxt(folder / "truth.csv.gz", delimiter=",", skiprows=1)
    return _drive(records, np.column_stack([table[:, 0] * 604800 + table[:, 1], table[:, 2:5]]))


@functools.cache
def simulated_drive(standing_at=None, **scenario):
    if standing_at:
        scenario["track"] = np.array([[time_s, *standing_at] for time_s in range(-1, scenario["duration_s"] + 2)])
    steps = list(simulate_records(Scenario(**scenario)))
    truth = np.array([[point.time.seconds, *point.position_ecef_m] for _, point in steps])
    return _drive([record for records, _ in steps for record in records], truth)


def only(epoch, rows):
    arrays = {f.name: getattr(epoch, f.name) for f in fields(epoch)}
    return replace(epoch, **{name: value[rows] for name, value in arrays.items() if isinstance(value, np.ndarray)})


def stepped(epoch, code_m=0.0, phase_m=0.0):
    cycles = phase_m * epoch.frequency_hz / 299_792_458
    return replace(epoch, pseudorange_m=epoch.pseudorange_m + code_m, phase_cycles=epoch.phase_cycles + cycles)


def displacing(drive, offset_enu_m, observable="code_m"):
    """A change that makes the measurements agree on a place `offset_enu_m(time)` away."""
    store, here = NavigationStore(), drive.truth[0, 1:]
    for record in drive.navigation:
        store.add(record)
    to_enu = enu_rotation(*ecef_to_geodetic(here)[:2])

    def change(epoch):
        orbits = [store.select(int(satellite), epoch.time) for satellite in epoch.satellite]
        lines = np.array([satellite_state(orbit, epoch.time, np.zeros(1))[0][0] for orbit in orbits]) - here
        towards = lines / np.linalg.norm(lines, axis=1, keepdims=True) @ to_enu.T
        now_s = epoch.time - drive.epochs[0].time
        shift_m = -towards @ offset_enu_m(now_s)
        if observable == "code_m":
            return stepped(epoch, shift_m)
        rate_mps = -towards @ (offset_enu_m(now_s + 1e-3) - offset_enu_m(now_s - 1e-3)) / 2e-3
        return replace(
            stepped(epoch, shift_m, shift_m), doppler_hz=epoch.doppler_hz - rate_mps * epoch.frequency_hz / 3e8
        )

    return change
