"""A base station's part in an epoch: corrected signals before the update, and fixed ambiguities after it."""

import math

import numpy as np

from ice_ros.arrays import Floats, Ints, indices
from ice_ros.estimation.graph.state import State
from ice_ros.estimation.sensors.base.resolution import Ambiguities, Resolver
from ice_ros.estimation.sensors.base.station import Corrected
from ice_ros.estimation.sensors.satellites.arcs import Arcs
from ice_ros.estimation.sensors.satellites.geometry import Sightlines
from ice_ros.estimation.sensors.satellites.signals import IS_GLONASS, Signals
from ice_ros.estimation.sensors.sensor import Report
from ice_ros.estimation.solution import Corrections

_UNRELATED_M = 300e3  # the baseline at which the atmosphere's errors no longer cancel at all
_LEAST_SHARE = 0.02
_AGEING_MPS = 0.002  # the satellites' clocks and the ionosphere wander
_LEAST_SIGNALS = 4
_FIXED_FLOOR_M2 = np.diag([0.007, 0.007, 0.02]) ** 2  # antennas' phase centres, and multipath in the phase
_FIXED_PER_M = 1e-6
_MULTIPATH_M = 0.004  # overhead
_IONOSPHERE_PER_M = 0.5e-6


def uncorrected_share(corrected: Corrected) -> Floats:
    return np.where(corrected.covered, min(1.0, _LEAST_SHARE + corrected.baseline_m / _UNRELATED_M), 1.0)


def aged(sigma_m: Floats, corrected: Corrected) -> Floats:
    """The phases' deviations, with what has changed since the base measured."""
    aged_m: Floats = np.hypot(sigma_m, _AGEING_MPS * corrected.age_s)
    return aged_m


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
    held: Ints = arcs.held
    floating = corrected.covered[held] & arcs.continues
    kind = Corrections.FLOAT if np.count_nonzero(floating) >= _LEAST_SIGNALS else Corrections.CODE
    # Each of GLONASS's channels has its own wavelength and delay, so its differences are not whole.
    whole = indices(floating & ~IS_GLONASS[signals.group[held]] & ~signals.half_cycle_unknown[held])
    rows = held[whole]
    ambiguities = Ambiguities(
        state.column("ambiguities") + whole,
        arcs.numbers[signals.track[rows]].tolist(),
        corrected.family[rows],
        signals.wavelength_m[rows],
        _lasting_m2(signals, lines, corrected)[rows],
    )
    if not report.suspect and (fixed := resolver.fix(state, ambiguities, now_s)):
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
