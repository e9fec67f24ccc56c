"""Decoded records that wait for the solver. Under overload, epochs are shed and navigation data never is."""

from collections import Counter, deque
from dataclasses import dataclass

from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.records import Record


@dataclass(frozen=True, slots=True)
class Waiting:
    record: Record
    stamp_ns: int  # ROS time; 0 where there is none yet
    arrival_s: float  # monotonic


class Backlog:
    def __init__(self) -> None:
        self.shed: Counter[type] = Counter()
        self.newest_epoch: Waiting | None = None  # or fix
        self._queue: deque[Waiting] = deque()
        self._queued: Counter[type] = Counter()

    def __len__(self) -> int:
        return len(self._queue)

    def push(self, waiting: Waiting) -> None:
        self._queue.append(waiting)
        self._queued[type(waiting.record)] += 1
        if isinstance(waiting.record, Epoch | ReceiverFix):
            self.newest_epoch = waiting

    def pop(self, deadline_s: float) -> Waiting | None:
        """The oldest record, passing over epochs that came before `deadline_s` and have a newer one behind them."""
        while self._queue:
            waiting = self._queue.popleft()
            kind = type(waiting.record)
            self._queued[kind] -= 1
            if kind in (Epoch, ReceiverFix) and waiting.arrival_s < deadline_s and self._queued[kind]:
                self.shed[kind] += 1
            else:
                return waiting
        return None
