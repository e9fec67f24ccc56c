"""A base station's part in an epoch: corrected signals before the update, and fixed ambiguities after it."""

import math

import numpy as np

from ice_ros.arrays import Floats, indices
from ice_ros.estimation.graph.state import State
from ice_ros.estimation.sensors.base.resolution import Ambiguities, Resolver
from ice_ros.estimation.sensors.base.station import Corrected
from ice_ros.estimation.sensors.satellites.arcs import MAX_ARCS, Arcs
from ice_ros.estimation.sensors.satellites.signals import IS_GLONASS, Sightlines, Signals
from ice_ros.estimation.sensors.sensor import Report
from ice_ros.estimation.solution import Corrections

_UNRELATED_M = 300e3  # the baseline at which the atmosphere's errors no longer cancel at all
_LEAST_SHARE = 0.02  # two antennas never see quite the same
_AGEING_MPS = 0.002  # the satellites' clocks and the ionosphere wander
_LEAST_SIGNALS = 4
_FIXED_FLOOR_M2 = np.diag([0.007, 0.007, 0.02]) ** 2  # antennas' phase centres, and multipath in the phase
_FIXED_PER_M = 1e-6  # of baseline, as surveyors reckon
_MULTIPATH_M = 0.004  # overhead: a fiftieth of a cycle
_IONOSPHERE_PER_M = 0.5e-6  # what its level and slopes leave of that


def uncorrected_share(corrected: Corrected) -> Floats:
    return np.where(corrected.covered, min(1.0, _LEAST_SHARE + corrected.baseline_m / _UNRELATED_M), 1.0)


def aged(sigma_m: Floats, corrected: Corrected) -> Floats:
    """The phases' deviations, with what has changed since the base measured."""
    aged_m: Floats = np.hypot(sigma_m, _AGEING_MPS * corrected.age_s)
    return aged_m


def _ambiguities(
    state: State, signals: Signals, lines: Sightlines, corrected: Corrected, arcs: Arcs, unmodelled_m2: Floats
) -> Ambiguities:
    # Each of GLONASS's channels has its own wavelength and delay, so its differences are not whole.
    can_be_whole = corrected.covered & ~IS_GLONASS[signals.group] & ~signals.half_cycle_unknown
    rows = arcs.held[can_be_whole[arcs.held] & arcs.continues]
    if not len(arcs.held):  # at a start, one epoch of many signals may be enough
        rows = indices(can_be_whole & ~np.isnan(lines.phase_m))
        rows = rows[np.argsort(-signals.cn0_dbhz[rows], kind="stable")[:MAX_ARCS]]
    metres, slopes, noise_m2 = arcs.next_ambiguities(rows)
    slopes = np.concatenate([np.eye(3, len(state.mean), state.column("position")), slopes])
    # A position that is further off than the graph believes takes the ambiguities with it.
    along = np.concatenate([np.eye(3), lines.direction_enu[rows]])
    covariance = slopes @ state.covariance @ slopes.T + along @ unmodelled_m2 @ along.T
    covariance[3:, 3:] += np.diag(noise_m2 + _lasting_m2(signals, lines, corrected)[rows])
    numbers = arcs.numbers[signals.track[rows]].tolist()
    return Ambiguities(metres, covariance, numbers, corrected.family[rows], signals.wavelength_m[rows])


def _lasting_m2(signals: Signals, lines: Sightlines, corrected: Corrected) -> Floats:
    """Slow errors of the phase, which the graph takes for part of the ambiguity and which are not whole."""
    ionosphere_m = _IONOSPHERE_PER_M * corrected.baseline_m * signals.ionosphere_factor
    slant_m2: Floats = (_MULTIPATH_M**2 + ionosphere_m**2) * lines.troposphere_mapping
    return slant_m2


def report_corrections(
    resolver: Resolver,
    state: State,
    signals: Signals,
    lines: Sightlines,
    corrected: Corrected,
    arcs: Arcs,
    now_s: float,
    report: Report,
) -> None:
    floating = np.count_nonzero(corrected.covered[arcs.held] & arcs.continues)
    kind = Corrections.FLOAT if floating >= _LEAST_SIGNALS else Corrections.CODE
    ambiguities = _ambiguities(state, signals, lines, corrected, arcs, report.unmodelled_m2)
    if not report.suspect and (fixed := resolver.fix(ambiguities, now_s)):
        kind, report.offset_m = Corrections.FIXED, report.offset_m + fixed.offset_m
        report.covariance_m2 = (
            fixed.covariance_m2 + _FIXED_FLOOR_M2 + np.eye(3) * (_FIXED_PER_M * corrected.baseline_m) ** 2
        )
    report.fields.update(
        corrections=kind,
        correction_age_s=float(corrected.age_s[corrected.covered].min()),
        baseline_m=corrected.baseline_m,
        ambiguity_ratio=math.nan if kind == Corrections.CODE else resolver.ratio,
    )
