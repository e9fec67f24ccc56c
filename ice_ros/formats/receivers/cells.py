"""From one row for each signal to an Epoch, for the protocols that are read a signal at a time."""

import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ice_ros.gnss.epoch import MAX_SIGNALS_PER_EPOCH, Epoch
from ice_ros.gnss.signals import System
from ice_ros.gnss.time import GpsTime


class Cell(NamedTuple):
    """One signal of one satellite."""

    frequency_hz: float
    pseudorange_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock_time_s: float  # a lower bound
    half_cycle_unknown: bool


Cells: TypeAlias = dict[tuple[int, str], Cell]  # by satellite and signal


class EpochMaker:
    """For one receiver, in order: a lock time that is zero or has fallen is a slip."""

    def __init__(self) -> None:
        self._lock_times_s: dict[tuple[int, str], float] = {}

    def slip(self, system: System) -> None:
        """Flag this system's signals when they next come."""
        self._lock_times_s.update({key: math.inf for key in self._lock_times_s if key[0] // 100 == system})

    def epoch(self, time: GpsTime, cells: Cells, *, clock_reset: bool = False) -> Epoch:
        cells = dict(itertools.islice(cells.items(), MAX_SIGNALS_PER_EPOCH))
        values = itertools.chain.from_iterable(cells.values())
        table = np.fromiter(values, float).reshape(-1, len(Cell._fields)).T.copy()
        table[np.isinf(table)] = np.nan
        frequency, code, phase, doppler, cn0, lock, half_cycle = table
        earlier_lock = np.array([self._lock_times_s.get(key, 0.0) for key in cells])
        self._lock_times_s.update(zip(cells, lock.tolist(), strict=True))
        return Epoch(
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
            clock_reset=clock_reset,
        )
