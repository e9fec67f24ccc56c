"""Carrier-phase arcs, each with a float ambiguity.

An arc's first phase defines its ambiguity in terms of that epoch's state, so a new ambiguity needs no loose prior and
the phase is of use from the next epoch on. A phase that slips, or fits badly, simply begins a new arc.
"""

import numpy as np

from libc.math cimport isnan
from numpy cimport import_array, intp_t, ndarray, uint8_t

from ice_ros.loops cimport flags, floats, integers, matrix

from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.satellites.signals import CORRECTED, PHASE, TRACK_SLOTS

import_array()

MAX_ARCS = 30  # more add only cost
cdef double MAX_INTERVAL_S = 5.5
cdef Py_ssize_t NONE = -1


class Arcs:
    def __init__(self):
        self.slips = 0  # at the latest epoch
        self.held = integers(0)  # the signals whose ambiguities are in the state, in its order
        self.continues = flags(0)  # which of those go on
        self.numbers = integers(TRACK_SLOTS)  # by track; no two arcs share one
        self._begun = 0
        self._row, self._tracks = np.full(TRACK_SLOTS, NONE), integers(0)
        self._stamp, self._lock_time_s = integers(TRACK_SLOTS), floats(TRACK_SLOTS)
        self._ambiguity_m, self._transition, self._noise = floats(0), matrix(0, 0), floats(0)

    def next_ambiguities(self, rows):
        """Some signals' ambiguities as just remembered, new arcs' too: metres, slopes in the state, and own noise."""
        return self._ambiguity_m[rows], self._transition.take(rows, axis=0), self._noise[rows]

    def _unbroken(self, signals, ndarray[double] phase_m, double interval_s):
        """The signals whose phase continues the last epoch's, as far as the receiver and the ephemeris tell."""
        cdef ndarray[intp_t] tracks = signals.track, group = signals.group, attribute = signals.attribute
        cdef ndarray[intp_t] issues = signals.states.issue, stamps = self._stamp, rows = self._row
        cdef ndarray[uint8_t, cast=True] lost_lock = signals.lost_lock, half_cycle = signals.half_cycle_unknown
        cdef ndarray[uint8_t, cast=True] continuing = flags(len(tracks))
        cdef ndarray[double] lock_time_s = signals.lock_time_s, last_lock_time_s = self._lock_time_s
        cdef Py_ssize_t corrected = CORRECTED, slips = 0, row, track, issue, stamp
        cdef bint broken
        for row in range(len(tracks)):
            # A new ephemeris, another tracking mode or a resolved half cycle each step the phase's residual.
            issue = issues[row] * (group[row] < corrected)  # a base station's residual steps alike
            track, stamp = tracks[row], (issue * 2**16 + attribute[row]) * 2 + half_cycle[row]
            broken = lost_lock[row] or lock_time_s[row] < last_lock_time_s[track] or stamp != stamps[track]
            stamps[track], last_lock_time_s[track] = stamp, lock_time_s[row]
            if not isnan(phase_m[row]) and rows[track] != NONE and interval_s < MAX_INTERVAL_S:
                continuing[row], slips = not broken, slips + broken
        self.slips = slips
        return continuing

    def predict(self, moment, prediction, signals, lines, *, has_jumped):
        """Declare an ambiguity for the strongest unbroken phases, unless the clock has jumped. Returns the locked."""
        unbroken = self._unbroken(signals, lines.phase_m, moment.interval_s)
        self.held = integers(0) if has_jumped else unbroken.nonzero()[0]
        if len(self.held) > MAX_ARCS:
            self.held = np.sort(np.argsort(-signals.cn0_dbhz * unbroken, kind="stable")[:MAX_ARCS])
        cdef ndarray[double] noise, uncorrected = lines.uncorrected
        cdef ndarray[intp_t] held = self.held
        cdef double walk_m2 = model_of(moment.settings).arc_walk_m2_per_s * moment.interval_s
        cdef Py_ssize_t arc
        ambiguity_m, transition, noise = self.next_ambiguities(self._row[signals.track[held]])
        for arc in range(len(held)):
            noise[arc] += walk_m2 * uncorrected[held[arc]] ** 2
        prediction.add({"ambiguities": len(held)}, ambiguity_m, noise, transition)
        return unbroken if moment.interval_s else ~np.isnan(lines.phase_m)

    def remember(self, state, signals, lines, quality, judged, double widest):
        """Carry on each held arc whose phase was accepted, and begin a new one for every other phase.

        An arc also ends where its component's variance was `widest` times the first one's, or the state was moved.
        """
        cdef ndarray[intp_t] tracks = signals.track, held = self.held, numbers = self.numbers, rows = self._row
        cdef ndarray[double] mean = state.mean, phase_m = lines.phase_m, sigma_m = quality.sigmas[:, PHASE]
        cdef ndarray[double] given = judged.noise.variances[:, PHASE]
        cdef ndarray[uint8_t, cast=True] accepted = judged.noise.accepted[:, PHASE], continues = flags(len(held))
        cdef Py_ssize_t count = len(tracks), first = state.column("ambiguities"), arc = 0, begun = self._begun
        cdef ndarray[double, ndim=2] design = judged.rows.jacobian[:, PHASE], transition = matrix(count, len(mean))
        cdef ndarray[double] ambiguity_m = floats(count), noise = floats(count)
        cdef double direct = judged.rows.model.mixture.variances[0, PHASE], explained_m
        cdef bint stays = state.jump is None
        cdef Py_ssize_t row, column
        self._row[self._tracks] = NONE
        for row in range(count):
            if not isnan(phase_m[row]):
                rows[tracks[row]] = row
            if arc < len(held) and held[arc] == row:
                continues[arc] = stays and accepted[row] and given[row] < widest * direct
                arc += 1
                if continues[arc - 1]:
                    transition[row, first + arc - 1], ambiguity_m[row] = 1, mean[first + arc - 1]
                    continue
            explained_m = 0
            for column in range(len(mean)):
                if not first <= column < first + len(held):
                    transition[row, column] = -design[row, column] * sigma_m[row]
                    explained_m += transition[row, column] * mean[column]
            ambiguity_m[row], noise[row] = phase_m[row] + explained_m, sigma_m[row] ** 2 * direct
            numbers[tracks[row]] = begun + row
        self.continues, self._tracks, self._begun = continues, tracks, begun + count
        self._ambiguity_m, self._transition, self._noise = ambiguity_m, transition, noise
