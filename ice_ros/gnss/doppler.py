"""Finds the sign of a source's Doppler. Makers and converters differ on it, whatever their format's standard says."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ice_ros.arrays import Floats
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
    _, before, after = np.intersect1d(_keys(earlier), _keys(later), return_indices=True)
    with np.errstate(all="ignore"):
        wavelength_m = SPEED_OF_LIGHT_MPS / later.frequency_hz[after]
        by_doppler_m = -(earlier.doppler_hz[before] + later.doppler_hz[after]) / 2 * wavelength_m * gap_s
        by_code_m = later.pseudorange_m[after] - earlier.pseudorange_m[before]
        usable = np.isfinite(by_doppler_m + by_code_m)
        if len(set(later.satellite[after][usable].tolist())) < _FEWEST_SATELLITES:
            return 0
        usual, other = (_spread((by_code_m - sign * by_doppler_m)[usable]) for sign in (1, -1))
    return int(other > _CLEAR_RATIO * usual) - int(usual > _CLEAR_RATIO * other)


def _keys(epoch: Epoch) -> list[str]:
    return [
        f"{satellite}{signal}"
        for satellite, signal in zip(epoch.satellite.tolist(), epoch.signal.tolist(), strict=True)
    ]


def _spread(values_m: Floats) -> float:
    """About the median, since a step of the receiver's clock is common to all."""
    return float(np.median(abs(values_m - np.median(values_m))))
