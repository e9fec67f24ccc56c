"""Puts the records of wheels, an IMU and a base station among the vehicle's epochs, in time order."""

import contextlib
import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

from ice_ros.formats.logs import Item, Traffic
from ice_ros.formats.text import Warn
from ice_ros.gnss.base import BaseEpoch
from ice_ros.gnss.epoch import Epoch, ReceiverFix
from ice_ros.gnss.motion import ImuSample, WheelSample

BASE_LEAD_S = 0.05  # two receivers' tags for one instant differ by their clocks
_BASE_HISTORY_S = 60.0  # what a base measured long before the vehicle starts is of no use
_WILD_STEP_S = 5.0
_MAX_HELD = 10_000
_TIMED = (Epoch, ReceiverFix, WheelSample, ImuSample, BaseEpoch)


@dataclass(frozen=True)
class Companion:
    """Records that go beside the vehicle's measurements."""

    name: str
    records: Traffic
    is_base: bool = False


def merged(main: Traffic, companions: list[Companion], warn: Warn) -> Traffic:
    """A sample comes before any epoch that is as late. Nothing is moved within its own stream."""
    with contextlib.ExitStack() as stack:
        for records in (main, *(one.records for one in companions)):
            stack.enter_context(contextlib.closing(records))
        if not companions:
            yield from main
            return
        span = _Span()
        streams = [span.beside(one, warn) for one in companions] + [span.watching(_keyed(main))]
        for _, item in heapq.merge(*streams, key=lambda keyed: keyed[0]):
            if not isinstance(item, BaseEpoch) or span.has_use_for(item):
                yield item


class _Span:
    """The times of the vehicle's measurements, as far as they have been read."""

    def __init__(self) -> None:
        self._first_s, self._ended = math.nan, False

    def has_use_for(self, base: BaseEpoch) -> bool:
        return not (self._ended or base.time.seconds < self._first_s - _BASE_HISTORY_S)

    def watching(self, keyed: Iterator[tuple[float, Item]]) -> Iterator[tuple[float, Item]]:
        for time_s, item in keyed:
            if math.isnan(self._first_s) and math.isfinite(time_s):
                self._first_s = time_s
            yield time_s, item
        self._ended = True

    def beside(self, companion: Companion, warn: Warn) -> Iterator[tuple[float, Item]]:
        """The merge has taken the vehicle's first item by the time that it asks for a companion's second."""
        overlaps = False
        for time_s, item in _keyed(companion.records):
            if self._ended and companion.is_base:
                break
            yield time_s, item
            overlaps = overlaps or (time_s >= self._first_s - _BASE_HISTORY_S and not self._ended)
        if not overlaps:
            warn(f"{companion.name} covers none of the vehicle's epochs: check its day, and that it is in GPS time")


def _keyed(items: Traffic) -> Iterator[tuple[float, Item]]:
    """Each item with its place in time. What has no time goes with the next that has.

    One wild time must not let the other streams run to their end, so a time counts only if the next bears it out.
    """
    waiting: list[Item] = []  # up to the latest timed item
    following: list[Item] = []
    waiting_s = given_s = -math.inf
    for item in items:
        following.append(item)
        if isinstance(item, _TIMED):
            time_s = round(item.time.seconds - BASE_LEAD_S * isinstance(item, BaseEpoch), 6)
        elif len(following) < _MAX_HELD:
            continue
        else:
            time_s = waiting_s
        given_s = time_s if waiting_s - time_s > _WILD_STEP_S else waiting_s
        yield from ((given_s, held) for held in waiting)
        waiting, following, waiting_s = following, [], time_s
    yield from ((waiting_s, held) for held in waiting + following)
