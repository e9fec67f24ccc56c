"""The receiver's own positions and velocities, where it has no raw output.

A receiver's fix is already filtered: its error is slow, and nothing here can tell it from motion. So the track follows
the fixes closely, leaves out those that jump, bridges gaps, and reports the receiver's own uncertainty on top.
"""

import math

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Belief, Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.noise import residual_axes
from ice_ros.estimation.sensors.fix_doubts import VELOCITY_SIGMA_MPS, Doubts
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.solution import REJECTED, Mode, Residuals
from ice_ros.gnss.epoch import ReceiverFix
from ice_ros.gnss.geodesy import geodetic_to_ecef

_RANGE_ERROR_M = {2: 2.0, 4: 0.03, 5: 0.5}  # by GGA's quality: differential, RTK fixed, RTK float
_PLAIN_RANGE_ERROR_M = 3.0
_ASSUMED_HDOP = 1.5
_JITTER_SHARE = 0.1  # of the receiver's stated error, the part that changes from one fix to the next
_WANDER_SHARE = 0.5  # and how far the rest may move in a second
_MIN_JITTER_M = 0.02
_LEAP_SIGMAS = 3.0
_PATIENCE_S = 0.9  # a jump that lasts longer is the receiver correcting itself


def position_of(fix: ReceiverFix) -> Floats | None:
    if not (abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 360) or abs(fix.h_ell_m) > 1e5:
        return None
    height_m = 0.0 if math.isnan(fix.h_ell_m) else fix.h_ell_m
    return geodetic_to_ecef(math.radians(fix.lat_deg), math.radians(fix.lon_deg), height_m)


class ReceiverFixes(Sensor):
    def __init__(self) -> None:
        self._sigmas_m: Floats = np.full(3, _PLAIN_RANGE_ERROR_M)
        self._observed: Floats = np.full(5, np.nan)
        self._rejected_for_s = 0.0
        self._has_height = False
        self._doubts = Doubts()

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows:
        fix, place = moment.measured, prediction.place
        assert isinstance(fix, ReceiverFix)
        self._observed = observed = np.full(5, np.nan)
        # A misled receiver may put itself right at any moment, and does so when it is furthest off.
        leap_m2 = _LEAP_SIGMAS**2 * (((self._doubts.scale - 1) * self._sigmas_m) ** 2 + self._doubts.strayed_m2)
        if (position_m := position_of(fix)) is not None:
            self._doubts.note(fix, position_m, place.to_enu)
            self._sigmas_m = _stated_sigmas_m(fix)
            observed[:3] = place.to_enu @ (position_m - place.ecef_m)
            observed[2] += 0 * fix.h_ell_m  # NaN where the receiver gave no height
            observed[3:] = fix.velocity_east_mps, fix.velocity_north_mps
        observed[np.isinf(observed)] = np.nan
        if self._rejected_for_s > _PATIENCE_S:
            leap_m2 += np.nansum(observed[:3] ** 2)
        if not self._has_height and math.isfinite(observed[2]):  # until now, the height was a guess
            self._has_height = True
            leap_m2[2] += observed[2] ** 2
        wander_m2 = (_WANDER_SHARE * self._sigmas_m) ** 2 * moment.interval_s
        prediction.widen(prediction.blocks["position"], np.diag(wander_m2 + leap_m2))
        sigmas = np.array([*np.maximum(_JITTER_SHARE * self._sigmas_m, _MIN_JITTER_M), *[VELOCITY_SIGMA_MPS] * 2])
        jacobian = np.eye(5, len(prediction.mean), prediction.column("position")) / sigmas[:, None]
        innovations = observed / sigmas - jacobian @ prediction.mean
        return Rows(moment.noise, innovations[None], jacobian[None], np.ones((1, 5)))

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        fix, judged, (east_m, north_m) = moment.measured, update.judged[self], self._observed[:2]
        assert isinstance(fix, ReceiverFix)
        accepted = bool(judged.noise.accepted[0, :2].all())
        rejected = not accepted and not math.isnan(east_m)
        self._rejected_for_s = self._rejected_for_s + moment.interval_s if rejected else 0.0
        own_m2 = (self._doubts.scale * self._sigmas_m) ** 2 + self._doubts.strayed_m2
        report.unmodelled_m2 = np.diag(own_m2 + (east_m**2 + north_m**2 if rejected else 0.0))
        report.measured |= bool(judged.used.any())
        report.unheld = "" if judged.used.any() else "no usable measurement: coasting"
        axes, unknown = residual_axes(moment.settings, Mode.FIX), np.full(1, np.nan)
        component = np.where(accepted, judged.noise.component, REJECTED)
        report.fields.update(
            residuals=Residuals(axes, np.zeros(1, int), unknown, unknown, judged.residuals, component),
            satellites_used=fix.satellites if accepted else 0,
        )


def _stated_sigmas_m(fix: ReceiverFix) -> Floats:
    """GST's, or else from the dilution and the kind of fix."""
    # More satellites do not shrink the errors that they share.
    dilution = max(fix.hdop, 1.0) if 0 < fix.hdop < 100 else _ASSUMED_HDOP
    level_m = _RANGE_ERROR_M.get(fix.quality, _PLAIN_RANGE_ERROR_M) * dilution
    stated = np.array([fix.sigma_east_m, fix.sigma_north_m, fix.sigma_up_m])
    return np.where((stated > 0) & (stated < 1e4), stated, [level_m, level_m, 2 * level_m])
