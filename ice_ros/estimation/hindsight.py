"""Positions that use later data too: the same graph, over minutes at a time, with every component chosen again."""

import bisect
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.describing import state_fields
from ice_ros.estimation.graph.chain import Chain, Link
from ice_ros.estimation.graph.linear import SolverError
from ice_ros.estimation.graph.rows import Judged
from ice_ros.estimation.graph.state import State
from ice_ros.estimation.sensors.sensor import Report
from ice_ros.estimation.sensors.vehicle.heading import heading_fields
from ice_ros.estimation.solution import Corrections, Solution
from ice_ros.estimation.track import Step
from ice_ros.ice.models import NoiseModel

_BLOCK_S, _MARGIN_S = 360.0, 120.0  # reflections seldom last longer than the margin, which blocks share
_BLOCK_EPOCHS, _MARGIN_EPOCHS = 600, 200  # these bound the memory at high rates
_ROUNDS = 2


@dataclass(frozen=True, eq=False, slots=True)
class _Past:
    solution: Solution
    link: Link
    predicted: State
    position_m2: Floats
    report: Report


class Hindsight:
    """`model` learns only from what is judged here."""

    def __init__(self, model: NoiseModel) -> None:
        self._model = model
        self._past: list[_Past] = []
        self._given = 0  # of the first, which are kept only for what they tell of the rest

    def add(self, solution: Solution, step: Step) -> Iterator[Solution]:
        link, update, report = step.link, step.update, step.report
        prediction, (first, *others) = update.prediction, link.judged
        if not len(prediction.last.mean):
            yield from self.finish()
        if first.noise.means.shape[1] == self._model.mixture.dimension:
            first = Judged(first.rows._replace(model=self._model), first.residuals, first.variances, first.noise)
        predicted = State(prediction.place, prediction.blocks, prediction.mean, prediction.covariance)
        link = replace(link, judged=[first, *others])
        self._past.append(_Past(solution, link, predicted, update.state.covariance_of("position").copy(), report))
        ready = self._margin_before(len(self._past) - 1)
        waited_s = self._past[ready].solution.time - self._past[self._given].solution.time
        if waited_s > _BLOCK_S or ready - self._given > _BLOCK_EPOCHS:
            yield from self._give(ready)

    def finish(self) -> Iterator[Solution]:
        if self._past:
            yield from self._give(len(self._past))
        self._past, self._given = [], 0

    def _margin_before(self, index: int) -> int:
        earliest_s = self._past[index].solution.time.seconds - _MARGIN_S
        first = max(index - _MARGIN_EPOCHS, 0)
        return bisect.bisect_left(self._past, earliest_s, first, index, key=lambda past: past.solution.time.seconds)

    def _give(self, until: int) -> Iterator[Solution]:
        giving = slice(self._given, until)
        solutions = [past.solution for past in self._past[giving]]  # these stand if both factorisations fail
        for use_qr in (False, True):
            with contextlib.suppress(SolverError):
                marginals = self._solve(giving, use_qr=use_qr)
                solutions = [_smoothed(past, *one) for past, one in zip(self._past[giving], marginals, strict=True)]
                break
        yield from solutions
        dropped = self._margin_before(until - 1)
        self._past, self._given = self._past[dropped:], until - dropped

    def _solve(self, giving: slice, *, use_qr: bool) -> list[tuple[Floats, Floats]]:
        chain, links = Chain(use_qr=use_qr), [past.link for past in self._past]
        chain.extend(links, self._past[0].predicted.covariance)
        for earlier_rounds in range(_ROUNDS):
            chain.choose_again([chain.marginal(link) for link in links])
            for judged in (link.judged[0] for link in links[giving] if not earlier_rounds):
                judged.rows.model.learn(judged.residuals, judged.noise, judged.variances)
        return [chain.marginal(link) for link in links[giving]]


def _smoothed(past: _Past, correction: Floats, covariance: Floats) -> Solution:
    if past.solution.corrections == Corrections.FIXED:
        return past.solution
    predicted = past.predicted
    state = State(predicted.place, predicted.blocks, predicted.mean + correction, covariance)
    position_m2 = state.covariance_of("position")
    # Lasting errors shrink with more data too, but only half as fast as the graph's own.
    reported_m2 = position_m2 + past.report.unmodelled_m2 * np.sqrt(position_m2.trace() / past.position_m2.trace())
    return replace(past.solution, **state_fields(state, past.report.offset_m, reported_m2), **heading_fields(state))
