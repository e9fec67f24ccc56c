"""What a base station's measurements say is wrong with each signal.

The base's residuals, with the same orbits and atmosphere as the vehicle's, change by millimetres a second. So they can
be taken from the vehicle's measurements whatever the two receivers' rates, and signals that the base lacks stay in use.
"""

import math
from collections import deque
from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints, indices
from ice_ros.estimation.graph.state import Place
from ice_ros.estimation.sensors.satellites.geometry import sightlines
from ice_ros.estimation.sensors.satellites.selection import measured
from ice_ros.estimation.sensors.satellites.signals import (
    BAND_SLOTS,
    CORRECTED,
    MAX_PHASE_CYCLES,
    PSEUDORANGE_M,
    TRACK_SLOTS,
    Signals,
    subset,
)
from ice_ros.gnss.atmosphere import TYPICAL_KLOBUCHAR
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.sky import SATELLITE_SLOTS, Sky
from ice_ros.gnss.time import GpsTime
from ice_ros.summaries import median

_KEPT_EPOCHS = 100
_AHEAD_S = 0.05  # the two receivers' clocks differ
_OLDEST_S = 60.0
_FARTHEST_M = 200e3  # beyond, the atmosphere there says less than the broadcast models
_RADIUS_M = (6.35e6, 6.39e6)
_MISPLACED_M = 15.0  # a base in the open never misfits so much
_MOVED_M = 0.005
_CLOCK_STEP_M = 30.0
_LEAST_SIGNALS = 4
_NONE = -1


@dataclass(frozen=True, eq=False, slots=True)
class _Heard:
    epoch: BaseEpoch
    systems: frozenset[int]
    rows: dict[int, dict[int, tuple[int, int]]]  # by track, then by tracking letter: the row, and its arc's number


@dataclass(frozen=True, eq=False, slots=True)
class Corrected:
    """By signal, but for the baseline."""

    covered: Bools
    code_m: Floats  # to be taken from the vehicle's
    phase_m: Floats
    family: Ints  # phases differ by whole cycles only where both receivers track the same codes
    age_s: Floats
    baseline_m: float


class BaseStation:
    def __init__(self, sky: Sky) -> None:
        self._refusal = ""  # of its latest epoch
        self._fault = ""
        self.changes = 0  # of the station or its place
        self._sky = sky
        self._place: Place | None = None
        self._heard: deque[_Heard] = deque(maxlen=_KEPT_EPOCHS)
        self._arcs: dict[tuple[int, int], tuple[int, float, bool]] = {}  # number, lock time and half-cycle flag
        self._arc_count = 0
        self._used: dict[_Heard, Floats] = {}  # with the base's clock in its code and its phase
        self._klobuchar = TYPICAL_KLOBUCHAR
        self._delay_m = np.full(CORRECTED, np.nan)  # the base's own, in each system and band's code
        self._issue = np.full(TRACK_SLOTS, _NONE)
        self._residual_m = np.full((2, TRACK_SLOTS), np.nan)  # of code and phase, without the base's clock
        self._arc, self._letter = np.zeros((2, TRACK_SLOTS), int)
        self._half_cycle = np.zeros(TRACK_SLOTS, bool)
        self._misfit_m = 0.0

    @property
    def fault(self) -> str:
        """Why it is not in use, if that is its own doing."""
        return self._refusal or self._fault

    def add(self, epoch: BaseEpoch) -> None:
        antenna_m, last = epoch.antenna_ecef_m, self._heard[-1].epoch if self._heard else None
        self._refusal = ""
        if antenna_m is None:
            self._refusal = "its position is unknown: it must send message 1005 or 1006, or be given one"
        elif not _RADIUS_M[0] < math.hypot(*antenna_m) < _RADIUS_M[1]:
            self._refusal = "its position is not on the ground"
        elif (
            last
            and self._place
            and last.station == epoch.station
            and math.dist(antenna_m, self._place.ecef_m) < _MOVED_M
        ):
            if not -_OLDEST_S < epoch.time - last.time < 0:
                self._hear(epoch)
        else:
            self.changes, self._place = self.changes + bool(last), Place(antenna_m)
            self._heard.clear()
            self._used.clear()
            self._arcs, self._residual_m[:], self._delay_m[:] = {}, np.nan, np.nan
            self._hear(epoch)

    def correct(self, signals: Signals, time: GpsTime, place: Place) -> tuple[Signals, Corrected | None]:
        if self._place is None or not len(signals):
            return signals, None
        if (baseline_m := math.dist(place.ecef_m, self._place.ecef_m)) > _FARTHEST_M:
            return self._set_aside(signals, f"it is {baseline_m / 1e3:.0f} km away")
        if (silent_s := time - self._heard[-1].epoch.time) > _OLDEST_S:
            return self._set_aside(signals, f"its last corrections are {silent_s:.0f} s old")
        self._follow_models(signals, time, self._place)
        track, age_s = signals.track, self._refresh(signals, time, self._place)
        code_m, phase_m = self._residual_m[:, track]
        covered = ~np.isnan(code_m + age_s)
        if np.count_nonzero(covered) < _LEAST_SIGNALS:
            return signals, None
        if self._misfit_m > _MISPLACED_M:
            return self._set_aside(signals, f"its ranges miss its stated position by {self._misfit_m:.0f} m")
        self._fault = ""
        corrected = replace(
            signals,
            group=signals.group + CORRECTED * covered,
            attribute=signals.attribute + 256 * (self._arc[track] % 255 + 1) * covered,
            half_cycle_unknown=signals.half_cycle_unknown | (self._half_cycle[track] & covered),
        )
        family = (signals.group * 256 + signals.attribute) * 256 + self._letter[track]
        code_m, phase_m, age_s = np.where(covered, [code_m - self._delay_m[signals.group], phase_m, age_s], 0.0)
        return corrected, Corrected(covered, code_m, phase_m, family, age_s, baseline_m)

    def _follow_models(self, signals: Signals, time: GpsTime, place: Place) -> None:
        """New orbits or a new ionosphere step the vehicle's residuals, and must step the base's alike."""
        klobuchar, issue = self._sky.store.klobuchar or TYPICAL_KLOBUCHAR, self._issue[signals.track]
        if klobuchar != self._klobuchar or ((issue != _NONE) & (issue != signals.states.issue)).any():
            self._klobuchar = klobuchar
            for heard in [one for one in self._used if time - one.epoch.time <= _OLDEST_S]:
                self._measure(heard, subset(signals, _of_systems(signals, heard.systems)), place)

    def _refresh(self, signals: Signals, time: GpsTime, place: Place) -> Floats:
        """Bring the residuals up to date, and return their ages."""
        track, age_s, latest = signals.track, np.full(len(signals), np.nan), self._latest(signals, time)
        for heard, rows in reversed(latest.items()):
            age_s[rows] = max(time - heard.epoch.time, 0.0)
            if heard not in self._used or (self._issue[track] != signals.states.issue)[rows].any():
                self._measure(heard, subset(signals, rows), place)
        self._used = {heard: self._used[heard] for heard in reversed(latest) if heard in self._used}
        issue = self._issue[track]
        self._issue[:], self._issue[track] = _NONE, issue  # a signal that returns must not find its old correction
        return age_s

    def _latest(self, signals: Signals, time: GpsTime) -> dict[_Heard, Bools]:
        """The base's epochs to use, newest first, each with its signals: a link loses each system's messages singly."""
        wanted, latest = set((signals.group // BAND_SLOTS).tolist()), {}
        for heard in reversed(self._heard):
            if wanted & heard.systems and -_AHEAD_S < time - heard.epoch.time <= _OLDEST_S:
                latest[heard] = _of_systems(signals, wanted & heard.systems)
                wanted -= heard.systems
        return latest

    def _set_aside(self, signals: Signals, why: str) -> tuple[Signals, None]:
        self._fault = why
        return signals, None

    def _hear(self, epoch: BaseEpoch) -> None:
        """Arcs are followed at every epoch of the base, since a slip may be flagged at one that is never used."""
        own, systems = epoch.measurements, frozenset((epoch.measurements.satellite // 100).tolist())
        arcs = {key: arc for key, arc in self._arcs.items() if key[0] // BAND_SLOTS // 100 not in systems}
        rows: dict[int, dict[int, tuple[int, int]]] = {}
        ranged = (own.pseudorange_m > PSEUDORANGE_M[0]) & (own.pseudorange_m < PSEUDORANGE_M[1])
        columns = (own.satellite, own.signal, ranged, own.lock_time_s, own.lost_lock, own.half_cycle_unknown)
        for row, (satellite, signal, has_range, lock_s, lost, half) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            if has_range and 0 < satellite < SATELLITE_SLOTS and "0" <= signal[:1] <= "9":
                track, letter = key = satellite * BAND_SLOTS + int(signal[0]), ord(signal[1:2] or " ")
                number, last_lock_s, last_half = self._arcs.get(key, (0, math.inf, None))
                if lost or lock_s < last_lock_s or half != last_half:
                    number = self._arc_count = self._arc_count + 1
                arcs[key], rows.setdefault(track, {})[letter] = (number, lock_s, half), (row, number)
        self._arcs = arcs
        self._heard.append(_Heard(epoch, systems, rows))

    def _measure(self, heard: _Heard, vehicle: Signals, place: Place) -> None:
        """The base's residuals for the vehicle's signals, by the vehicle's ephemerides."""
        shared, matches = indices(np.array([track in heard.rows for track in vehicle.track.tolist()])), []
        for track, letter in zip(vehicle.track[shared].tolist(), vehicle.attribute[shared].tolist(), strict=True):
            letter = letter if letter in heard.rows[track] else min(heard.rows[track])
            matches.append((*heard.rows[track][letter], letter))
        rows, arcs, letters = np.array(matches, int).reshape(-1, 3).T
        own, like = heard.epoch.measurements, subset(vehicle, shared)
        pseudorange_m = own.pseudorange_m[rows].astype(float)
        signals = replace(
            like,
            pseudorange_m=pseudorange_m,
            phase_m=measured(own.phase_cycles, rows, MAX_PHASE_CYCLES) * like.wavelength_m,
            states=self._sky.states(own.time, like.satellite, like.track % BAND_SLOTS, pseudorange_m),
        )
        track, lines = like.track, sightlines(signals, place, own.time.tow_s, self._klobuchar)
        residual_m = np.array([lines.code_m, lines.phase_m])
        changes_m = residual_m - self._residual_m[:, track]
        changes_m[:, self._issue[track] != like.states.issue] = changes_m[1, self._arc[track] != arcs] = np.nan
        self._issue[vehicle.track], self._residual_m[:, vehicle.track] = vehicle.states.issue, np.nan
        if len(track):
            if heard not in self._used:
                self._used[heard] = _clocks_m(lines.code_m, changes_m)
            self._residual_m[:, track] = residual_m - self._used[heard][:, None]
            for group in set(like.group[np.isnan(self._delay_m[like.group])].tolist()):
                self._delay_m[group] = median(self._residual_m[0, track[like.group == group]])
            self._misfit_m = median(abs(lines.code_m - median(lines.code_m)))
        self._arc[track], self._letter[track], self._half_cycle[track] = arcs, letters, own.half_cycle_unknown[rows]


def _of_systems(signals: Signals, systems: Set[int]) -> Bools:
    return np.array([system in systems for system in (signals.group // BAND_SLOTS).tolist()], bool)


def _clocks_m(code_m: Floats, changes_m: Floats) -> Floats:
    """The base's clock in its code and in its phase, such that the corrections run on without a step.

    `changes_m` is each residual now, clock and all, less the last correction.
    """
    by_code, by_phase = (row[~np.isnan(row)] for row in changes_m)
    code_clock_m = median(by_code) if len(by_code) else median(code_m)
    phase_clock_m = median(by_phase) if len(by_phase) else code_clock_m
    # The phase is far smoother, and serves the code too unless the receiver steps one without the other.
    return np.array(
        [phase_clock_m if abs(code_clock_m - phase_clock_m) < _CLOCK_STEP_M else code_clock_m, phase_clock_m]
    )
