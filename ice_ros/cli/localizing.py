"""The run over a log that `solve` and `compare` share."""

import contextlib
import gc
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ice_ros.cli.progress import Progress
from ice_ros.errors import InputError
from ice_ros.estimation.localizer import Localizer
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import Health, Solution, Status
from ice_ros.formats.inputs import Inputs
from ice_ros.gnss.records import Record
from ice_ros.ice.helper import in_a_helper_process

_READ_AHEAD = 64
_FAULTS = {
    "dropped_epochs": "repeated, late or wild epochs dropped",
    "resets": "resets",
    "recoveries": "restarts after getting lost",
    "solver_failures": "solver failures",
    "clock_steps": "receiver clock steps",
    "rejected_ephemerides": "ephemerides rejected",
    "failed_adaptations": "failed adaptations",
}


class NoPositionError(InputError):
    """The inputs were read to the end and gave no position at all."""


@dataclass(frozen=True)
class Outcome:
    statuses: dict[Status, int]
    health: Health

    def __str__(self) -> str:
        fix, coast, none = (self.statuses[status] for status in (Status.FIX, Status.COAST, Status.NONE))
        faults = [f"; {words}: {count}" for name, words in _FAULTS.items() if (count := getattr(self.health, name))]
        return (
            f"{fix + coast + none} epochs: {fix} fixes, {coast} coasted, {none} without a position; "
            f"adaptations: {self.health.adaptations}{''.join(faults)}"
        )


def localize(
    inputs: Inputs, settings: Settings, label: str, take: Callable[[Solution], None], *, smooth: bool = False
) -> Outcome:
    """Hand each epoch's solution to `take`. Raises NoPositionError, with the cause, if none held a position."""
    statuses = dict.fromkeys(Status, 0)
    best: Solution | None = None  # the epoch that came nearest to a position explains a failure best
    helper = in_a_helper_process() if settings.estimator == "ice" else contextlib.nullcontext()
    gc.freeze()  # spares every later collection a walk through the libraries
    with helper, Localizer(settings) as localizer, Progress(label) as progress:
        for solution in (localizer.smooth if smooth else localizer.run)(_read_ahead(inputs.records())):
            take(solution)
            statuses[solution.status] += 1
            if best is None or solution.satellites_with_orbits >= best.satellites_with_orbits:
                best = solution
            if progress.due:
                progress.show(inputs.progress, f"{sum(statuses.values())} epochs")
        if statuses[Status.NONE] == sum(statuses.values()):
            raise NoPositionError(_why_no_position(best, localizer))
        return Outcome(statuses, localizer.health)


def _read_ahead(records: Iterator[Record]) -> Iterator[Record]:
    """Reading and solving each keep the processor's caches for a while, which saves a twentieth of the time."""
    while True:
        batch: list[Record] = []
        try:
            batch.extend(itertools.islice(records, _READ_AHEAD))
        except Exception:
            yield from batch  # what came before the damage is still solved
            raise
        if not batch:
            return
        yield from batch


def _why_no_position(best: Solution | None, localizer: Localizer) -> str:
    if best is None:
        mode = localizer.settings.input_mode
        cure = "add the observation file or the receiver's log" if mode == "auto" else f"input_mode is {mode}: try auto"
        return f"the inputs hold no measurements to use: {cure}"
    no_orbits = best.satellites_tracked and not best.satellites_with_orbits
    return f"no position at any epoch: {(no_orbits and localizer.missing_orbits_reason()) or best.reason}"
