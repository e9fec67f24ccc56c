"""The receiver's raw measurements as a sensor."""

import math
from typing import NamedTuple

import numpy as np

from ice_ros.arrays import Bools, Floats
from ice_ros.estimation.graph.rows import Belief, Judged, Rows, stacked
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.integrity.monitor import Integrity, Ranges
from ice_ros.estimation.models.model import model_of
from ice_ros.estimation.sensors.base.resolution import Resolver
from ice_ros.estimation.sensors.base.rtk import aged, report_corrections, uncorrected_share
from ice_ros.estimation.sensors.base.station import BaseStation, Corrected
from ice_ros.estimation.sensors.satellites.arcs import Arcs
from ice_ros.estimation.sensors.satellites.atmosphere import predict_atmosphere
from ice_ros.estimation.sensors.satellites.biases import Biases
from ice_ros.estimation.sensors.satellites.clock import ClockStep, ReceiverClock, rate_variance
from ice_ros.estimation.sensors.satellites.geometry import sightlines
from ice_ros.estimation.sensors.satellites.observation import linearised
from ice_ros.estimation.sensors.satellites.quality import QualityModel
from ice_ros.estimation.sensors.satellites.signals import (
    CODE,
    GROUP_SLOTS,
    PHASE,
    Quality,
    Sightlines,
    Signals,
    subset,
)
from ice_ros.estimation.sensors.satellites.snapshot import MIN_SATELLITES
from ice_ros.estimation.sensors.satellites.surprises import allow_for_surprise, blank_slips
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import REJECTED, Residuals
from ice_ros.gnss.atmosphere import TYPICAL_KLOBUCHAR
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS
from ice_ros.gnss.sky import Sky
from ice_ros.summaries import distinct, median

_START_ROUNDS = 10
_SLIP_ROUNDS = 2  # a slip of one cycle shows only in late rounds, and matters only where integers are fixed


class View(NamedTuple):
    """The sky at one epoch, from the predicted place."""

    signals: Signals
    lines: Sightlines
    quality: Quality
    clock_step: ClockStep
    corrected: Corrected | None


class Satellites(Sensor):
    _view: View

    def __init__(self, settings: Settings, sky: Sky, base: BaseStation) -> None:
        self.integrity = Integrity(settings.window_signals, GROUP_SLOTS)
        self._sky, self._base, self._base_changes = sky, base, base.changes
        self._resolver = Resolver()
        self._clock = ReceiverClock()
        self._biases = Biases()
        self._arcs = Arcs()
        self._quality = QualityModel()

    def predict(self, moment: Moment, prediction: Prediction) -> None:
        settings, interval_s = moment.settings, moment.interval_s
        signals, lines, corrected = self._look(moment, prediction)
        clock_step = self._clock.predict(moment, prediction, signals, lines)
        predict_atmosphere(prediction, interval_s)
        self._biases.predict(moment, prediction, signals, lines, prediction.value("clock"))
        locked = self._arcs.predict(moment, prediction, signals, lines, has_jumped=bool(clock_step.jump_m))
        speed_mps = math.hypot(*prediction["velocity"].tolist()[:2])
        quality = self._quality.rate(settings, signals, lines, locked, interval_s, speed_mps)
        if corrected:
            quality.sigmas[:, PHASE] = aged(quality.sigmas[:, PHASE], corrected)
        self._view = View(signals, lines, quality, clock_step, corrected)

    def linearise(self, moment: Moment, prediction: Prediction, belief: Belief) -> Rows:
        settings, view, model = moment.settings, self._view, moment.noise
        innovations, jacobian = self._residuals(settings, prediction)
        size = model.mixture.dimension
        afresh = self.integrity.is_adrift(prediction) or not moment.interval_s
        rounds = _START_ROUNDS if afresh else settings.choice_rounds + _SLIP_ROUNDS * bool(view.corrected)
        rows = Rows(model, innovations[:, :size], jacobian[:, :size], view.quality.novelty[:, :size], rounds)
        if moment.interval_s:
            allow_for_surprise(prediction, rows, view.signals, view.quality, moment.interval_s)
            self._arcs.slips += blank_slips(rows, view.quality, prediction.covariance)
        return rows

    def settle(self, moment: Moment, update: Update, report: Report) -> None:
        view, state, judged, interval_s = self._view, update.state, update.judged[self], moment.interval_s
        design = stacked(list(update.judged.values()))[0]
        residual_m = self.integrity.judge(interval_s, update.prediction, state, design, self._ranges(moment, update))
        self._biases.forget_strays(view.signals.group, residual_m, interval_s)
        self._clock.settle(interval_s, update.prediction, state, view.signals, view.lines)
        widest = model_of(moment.settings).arc_ends_at_sigmas ** 2
        self._arcs.remember(state, view.signals, view.lines, view.quality, judged, widest)
        self._report(moment, state, judged, report)
        if view.corrected:
            report_corrections(
                self._resolver, state, view.signals, view.lines, view.corrected, self._arcs, moment.time.seconds, report
            )
        elif self._base.fault:
            report.faults.append(f"base station is set aside: {self._base.fault}")

    def _look(self, moment: Moment, prediction: Prediction) -> tuple[Signals, Sightlines, Corrected | None]:
        settings, signals = moment.settings, moment.measured
        assert isinstance(signals, Signals)
        klobuchar = self._sky.store.klobuchar or TYPICAL_KLOBUCHAR
        lines = sightlines(signals, prediction.place, moment.time.tow_s, klobuchar)
        if not settings.use_carrier_phase:
            lines.phase_m[:] = np.nan
        if not settings.use_doppler:
            lines.rate_mps[:] = np.nan
        visible = lines.elevation_rad > math.radians(settings.elevation_mask_deg)
        if not all(visible.tolist()):
            signals, lines = subset(signals, visible), subset(lines, visible)
        if self._base.changes != self._base_changes:
            self._base_changes = self._base.changes
            self._biases.forget_corrected()
        signals, corrected = self._base.correct(signals, moment.time, prediction.place)
        if corrected:
            lines.code_m[:] -= corrected.code_m
            lines.phase_m[:] -= corrected.phase_m
            lines.uncorrected[:] = uncorrected_share(corrected)
        return signals, lines, corrected

    def _residuals(self, settings: Settings, prediction: Prediction) -> tuple[Floats, Floats]:
        """And their Jacobian, in nominal deviations."""
        view, held, sigmas = self._view, self._arcs.held, self._view.quality.sigmas
        innovations, jacobian = linearised(
            settings, prediction, view.signals, view.lines, view.quality, self._biases, held
        )
        if (relabelled_m := view.clock_step.relabelled_m) and len(held):
            common_m = median(innovations[held, PHASE] * sigmas[held, PHASE])
            if abs(common_m + relabelled_m) < abs(common_m):  # the code's clock stepped, and the phase's did not
                innovations[:, PHASE] += relabelled_m / sigmas[:, PHASE]
                prediction.mean[prediction.blocks["ambiguities"]] -= relabelled_m
        return innovations, jacobian

    def _ranges(self, moment: Moment, update: Update) -> Ranges:
        view, state, interval_s = self._view, update.state, moment.interval_s
        drift_m2 = rate_variance(state) / 2 * interval_s + max(interval_s - 1, 0) ** 4 / 16
        return Ranges(
            update.judged[self],
            view.signals.satellite,
            view.signals.group,
            view.quality.sigmas[:, CODE],
            view.lines.direction_enu,
            view.lines.uncorrected,
            self._biases.groups,
            lambda: self._biases.priors(state),
            drift_m2 + view.clock_step.jump_variance,
        )

    def _report(self, moment: Moment, state: State, judged: Judged, report: Report) -> None:
        (satellite, lines), rival = (self._view.signals.satellite, self._view.lines), self.integrity.rival
        accepted: Bools = judged.noise.accepted[:, CODE]
        used = distinct(satellite, accepted)
        # The measurements were made when the receiver's clock, not GPS time, read the epoch's tag.
        report.offset_m = state["velocity"] * (state.value("clock") / SPEED_OF_LIGHT_MPS)
        report.unmodelled_m2 = self.integrity.spread.unmodelled_m2(state, rival.doubt_m2)
        report.measured |= len(judged.whitened[1]) > 0
        report.suspect, report.lost = rival.is_ahead, rival.has_won
        if used < MIN_SATELLITES:
            report.unheld = (
                f"only {used} satellites are usable: coasting" if used else "no usable measurement: coasting"
            )
        report.clock_step_m, report.slips = self._view.clock_step.whole_m, self._arcs.slips
        component, axes = np.where(accepted, judged.noise.component, REJECTED), model_of(moment.settings).axes
        report.fields.update(
            residuals=Residuals(axes, satellite, lines.azimuth_rad, lines.elevation_rad, judged.residuals, component),
            satellites_used=used,
            satellites_rejected=distinct(satellite) - used,
        )
