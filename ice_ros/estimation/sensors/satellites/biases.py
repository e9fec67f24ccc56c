"""Slow errors of the pseudoranges: a bias for each system and band, and one for each satellite."""

import math

import numpy as np

from ice_ros.arrays import Floats, Ints, indices
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.integrity.shift import GroupPriors
from ice_ros.estimation.sensors.satellites.geometry import Sightlines
from ice_ros.estimation.sensors.satellites.signals import (
    BAND_SLOTS,
    CORRECTED,
    GROUP_SLOTS,
    IS_GLONASS,
    Signals,
    median,
)
from ice_ros.estimation.sensors.sensor import Moment
from ice_ros.gnss.signals import System
from ice_ros.gnss.sky import SATELLITE_SLOTS

_GROUP_SIGMA_M = 15.0
_HUGE_GROUP_BIAS_M = 150.0  # some phones' are kilometres
_REFERENCE_SIGMA_M = 0.1
_TWIN_SIGMA_M = 1.0  # between a group with corrections and without: the atmosphere's common error
_GROUP_M2_PER_S = 1e-4
_STRAY_M, _STRAY_FOR_S = 300.0, 20.0
_SATELLITE_SIGMA_M = 0.55
_CORRECTED_SIGMA_M = 0.2  # the base's own multipath
_GLONASS_SIGMA_M = 4.5  # each of its channels has its own delay in the receiver
_IONOSPHERE_SHARE = 0.13  # what a level and two slopes leave
_SATELLITE_LASTS_S = 1000.0
_KEPT_UNSEEN_S = 30.0

# These signals' delay in each satellite is not broadcast, and reaches metres: they get slow errors of their own.
_UNCALIBRATED = [(System.GPS, 5), (System.QZSS, 5), (System.BEIDOU, 5), (System.BEIDOU, 1)]
_UNCALIBRATED_SIGMA_M = 1.5
_KINDS = np.zeros(GROUP_SLOTS, int)  # by group: plain, uncalibrated or corrected
_KINDS[[system * BAND_SLOTS + band for system, band in _UNCALIBRATED]], _KINDS[CORRECTED:] = 1, 2
_SLOW_VARIANCES = np.array([_SATELLITE_SIGMA_M, _UNCALIBRATED_SIGMA_M, _CORRECTED_SIGMA_M])[_KINDS] ** 2
_SLOW_VARIANCES[IS_GLONASS] = _GLONASS_SIGMA_M**2
_SLOTS = GROUP_SLOTS + 3 * SATELLITE_SLOTS
_NONE = -1


def reference_group(signals: Signals) -> int:
    """The system and band whose delay counts as the clock's."""
    return int(np.bincount(signals.group).argmax())


def _satellite_ids(signals: Signals) -> Ints:
    ids: Ints = GROUP_SLOTS + signals.satellite + SATELLITE_SLOTS * _KINDS[signals.group]
    return ids


class Biases:
    def __init__(self) -> None:
        self.groups: Ints = np.empty(0, int)
        self._ids: Ints = np.empty(0, int)  # groups, then satellites
        self._column = np.full(_SLOTS, _NONE)
        self._until_s = np.full(_SLOTS, -np.inf)
        self._variance = np.full(_SLOTS, _GROUP_SIGMA_M**2)
        self._stray_for_s = np.zeros(GROUP_SLOTS)
        self._now_s = 0.0

    def of_groups(self, group: Ints) -> Ints:
        return self._column[group]

    def of_satellites(self, signals: Signals) -> Ints:
        return self._column[_satellite_ids(signals)]

    def priors(self, state: State) -> GroupPriors:
        estimated_m = np.zeros(GROUP_SLOTS)
        estimated_m[self.groups] = state["group biases"]
        return GroupPriors(-estimated_m * (abs(estimated_m) < _HUGE_GROUP_BIAS_M), self._variance[:GROUP_SLOTS])

    def forget_strays(self, group: Ints, residual_m: Floats, interval_s: float) -> None:
        """A group all of whose signals have long been far off was started wrongly, or has jumped."""
        off = abs(residual_m) > _STRAY_M
        self._stray_for_s[group[off]] += interval_s
        self._stray_for_s[group[~off]] = 0.0
        stray = indices(self._stray_for_s > _STRAY_FOR_S)
        self._stray_for_s[stray], self._column[stray] = 0.0, _NONE

    def forget_corrected(self) -> None:
        """Another base station has other delays."""
        self._column[CORRECTED:GROUP_SLOTS] = self._column[-SATELLITE_SLOTS:] = _NONE
        self._variance[CORRECTED:GROUP_SLOTS] = self._variance[CORRECTED:GROUP_SLOTS].clip(_TWIN_SIGMA_M**2)

    def predict(
        self, moment: Moment, prediction: Prediction, signals: Signals, lines: Sightlines, clock_m: float
    ) -> None:
        ids, last = self._in_use(moment, signals, lines), prediction.last.mean
        source, variance, rows = self._column[ids], self._variance[ids], np.arange(len(ids))
        self._column[self._ids] = _NONE
        self._column[ids] = len(prediction.mean) + rows
        self._ids, self.groups = ids, ids[ids < GROUP_SLOTS]

        count, carried = len(self.groups), source != _NONE
        kept = carried * math.exp(-moment.interval_s / _SATELLITE_LASTS_S)
        noise = variance * (1 - kept * kept)
        # The reference hardly wanders, or the clock's variance would grow all day.
        kept[:count], noise[:count] = 1.0, _GROUP_M2_PER_S * moment.interval_s * np.minimum(variance[:count], 1.0)
        transition = np.zeros((len(ids), len(last)))
        transition[rows[carried], source[carried]] = kept[carried]
        mean = transition @ last
        for row in indices(~carried[:count]):
            members = lines.code_m[signals.group == ids[row]]
            offset_m = median(members) - clock_m if len(members) else 0.0
            huge = abs(offset_m) > _HUGE_GROUP_BIAS_M
            mean[row], noise[row] = offset_m * huge, _HUGE_GROUP_BIAS_M**2 if huge else variance[row]
        prediction.add({"group biases": count, "satellite biases": len(ids) - count}, mean, noise, transition)

    def _in_use(self, moment: Moment, signals: Signals, lines: Sightlines) -> Ints:
        self._now_s += moment.interval_s
        if not len(self.groups) and len(signals):
            reference = reference_group(signals)
            self._variance[(reference + CORRECTED) % GROUP_SLOTS] = _TWIN_SIGMA_M**2
            self._variance[reference] = _REFERENCE_SIGMA_M**2
        self._until_s[signals.group] = np.inf
        if moment.settings.estimate_slow_errors:
            seen, ionosphere_m = _satellite_ids(signals), lines.ionosphere_m * lines.uncorrected
            self._until_s[seen] = self._now_s + _KEPT_UNSEEN_S
            self._variance[seen] = _SLOW_VARIANCES[signals.group] + (_IONOSPHERE_SHARE * ionosphere_m) ** 2
        return indices(self._until_s > self._now_s)
