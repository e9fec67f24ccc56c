"""Samples from sources with rates and latencies of their own, in the order in which they reach the localizer."""

import bisect
import math
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Generic, Protocol, TypeVar

import numpy as np

from ice_ros.arrays import Floats

T = TypeVar("T")
_SLACK_S = 1e-7  # a sample of an epoch's own instant comes before it, whatever the rounding


class Source(Protocol):
    rate_hz: float
    latency_s: float


class Arrivals(Generic[T]):
    def __init__(self) -> None:
        self._waiting: list[tuple[float, T]] = []

    def add(self, source: Source, block_s: Floats, measure: Callable[[Floats], Sequence[T | None]]) -> None:
        """Sample a source from the block's first time until just before its last. None is a sample that is lost."""
        first, end = (math.ceil((edge_s - _SLACK_S) * source.rate_hz) for edge_s in (block_s[0], block_s[-1]))
        if first < end:
            times_s = np.arange(first, end) / source.rate_hz
            arriving = zip((times_s + source.latency_s).tolist(), measure(times_s), strict=True)
            self._waiting += [(arrival_s, sample) for arrival_s, sample in arriving if sample is not None]
            self._waiting.sort(key=itemgetter(0))

    def take(self, now_s: float) -> list[T]:
        count = bisect.bisect(self._waiting, now_s + _SLACK_S, key=itemgetter(0))
        arrived, self._waiting = self._waiting[:count], self._waiting[count:]
        return [sample for _, sample in arrived]
