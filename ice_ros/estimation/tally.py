"""The counts and the latest event, for Health."""

from collections import Counter

from ice_ros.estimation.sensors.sensor import Report
from ice_ros.estimation.solution import REJECTED, Health
from ice_ros.ice.worker import AdaptationWorker

_RECENT_RESIDUALS = 500


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.last_event = ""
        self._outlier_share = 0.0
        self._faults: tuple[str, ...] = ()

    def note(self, count: str, event: str) -> None:
        self.counts[count] += 1
        self.last_event = event

    def note_epoch(self, report: Report) -> None:
        component = report.fields["residuals"].component
        if len(component):
            share = component.tolist().count(REJECTED) / len(component)
            self._outlier_share += (share - self._outlier_share) * min(1.0, len(component) / _RECENT_RESIDUALS)
        self.counts["slips"] += report.slips
        self._faults = tuple(report.faults)
        if report.clock_step_m:
            self.note("clock_steps", f"absorbed a receiver clock step of {report.clock_step_m:.0f} m")

    def health(self, worker: AdaptationWorker | None) -> Health:
        return Health(
            **self.counts,
            adapting=bool(worker and worker.busy),
            waiting_outliers=worker.waiting_outliers if worker else 0,
            outlier_share=self._outlier_share,
            last_event=self.last_event,
            sensor_faults=self._faults,
        )
