"""Finds the sign of a source's Doppler. Makers and converters differ on it, whatever their format's standard says."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ice_ros.gnss.epoch import Epoch
from ice_ros.gnss.signals import SPEED_OF_LIGHT_MPS

REVERSED = "the Doppler has the opposite sign to the change in range, so it was reversed"
_LONGEST_GAP_S = 900.0  # over which the mean of two range rates still predicts the change in range
_FEWEST_SATELLITES = 3
_CLEAR_RATIO = 4.0  # how much worse the other sign must fit
_VOTES_TO_OVERRULE = 3
_EPOCHS_BETWEEN_CHECKS = 30
_HELD_EPOCHS = 5

T = TypeVar("T")


class DopplerSign:
    """For one receiver's epochs, in order."""

    def __init__(self) -> None:
        self.has_reversed = False
        self._sign = 0  # until it is known
        self._dissent = 0
        self._previous: Epoch | None = None
        self._unchecked = 0

    def mend(self, records: Sequence[T]) -> list[T]:
        """The same records, with Doppler positive when approaching. The later epochs among them speak for the first."""
        for record in records:
            if isinstance(record, Epoch):
                self._weigh(record)
        if self._sign >= 0:
            return list(records)
        self.has_reversed = True
        return [
            dataclasses.replace(one, doppler_hz=-one.doppler_hz) if isinstance(one, Epoch) else one for one in records
        ]

    def _weigh(self, epoch: Epoch) -> None:
        previous, self._previous = self._previous, epoch
        if self._unchecked:
            self._unchecked -= 1
        elif previous is not None and (vote := _vote(previous, epoch)):
            self._dissent = 0 if vote == self._sign else self._dissent + 1
            if not self._sign or self._dissent >= _VOTES_TO_OVERRULE:
                self._sign, self._dissent = vote, 0
            self._unchecked = 0 if self._dissent else _EPOCHS_BETWEEN_CHECKS


def mended(epochs: Iterable[Epoch], warn: Callable[[str], None]) -> Iterator[Epoch]:
    """A file's epochs, the first of which can wait until the sign is known."""
    sign, epochs = DopplerSign(), iter(epochs)
    held = list(itertools.islice(epochs, _HELD_EPOCHS))
    yield from sign.mend(held)
    for epoch in epochs:
        yield from sign.mend((epoch,))
    if sign.has_reversed:
        warn(REVERSED)


def _vote(earlier: Epoch, later: Epoch) -> int:
    """1 for the usual sign, -1 for the other, and 0 where these two epochs cannot tell."""
    gap_s = later.time - earlier.time
    if not 0 < gap_s <= _LONGEST_GAP_S or np.isnan(later.doppler_hz).all():
        return 0
    before = _ranges_and_rates(earlier)
    changes = [
        (key[0], range_m - before[key][0], (rate_mps + before[key][1]) / 2 * gap_s)
        for key, (range_m, rate_mps) in _ranges_and_rates(later).items()
        if key in before
    ]
    if len({satellite for satellite, _, _ in changes}) < _FEWEST_SATELLITES:
        return 0
    usual, other = (
        _spread([by_code_m - sign * by_doppler_m for _, by_code_m, by_doppler_m in changes]) for sign in (1, -1)
    )
    return int(other > _CLEAR_RATIO * usual) - int(usual > _CLEAR_RATIO * other)


def _ranges_and_rates(epoch: Epoch) -> dict[tuple[int, str], tuple[float, float]]:
    columns = (epoch.satellite, epoch.signal, epoch.pseudorange_m, epoch.doppler_hz, epoch.frequency_hz)
    return {
        (satellite, signal): (range_m, -doppler_hz * SPEED_OF_LIGHT_MPS / frequency_hz)
        for satellite, signal, range_m, doppler_hz, frequency_hz in zip(*(one.tolist() for one in columns), strict=True)
        if math.isfinite(range_m + doppler_hz) and frequency_hz > 0
    }


def _spread(values_m: list[float]) -> float:
    """About the median, since a step of the receiver's clock is common to all."""
    middle_m = sorted(values_m)[len(values_m) // 2]
    return sorted(abs(value_m - middle_m) for value_m in values_m)[len(values_m) // 2]
