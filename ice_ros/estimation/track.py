"""One unbroken estimate, from a first position until it is lost: the paper's Fig. 1."""

from typing import Any, NamedTuple

from ice_ros.arrays import Floats
from ice_ros.estimation.describing import state_fields
from ice_ros.estimation.graph.chain import Link
from ice_ros.estimation.graph.lagged import Graph
from ice_ros.estimation.graph.rows import Belief, Judged, judge
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.sensor import Moment, Report, Sensor, Update
from ice_ros.estimation.solution import Status

_MAX_SIGMA_M = 10_000.0


class Step(NamedTuple):
    """One epoch's result."""

    link: Link
    update: Update
    report: Report

    def fields(self) -> dict[str, Any]:
        """Of the Solution."""
        state, report = self.update.state, self.report
        covariance = state.covariance_of("position") + report.unmodelled_m2
        fields = state_fields(
            state, report.offset_m, covariance if report.covariance_m2 is None else report.covariance_m2
        )
        return {
            **fields,
            **report.fields,
            "status": Status.COAST if report.unheld else Status.FIX,
            "reason": report.unheld,
        }


class Track:
    def __init__(self, start_ecef_m: Floats, sensors: list[Sensor], lag_epochs: int) -> None:
        self.graph = Graph(start_ecef_m, lag_epochs)
        self.sensors = sensors
        self._unmeasured_s = 0.0

    @property
    def has_begun(self) -> bool:
        return "position" in self.graph.state

    def has_run_out(self, max_coast_s: float) -> bool:
        return self._unmeasured_s > max_coast_s or self.graph.state.variance("position") > _MAX_SIGMA_M**2

    def update(self, moment: Moment) -> Step:
        prediction = self._predict(moment)
        judged = self._choose(moment, prediction)  # most likely component, z-test
        state = self.graph.update(prediction, list(judged.values()))  # iSAM2
        update, report = Update(prediction, judged, state), Report()
        for sensor in self.sensors:
            sensor.settle(moment, update, report)  # integrity, and what the next epoch needs
        if not report.suspect:
            _learn(list(judged.values()))  # outliers to the worker; take up its mixture
        self._unmeasured_s = 0.0 if report.measured else self._unmeasured_s + moment.interval_s
        return Step(self.graph.chain.links[-1], update, report)

    def _predict(self, moment: Moment) -> Prediction:
        prediction = Prediction(self.graph.state)
        for sensor in self.sensors:
            sensor.predict(moment, prediction)
        prediction.close()
        return prediction

    def _choose(self, moment: Moment, prediction: Prediction) -> dict[Sensor, Judged]:
        """Each sensor is judged by those before it, so that none vouches for itself; then the first by the rest."""
        belief = predicted = Belief(prediction)
        judged = {}
        for sensor in self.sensors:
            if rows := sensor.linearise(moment, prediction, belief):
                judged[sensor] = judge(rows, belief)
                belief = belief.given(judged[sensor])
        first, *others = judged
        if any(judged[sensor].rows.is_measured for sensor in others):
            judged[first] = judge(judged[first].rows, predicted.given(*(judged[sensor] for sensor in others)))
        return judged


def _learn(judged: list[Judged]) -> None:
    for one in judged:
        one.rows.model.learn(one.residuals, one.noise, one.variances)
