"""When the state file is read and written. Needs no ROS."""

import math
import time
from collections.abc import Iterable
from pathlib import Path

from ice_ros.errors import IceRosError
from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.noise import residual_axes
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import Mode, Solution, Status
from ice_ros.formats.files.state import State, load_state, save_state
from ice_ros.gnss.ephemeris import Ephemeris, NavigationRecord

_ORBITS_AHEAD_S = 4 * 3600  # no satellite broadcasts a reference time further ahead than this


class WarmStart:
    """A replay reads the vehicle's state and never writes it.

    A replay is known by simulated time, or by measurements that are older than the orbits in the file.
    """

    def __init__(self, file: str, *, simulated_time: bool) -> None:
        self.path = Path(file).expanduser() if file else None
        self._state = load_state(self.path, set_aside=not simulated_time) if self.path else State()
        self.load_problem = self._state.problem
        self.save_problem = ""
        self.replay = "sim time is on" if simulated_time else ""  # in words, why nothing will be saved
        self.saves = 0
        self._newest_orbit_s = _newest_orbit_s(self._state.navigation_records)
        self._learning_mode: Mode | None = None
        self._unsaved = False
        self._last_attempt_s = -math.inf

    def localizer(self, settings: Settings) -> Localizer:
        """With the stored orbits, and with the stored mixture if it suits the settings."""
        localizer = Localizer(settings, realtime=True)
        if settings.estimator == "ice":
            self._learning_mode = localizer.mode
        if self._learning_mode and self._state.mixture is not None:
            try:
                if self._state.axes != residual_axes(settings, localizer.mode):
                    raise ValueError("it was learnt on other residuals")
                cold, localizer = localizer, Localizer(settings, realtime=True, mixture=self._state.mixture)
                cold.close()
            except ValueError as error:
                self.load_problem = f"the mixture in {self.path} is not used: {error}"
        for record in self._state.navigation_records:
            localizer.feed(record)
        return localizer

    def notice(self, solution: Solution) -> None:
        if solution.status != Status.FIX:
            return
        if solution.time.seconds < self._newest_orbit_s - _ORBITS_AHEAD_S:
            self.replay = self.replay or "the input is older than the file (delete the file if this is no replay)"
        self._unsaved = True

    def save(self, localizer: Localizer, *, simulated_time: bool, period_s: float = 0.0) -> None:
        """If there is news, and `period_s` has passed since the last attempt."""
        if simulated_time:
            self.replay = "sim time is on"
        now_s = time.monotonic()
        if self.path is None or self.replay or not self._unsaved or now_s - self._last_attempt_s < period_s:
            return
        self._last_attempt_s = now_s
        records = localizer.navigation_records()
        # A run with a baseline, or one that fell back on NMEA, leaves what ICE learnt in the file.
        mixture, axes = self._state.mixture, self._state.axes
        if localizer.mode == self._learning_mode:
            mixture, axes = localizer.mixture, residual_axes(localizer.settings, localizer.mode)
        try:
            save_state(self.path, records, mixture, axes)
        except IceRosError as error:
            self.save_problem = str(error)
            return
        self._newest_orbit_s = _newest_orbit_s(records)
        self._unsaved, self.save_problem = False, ""
        self.saves += 1


def _newest_orbit_s(records: Iterable[NavigationRecord]) -> float:
    """Of each satellite's newest orbit, the median: one corrupt orbit must not make all later input look old."""
    newest: dict[int, float] = {}
    for record in records:
        if isinstance(record, Ephemeris):
            newest[record.satellite] = max(record.toe.seconds, newest.get(record.satellite, -math.inf))
    return sorted(newest.values())[len(newest) // 2] if newest else -math.inf
