"""Records in, solutions out. The node and the command line both call this."""

import itertools
import time as clock
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.declarations import declarations
from ice_ros.errors import SettingsError
from ice_ros.estimation.graph.linear import SolverError
from ice_ros.estimation.hindsight import Hindsight
from ice_ros.estimation.noise import motion_noise_model, noise_model, prior_mixture, residual_axes
from ice_ros.estimation.reasons import missing_orbits, no_first_fix
from ice_ros.estimation.sensors.base.station import BaseStation
from ice_ros.estimation.sensors.receiver_fix import position_of
from ice_ros.estimation.sensors.roster import sensors_for
from ice_ros.estimation.sensors.satellites.selection import no_signals, usable_signals
from ice_ros.estimation.sensors.satellites.signals import Signals
from ice_ros.estimation.sensors.satellites.snapshot import first_position
from ice_ros.estimation.sensors.sensor import Moment
from ice_ros.estimation.sensors.vehicle.carrying import carried
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import Health, Mode, Residuals, Solution, Status
from ice_ros.estimation.start import Start
from ice_ros.estimation.tally import Tally
from ice_ros.estimation.timeline import Timeline, Verdict
from ice_ros.estimation.track import Step, Track
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.ephemeris import NavigationRecord
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.motion import MotionSample
from ice_ros.gnss.records import Record
from ice_ros.gnss.sky import Sky
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture
from ice_ros.ice.models import NoiseModel

_LOOK_AHEAD_RECORDS = 5000
_SATELLITES_TO_CHECK_TIME = 6
_CARRIED_S = 5.0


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
        self._motion_model = motion_noise_model(self._settings, realtime=realtime)
        if mixture is not None and self._model.worker:
            self._model.mixture = mixture
        self._sky, self._motion = Sky(), Motion()
        self._base = BaseStation(self._sky)
        self._timeline, self._start, self._tally = Timeline(), Start(), Tally()
        self._track: Track | None = None
        self._latest: tuple[Solution, Step] | None = None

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
        return self._tally.health(self._model.worker)

    def run(self, records: Iterable[Record]) -> Iterator[Solution]:
        """Feed a whole log. A log of NMEA alone is known as such from its start, so its first fixes count too."""
        records, opening = iter(records), []
        for record in itertools.islice(records, _LOOK_AHEAD_RECORDS):
            opening.append(record)
            if isinstance(record, Epoch) or (isinstance(record, ReceiverFix) and self._choose_fix_mode(record)):
                break
        self._start.first_fix = None
        return filter(None, map(self.feed, itertools.chain(opening, records)))

    def smooth(self, records: Iterable[Record]) -> Iterator[Solution]:
        """As `run`, but each position uses later data too, and comes some minutes of the log later."""
        solutions = self.run(records)
        with noise_model(self._settings, self._mode, realtime=False) as model:
            hindsight = Hindsight(model)
            for solution in solutions:
                if self._latest and self._latest[0] is solution:
                    yield from hindsight.add(*self._latest)
                else:
                    yield from hindsight.finish()
                    yield solution
            yield from hindsight.finish()

    def feed(self, record: Record) -> Solution | None:
        """A solution for each epoch. While none comes, wheels and an IMU give one in its place, about a second late."""
        if isinstance(record, MotionSample):
            return self._feed_motion(record)
        if isinstance(record, Epoch):
            return None if self._settings.input_mode == "fix" else self._feed_epoch(record)
        if isinstance(record, ReceiverFix):
            self._start.last_fix = record
            return self._feed_fix(record) if self._choose_fix_mode(record) else None
        if isinstance(record, BaseEpoch):
            self._base.add(record)
        elif isinstance(record, NavigationRecord) and not self._sky.add(record):
            self._tally.note("rejected_ephemerides", "ignored navigation data that cannot be real")
        return None

    def update(self, epoch: Epoch) -> Solution:
        """As `feed`, but a dropped epoch gives a Solution with no position."""
        return self._feed_epoch(epoch) or self._without_position(epoch.time, self._tally.last_event)

    def carried_to(self, time: GpsTime) -> Solution | None:
        """The latest solution, carried on to `time` by the samples since. None if there is none from the last 5 s."""
        if self._track is None or self._latest is None or not abs(time - self._latest[0].time) < _CARRIED_S:
            return None
        solution, step = self._latest
        return carried(solution, step.update.state, self._motion, time, self._settings.acceleration_noise)

    def set_antenna_offset(self, x_m: float, y_m: float, z_m: float) -> None:
        """Forward, left and up from the point whose motion the wheels and the IMU report."""
        offset_m = np.array([x_m, y_m, z_m], float)
        if not np.isfinite(offset_m).all():
            raise ValueError(f"the antenna's offset is {x_m}, {y_m}, {z_m}: it must be three finite numbers")
        self._motion.antenna_m = offset_m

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
        self._motion_model.close()
        self._models[self._mode] = noise_model(self._settings, self._mode, realtime=self._realtime)
        self._motion_model = motion_noise_model(self._settings, realtime=self._realtime)

    def navigation_records(self) -> list[NavigationRecord]:
        """What a restart needs to fix on its first epoch."""
        return self._sky.store.records(self._timeline.time)

    def missing_orbits_reason(self) -> str:
        return missing_orbits(self._sky.store, self._timeline.time)

    def close(self) -> None:
        for model in (*self._models.values(), self._motion_model):
            model.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _model(self) -> NoiseModel:
        return self._models[self._mode]

    def _feed_epoch(self, epoch: Epoch) -> Solution | None:
        started, self._start.has_raw = clock.perf_counter(), True
        self._switch_to(Mode.RAW)
        if not self._admit(epoch.time, lambda gap_s: self._fits_its_time(epoch, gap_s)):
            return None
        signals, tracked, with_orbits = usable_signals(epoch, self._sky, self._settings.frequencies)
        if self._track is None:
            start_m = self._start.position(epoch.time, self._timeline.interval_s, signals, with_orbits)
            if start_m is None:
                reason = no_first_fix(self._sky.store, epoch.time, tracked, with_orbits)
                return self._without_position(epoch.time, reason, tracked, with_orbits)
            self._begin(start_m)
        return self._solve(epoch.time, signals, started, tracked, with_orbits)

    def _feed_fix(self, fix: ReceiverFix) -> Solution | None:
        started = clock.perf_counter()
        if not self._admit(fix.time, lambda gap_s: gap_s < self._settings.max_coast_s):
            return None
        if self._track is None:
            if (start_m := position_of(fix)) is None:
                return self._without_position(fix.time, "the receiver has no fix", fix.satellites)
            self._begin(start_m)
        return self._solve(fix.time, fix, started, fix.satellites)

    def _feed_motion(self, sample: MotionSample) -> Solution | None:
        if not self._motion.add(sample) or self._track is None or not (time := self._timeline.stand_in(sample.time)):
            return None
        nothing = ReceiverFix(time, np.nan, np.nan, np.nan) if self._mode == Mode.FIX else no_signals(time, self._sky)
        return self._solve(time, nothing, clock.perf_counter())

    def _begin(self, start_ecef_m: Floats) -> None:
        sensors = sensors_for(self._settings, self._mode, self._sky, self._motion, self._base)
        self._track = Track(start_ecef_m, sensors, self._settings.lag_epochs)

    def _solve(
        self, time: GpsTime, measured: Signals | ReceiverFix, started: float, tracked: int = 0, with_orbits: int = 0
    ) -> Solution:
        track, tally, mixture, worker = self._track, self._tally, self.mixture, self._model.worker
        assert track is not None
        interval_s, failures = self._timeline.interval_s * track.has_begun, worker.failures if worker else 0
        try:
            step = track.update(Moment(time, interval_s, self._settings, measured, self._model, self._motion_model))
        except (SolverError, np.linalg.LinAlgError) as error:
            self._restart("solver_failures", f"the solver failed, and the estimate started again: {error}")
            return self._without_position(time, tally.last_event, tracked, with_orbits)
        tally.note_epoch(step.report)
        tally.counts["adaptations"] += self.mixture is not mixture
        if track.graph.failure:
            tally.note("solver_failures", f"the solver failed, and was rebuilt: {track.graph.failure}")
        if worker and worker.failures != failures:
            tally.note("failed_adaptations", f"an adaptation failed, and the mixture stays: {worker.last_failure}")
        if track.has_run_out(self._settings.max_coast_s):
            self._restart("resets", "too long without enough measurements: started again")
            return self._without_position(time, tally.last_event, tracked, with_orbits)
        if step.report.lost:
            self._restart("recoveries", "the measurements no longer fit the estimate: started again")
        solution = Solution(
            time,
            mode=self._mode,
            mixture=mixture,
            satellites_tracked=tracked,
            satellites_with_orbits=with_orbits,
            adaptations=tally.counts["adaptations"],
            **step.fields(),
            update_time_s=clock.perf_counter() - started,
        )
        self._latest = solution, step
        return solution

    def _admit(self, time: GpsTime, is_credible: Callable[[float], bool]) -> bool:
        self._tally.counts["epochs"] += 1
        verdict, why = self._timeline.judge(time, is_credible if self._track else lambda _: True)
        if verdict == Verdict.DROP:
            self._tally.note("dropped_epochs", why)
        elif verdict == Verdict.RESTART:
            self._restart("resets", why)
        elif self._track and self._timeline.interval_s > self._settings.max_coast_s:
            self._restart("resets", f"no input for {self._timeline.interval_s:.0f} s: started again")
        return verdict != Verdict.DROP

    def _fits_its_time(self, epoch: Epoch, gap_s: float) -> bool:
        """A second's error in the time puts ranges out by hundreds of metres."""
        signals, _, with_orbits = usable_signals(epoch, self._sky, 1)
        if with_orbits < _SATELLITES_TO_CHECK_TIME:
            return gap_s < self._settings.max_coast_s
        return first_position(signals) is not None

    def _choose_fix_mode(self, fix: ReceiverFix) -> bool:
        if self._settings.input_mode == "auto" and self._start.only_fixes_come(fix):
            self._switch_to(Mode.FIX)
        return self._mode == Mode.FIX

    def _switch_to(self, mode: Mode) -> None:
        if mode != self._mode:
            self._mode, self._track, self._timeline = mode, None, Timeline()

    def _restart(self, count: str, event: str) -> None:
        self._track, self._start.waited_s = None, 0.0
        for model in (self._model, self._motion_model):
            if model.worker:
                model.worker.discard()
        self._tally.note(count, event)

    def _without_position(self, time: GpsTime, reason: str, tracked: int = 0, with_orbits: int = 0) -> Solution:
        return Solution(
            time,
            Status.NONE,
            self._mode,
            self.mixture,
            Residuals.empty(residual_axes(self._settings, self._mode)),
            reason=reason,
            satellites_tracked=tracked,
            satellites_with_orbits=with_orbits,
            adaptations=self._tally.counts["adaptations"],
        )
