"""Joins one station's dated MSM into epochs."""

import itertools
from typing import TypeAlias

import numpy as np

from ice_ros.formats.receivers.rtcm.messages import Cell
from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch
from ice_ros.gnss.time import GpsTime

Cells: TypeAlias = dict[tuple[int, str], Cell]

_REMEMBERED_EPOCHS = 64
_SAME_RANGE_M = 0.1  # MSM4 rounds a range to 2 cm
_DISTRUSTED_EPOCHS = 100


class EpochAssembler:
    """An epoch ends with the message that says so or, where that is lost, with the next epoch's first."""

    def __init__(self) -> None:
        self.open_time: GpsTime | None = None
        self._recent: dict[GpsTime, Cells] = {}
        self._last_time: GpsTime | None = None
        self._lock_times_s: dict[tuple[int, str], float] = {}
        self._ends_are_marked = True
        self._distrusted_epochs = 0

    @property
    def has_two_receivers(self) -> bool:
        """One signal has lately had two ranges at one instant: a vehicle and a base share a station id."""
        return self._distrusted_epochs > 0

    def add(self, time: GpsTime | None, cells: Cells, *, more_follow: bool) -> list[Epoch]:
        """A message of a system that we do not use has no time and no cells."""
        epochs = []
        if time:
            known = self._recent.get(time, {})
            if any(
                abs(known[key].pseudorange_m - cells[key].pseudorange_m) > _SAME_RANGE_M for key in cells.keys() & known
            ):
                self._distrusted_epochs = _DISTRUSTED_EPOCHS
            if self.open_time is None and time == self._last_time:
                if cells.keys() - known.keys():  # some receivers call every system's message the last
                    self._ends_are_marked = False
                return []
            if time != self.open_time:
                epochs = self.close()
                self.open_time = self._last_time = time
                self._recent[time] = self._recent.pop(time, {})
                if len(self._recent) > _REMEMBERED_EPOCHS:
                    del self._recent[next(iter(self._recent))]
            self._recent[time] |= cells
        return epochs + self.close() if self._ends_are_marked and not more_follow else epochs

    def close(self) -> list[Epoch]:
        time, self.open_time = self.open_time, None
        if time is None:
            return []
        if self.has_two_receivers:
            self._distrusted_epochs -= 1
            return []
        cells = dict(itertools.islice(self._recent[time].items(), MAX_SIGNALS_PER_EPOCH))
        frequency, code, phase, doppler, cn0, lock, half_cycle = (
            np.array(list(cells.values()), float).reshape(-1, len(Cell._fields)).T.copy()
        )
        earlier_lock = np.array([self._lock_times_s.get(key, 0.0) for key in cells])
        self._lock_times_s.update(zip(cells, lock.tolist(), strict=True))
        epoch = Epoch(
            time=time,
            satellite=np.array([satellite for satellite, _ in cells], np.int64),
            signal=np.array([signal for _, signal in cells], "U2"),
            frequency_hz=frequency,
            pseudorange_m=code,
            phase_cycles=phase,
            doppler_hz=doppler,
            cn0_dbhz=cn0,
            lock_time_s=lock,
            lost_lock=(lock == 0) | (lock < earlier_lock),
            half_cycle_unknown=half_cycle > 0,
        )
        return [epoch]
