"""Carrier-phase arcs, each with a float ambiguity.

An arc's first phase defines its ambiguity in terms of that epoch's state, so a new ambiguity needs no loose prior and
the phase is of use from the next epoch on. A phase that slips, or fits badly, simply begins a new arc.
"""

import numpy as np

from ice_ros.arrays import Bools, Floats, Ints, indices
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.sensors.satellites.signals import CORRECTED, TRACK_SLOTS, Signals

_MAX_INTERVAL_S = 5.5
MAX_ARCS = 30  # more add only cost
_NONE = -1


class Arcs:
    def __init__(self) -> None:
        self.slips = 0  # at the latest epoch
        self.held: Ints = np.empty(0, int)  # the signals whose ambiguities are in the state, in its order
        self.continues: Bools = np.empty(0, bool)  # which of those go on
        self.numbers = np.zeros(TRACK_SLOTS, int)  # by track; no two arcs share one
        self._begun = 0
        self._row = np.full(TRACK_SLOTS, _NONE)
        self._tracks: Ints = np.empty(0, int)
        self._stamp = np.zeros(TRACK_SLOTS, int)
        self._lock_time_s = np.zeros(TRACK_SLOTS)
        self._ambiguity_m: Floats = np.empty(0)
        self._transition: Floats = np.empty((0, 0))
        self._noise: Floats = np.empty(0)

    def next_ambiguities(self, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """Some signals' ambiguities as just remembered, new arcs' too: metres, slopes in the state, and own noise."""
        return self._ambiguity_m[rows], self._transition[rows], self._noise[rows]

    def unbroken(self, signals: Signals, has_phase: Bools, interval_s: float) -> Bools:
        """The signals whose phase continues the last epoch's, as far as the receiver and the ephemeris tell."""
        track = signals.track
        # A new ephemeris, another tracking mode or a resolved half cycle each step the phase's residual.
        issue = signals.states.issue * (signals.group < CORRECTED)  # a base station's residual steps alike
        stamp = (issue * 2**16 + signals.attribute) * 2 + signals.half_cycle_unknown
        broken = signals.lost_lock | (signals.lock_time_s < self._lock_time_s[track]) | (stamp != self._stamp[track])
        self._stamp[track], self._lock_time_s[track] = stamp, signals.lock_time_s
        followed = has_phase & (self._row[track] != _NONE) & (interval_s < _MAX_INTERVAL_S)
        self.slips = int(np.count_nonzero(followed & broken))
        continuing: Bools = followed & ~broken
        return continuing

    def predict(self, prediction: Prediction, signals: Signals, unbroken: Bools, walk_m2: Floats) -> None:
        """Declare an ambiguity for the strongest of the `unbroken`."""
        self.held = indices(unbroken)
        if len(self.held) > MAX_ARCS:
            self.held = np.sort(np.argsort(-signals.cn0_dbhz * unbroken, kind="stable")[:MAX_ARCS])
        rows = self._row[signals.track[self.held]]
        noise = self._noise[rows] + walk_m2[self.held]
        prediction.add({"ambiguities": len(rows)}, self._ambiguity_m[rows], noise, self._transition[rows])

    def remember(
        self, state: State, signals: Signals, phase_m: Floats, sound: Bools, design: Floats, variances: Floats
    ) -> None:
        """Carry on the held arcs that are `sound`, and begin a new one for every other phase.

        `design` is the phase's Jacobian, and `variances` its noise.
        """
        block, self.continues = state.blocks["ambiguities"], sound[self.held]
        kept, columns = self.held[self.continues], block.start + indices(self.continues)
        numbers = np.arange(self._begun, self._begun + len(signals))
        numbers[kept] = self.numbers[signals.track[kept]]
        self.numbers[signals.track], self._begun = numbers, self._begun + len(signals)
        self._transition, self._noise = -design, variances
        self._transition[:, block] = 0.0
        self._ambiguity_m = phase_m + self._transition @ state.mean
        self._transition[kept] = self._noise[kept] = 0.0
        self._transition[kept, columns], self._ambiguity_m[kept] = 1.0, state.mean[columns]
        self._row[self._tracks] = _NONE
        with_phase = indices(~np.isnan(phase_m))
        self._tracks = signals.track[with_phase]
        self._row[self._tracks] = with_phase
