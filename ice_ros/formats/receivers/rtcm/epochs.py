"""Joins one station's dated messages into epochs."""

from ice_ros.formats.receivers.cells import Cells, EpochMaker
from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.time import GpsTime

_REMEMBERED_EPOCHS = 64
_SAME_RANGE_M = 0.1  # MSM4 rounds a range to 2 cm
_DISTRUSTED_EPOCHS = 100


class EpochAssembler:
    """An epoch ends with the message that says so or, where that is lost, with the next epoch's first."""

    def __init__(self) -> None:
        self.open_time: GpsTime | None = None
        self.maker = EpochMaker()
        self._recent: dict[GpsTime, Cells] = {}
        self._last_time: GpsTime | None = None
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
        return [self.maker.epoch(time, self._recent[time])]
