"""Records in, solutions out. The node and the command line both call this."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.declarations import declarations
from ice_ros.errors import SettingsError
from ice_ros.estimation.fix_tracker import FixTracker, position_of
from ice_ros.estimation.noise import noise_model, prior_mixture, residual_axes
from ice_ros.estimation.raw_tracker import RawTracker
from ice_ros.estimation.reasons import missing_orbits, no_first_fix
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.signals import Signals, usable_signals
from ice_ros.estimation.smoother import SolverError
from ice_ros.estimation.snapshot import first_position
from ice_ros.estimation.solution import REJECTED, Health, Mode, Residuals, Solution, Status
from ice_ros.estimation.timeline import Timeline, Verdict
from ice_ros.estimation.tracker import Estimate
from ice_ros.gnss.atmosphere import TYPICAL_KLOBUCHAR
from ice_ros.gnss.ephemeris import NavigationRecord
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record
from ice_ros.gnss.sky import Sky
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.models import NoiseModel

_RAW_AWAITED_S = 2.5  # NMEA alone for this long means that the receiver has no raw output
_LOOK_AHEAD_RECORDS = 1000
_HINT_AFTER_S, _HINT_FRESH_S, _HINT_SATELLITES = 10.0, 2.0, 3
_SATELLITES_TO_CHECK_TIME = 6
_MAX_SIGMA_M = 10_000.0
_RECENT_RESIDUALS = 500


class Localizer:
    """Not thread-safe: call it from one thread. Its own worker shares nothing with the caller.

    With `realtime` it never waits for the worker; without, a new mixture takes effect at a fixed epoch, and every run
    gives the same result. `mixture` is one that was learnt earlier under the same settings.
    """

    def __init__(
        self, settings: Settings | None = None, *, realtime: bool = False, mixture: Mixture | None = None
    ) -> None:
        self._settings = settings or Settings()
        self._mode = Mode.FIX if self._settings.input_mode == "fix" else Mode.RAW
        self._realtime = realtime
        prior = prior_mixture(self._settings, self._mode)
        if mixture is not None and (mixture.dimension != prior.dimension or len(mixture) < len(prior)):
            raise ValueError("the mixture was learnt under other settings")
        self._models = {mode: noise_model(self._settings, mode, realtime=realtime) for mode in Mode}
        if mixture is not None and self._model.worker:
            self._model.mixture = mixture
        self._sky = Sky()
        self._timeline = Timeline()
        self._tracker: RawTracker | FixTracker | None = None
        self._counts: Counter[str] = Counter()
        self._last_event = ""
        self._outlier_share = 0.0
        self._unmeasured_s = self._unstarted_s = 0.0
        self._has_raw = False
        self._first_fix: ReceiverFix | None = None
        self._last_fix: ReceiverFix | None = None

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def mode(self) -> Mode:
        return self._mode

    @property
    def mixture(self) -> Mixture:
        return self._model.mixture

    @property
    def leap_s(self) -> int | None:
        """GPS - UTC, once it has been broadcast."""
        return self._sky.store.leap_s

    @property
    def health(self) -> Health:
        worker = self._model.worker
        return Health(
            **self._counts,
            adapting=bool(worker and worker.busy),
            waiting_outliers=worker.waiting_outliers if worker else 0,
            outlier_share=self._outlier_share,
            last_event=self._last_event,
        )

    def run(self, records: Iterable[Record]) -> Iterator[Solution]:
        """Feed a whole log. A log of NMEA alone is known as such from its start, so its first fixes count too."""
        records, opening = iter(records), []
        for record in itertools.islice(records, _LOOK_AHEAD_RECORDS):
            opening.append(record)
            if isinstance(record, Epoch) or (isinstance(record, ReceiverFix) and self._choose_fix_mode(record)):
                break
        self._first_fix = None
        return filter(None, map(self.feed, itertools.chain(opening, records)))

    def feed(self, record: Record) -> Solution | None:
        """None for navigation data, for input of the mode not in use, and for a dropped epoch."""
        if isinstance(record, Epoch):
            return None if self._settings.input_mode == "fix" else self._feed_epoch(record)
        if isinstance(record, ReceiverFix):
            self._last_fix = record
            return self._feed_fix(record) if self._choose_fix_mode(record) else None
        if isinstance(record, NavigationRecord) and not self._sky.add(record):
            self._note("rejected_ephemerides", "ignored navigation data that cannot be real")
        return None

    def update(self, epoch: Epoch) -> Solution:
        """As `feed`, but a dropped epoch gives a Solution with no position."""
        return self._feed_epoch(epoch) or self._without_position(epoch, self._last_event)

    def configure(self, settings: Settings) -> None:
        """Change settings while running; SettingsError for one that is not declared live."""
        for name, declaration in declarations(settings).items():
            if not declaration.live and getattr(settings, name) != getattr(self._settings, name):
                raise SettingsError(f"setting {name} cannot change while running")
        self._settings = settings

    def reset(self) -> None:
        """Forget the estimate. Orbits and the mixture stay."""
        self._timeline = Timeline()
        self._restart("resets", "the estimate was reset")

    def reset_mixture(self) -> None:
        self._model.close()
        self._models[self._mode] = noise_model(self._settings, self._mode, realtime=self._realtime)

    def navigation_records(self) -> list[NavigationRecord]:
        """What a restart needs to fix on its first epoch."""
        return self._sky.store.records(self._timeline.time)

    def missing_orbits_reason(self) -> str:
        return missing_orbits(self._sky.store, self._timeline.time)

    def close(self) -> None:
        for model in self._models.values():
            model.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _model(self) -> NoiseModel:
        return self._models[self._mode]

    def _feed_epoch(self, epoch: Epoch) -> Solution | None:
        started = time.perf_counter()
        self._has_raw = True
        self._switch_to(Mode.RAW)
        if not self._admit(epoch, lambda gap_s: self._fits_its_time(epoch, gap_s)):
            return None
        signals, tracked, with_orbits = usable_signals(epoch, self._sky, self._settings.frequencies)
        interval_s = self._timeline.interval_s if self._tracker else 0.0
        if self._tracker is None:
            start_m = self._start_position(epoch, signals, with_orbits)
            if start_m is None:
                reason = no_first_fix(self._sky.store, epoch.time, tracked, with_orbits)
                return self._without_position(epoch, reason, tracked, with_orbits)
            self._tracker = RawTracker(self._settings, start_m, residual_axes(self._settings, self._mode))
        tracker, ionosphere = self._tracker, self._sky.store.klobuchar or TYPICAL_KLOBUCHAR
        assert isinstance(tracker, RawTracker)
        return self._solve(
            epoch,
            lambda: tracker.step(self._settings, self._model, signals, interval_s, epoch.time.tow_s, ionosphere),
            (tracked, with_orbits),
            started,
        )

    def _feed_fix(self, fix: ReceiverFix) -> Solution | None:
        started = time.perf_counter()
        if not self._admit(fix, lambda gap_s: gap_s < self._settings.max_coast_s):
            return None
        interval_s = self._timeline.interval_s if self._tracker else 0.0
        if self._tracker is None:
            start_m = position_of(fix)
            if start_m is None:
                return self._without_position(fix, "the receiver has no fix", fix.satellites)
            self._tracker = FixTracker(start_m, residual_axes(self._settings, self._mode))
        tracker = self._tracker
        assert isinstance(tracker, FixTracker)
        return self._solve(
            fix, lambda: tracker.step(self._settings, self._model, fix, interval_s), (fix.satellites, 0), started
        )

    def _solve(
        self, record: Epoch | ReceiverFix, step: Callable[[], Estimate], satellites: tuple[int, int], started: float
    ) -> Solution:
        """The paper's loop: choose components, z-test and update the state; then learn from the residuals."""
        assert self._tracker is not None
        mixture = self.mixture
        try:
            estimate = step()
        except (SolverError, np.linalg.LinAlgError) as error:
            self._restart("solver_failures", f"the solver failed, and the estimate started again: {error}")
            return self._without_position(record, self._last_event, *satellites)
        if self._tracker.graph.failure:
            self._note("solver_failures", f"the solver failed, and was rebuilt: {self._tracker.graph.failure}")
        self._learn(estimate)

        self._unmeasured_s = 0.0 if estimate.measured else self._unmeasured_s + self._timeline.interval_s
        if self._unmeasured_s > self._settings.max_coast_s or estimate.covariance_enu_m2[0, 0] > _MAX_SIGMA_M**2:
            self._restart("resets", "too long without enough measurements: started again")
            return self._without_position(record, self._last_event, *satellites)
        if estimate.lost:
            self._restart("recoveries", "the measurements no longer fit the estimate: started again")
        place = estimate.place
        return Solution(
            record.time,
            Status.FIX if estimate.measured else Status.COAST,
            self._mode,
            mixture,
            estimate.residuals,
            place.ecef_m,
            math.degrees(place.lat_rad),
            math.degrees(place.lon_rad),
            place.height_m,
            estimate.covariance_enu_m2,
            estimate.velocity_enu_mps,
            estimate.velocity_covariance_enu,
            *satellites,
            estimate.satellites_used,
            estimate.satellites_rejected,
            self._counts["adaptations"],
            "" if estimate.measured else "no usable measurement: coasting",
            time.perf_counter() - started,
        )

    def _learn(self, estimate: Estimate) -> None:
        assessment, worker, rows = estimate.assessment, self._model.worker, len(estimate.residuals.component)
        if rows:
            share = int(np.count_nonzero(estimate.residuals.component == REJECTED)) / rows
            self._outlier_share += (share - self._outlier_share) * min(1.0, rows / _RECENT_RESIDUALS)
        self._counts["slips"] += estimate.slips
        if estimate.clock_step_m:
            self._note("clock_steps", f"absorbed a receiver clock step of {estimate.clock_step_m:.0f} m")
        if worker is None or estimate.suspect:
            return
        failures, mixture = worker.failures, self.mixture
        self._model.learn(assessment.residuals, assessment.noise, assessment.variances)
        self._counts["adaptations"] += self.mixture is not mixture
        if worker.failures != failures:
            self._note("failed_adaptations", f"an adaptation failed, and the mixture stays: {worker.last_failure}")

    def _admit(self, record: Epoch | ReceiverFix, is_credible: Callable[[float], bool]) -> bool:
        self._counts["epochs"] += 1
        verdict, why = self._timeline.judge(record.time, is_credible if self._tracker else lambda _: True)
        if verdict == Verdict.DROP:
            self._note("dropped_epochs", why)
        elif verdict == Verdict.RESTART:
            self._restart("resets", why)
        elif self._tracker and self._timeline.interval_s > self._settings.max_coast_s:
            self._restart("resets", f"no input for {self._timeline.interval_s:.0f} s: started again")
        return verdict != Verdict.DROP

    def _fits_its_time(self, epoch: Epoch, gap_s: float) -> bool:
        """A second's error in the time puts ranges out by hundreds of metres."""
        signals, _, with_orbits = usable_signals(epoch, self._sky, 1)
        if with_orbits < _SATELLITES_TO_CHECK_TIME:
            return gap_s < self._settings.max_coast_s
        return first_position(signals) is not None

    def _start_position(self, epoch: Epoch, signals: Signals, with_orbits: int) -> Floats | None:
        """From the pseudoranges. Only where they have long been too few, start the search at the receiver's fix."""
        start_m, hint = first_position(signals), self._last_fix
        self._unstarted_s = self._unstarted_s + self._timeline.interval_s if with_orbits >= _HINT_SATELLITES else 0.0
        if (
            start_m is None
            and self._unstarted_s > _HINT_AFTER_S
            and hint
            and abs(epoch.time - hint.time) < _HINT_FRESH_S
        ):
            return position_of(hint)
        return start_m

    def _choose_fix_mode(self, fix: ReceiverFix) -> bool:
        """A receiver's fix is never used once its raw data has been seen."""
        if self._settings.input_mode == "auto" and not self._has_raw:
            self._first_fix = self._first_fix or fix
            if abs(fix.time - self._first_fix.time) > _RAW_AWAITED_S:
                self._switch_to(Mode.FIX)
        return self._mode == Mode.FIX

    def _switch_to(self, mode: Mode) -> None:
        if mode != self._mode:
            self._mode, self._tracker, self._timeline = mode, None, Timeline()

    def _restart(self, count: str, event: str) -> None:
        self._tracker = None
        self._unmeasured_s = self._unstarted_s = 0.0
        if self._model.worker:
            self._model.worker.discard()
        self._note(count, event)

    def _note(self, count: str, event: str) -> None:
        self._counts[count] += 1
        self._last_event = event

    def _without_position(
        self, record: Epoch | ReceiverFix, reason: str, tracked: int = 0, with_orbits: int = 0
    ) -> Solution:
        residuals = Residuals.empty(residual_axes(self._settings, self._mode))
        return Solution(
            record.time,
            Status.NONE,
            self._mode,
            self.mixture,
            residuals,
            reason=reason,
            satellites_tracked=tracked,
            satellites_with_orbits=with_orbits,
            adaptations=self._counts["adaptations"],
        )
