"""The running graph: a chain of the last few epochs, rebuilt from the last good state whenever it fails."""

import numpy as np

from ice_ros.arrays import Floats
from ice_ros.estimation.graph.chain import Chain, Link
from ice_ros.estimation.graph.fitting import stiffness_of
from ice_ros.estimation.graph.linear import SolverError
from ice_ros.estimation.graph.rows import Judged, stacked
from ice_ros.estimation.graph.state import Prediction, State

# Cholesky is four times as fast as QR, but GTSAM refuses it when a state is known 4,096 times better given the others
# than alone: millimetres of phase on a position that is still tens of metres unsure.
_SUPPLE, _STIFF = 3000.0, 3800.0


class Graph:
    """The `lag_epochs` before the newest stay in iSAM2, and choose their components again at every update."""

    def __init__(self, start_ecef_m: Floats, lag_epochs: int) -> None:
        self.state = State.before_start(start_ecef_m)
        self.chain = Chain(use_qr=True)
        self.failure = ""  # of the latest update
        self._lag_epochs = lag_epochs
        self._correction: Floats = np.empty(0)

    def update(self, prediction: Prediction, judged: list[Judged]) -> State:
        """SolverError if rebuilding fails too."""
        jump = self.state.jump
        link = Link(
            prediction.transition,
            prediction.noise,
            self._correction if jump is None else self._correction + jump,
            judged,
        )
        stiffness, self.failure, solved = stiffness_of(prediction, stacked(judged)[0]), "", None
        if self.chain.links and jump is None and (stiffness > _SUPPLE if self.chain.uses_qr else stiffness < _STIFF):
            try:
                solved = self._advance(link, prediction)
            except SolverError as error:
                self.failure = str(error)
        if solved is None:
            self.chain = Chain(use_qr=bool(self.failure) or stiffness > _SUPPLE)
            solved = self._advance(link, prediction)
        self._correction, covariance = solved
        self.state = State(prediction.place, prediction.blocks, prediction.mean + self._correction, covariance)
        return self.state

    def _advance(self, link: Link, prediction: Prediction) -> tuple[Floats, Floats]:
        chain = self.chain
        chain.extend([link], prediction.covariance)
        chain.keep(self._lag_epochs + 1)
        if len(chain.links) > 1:
            chain.choose_again([chain.marginal(past) for past in chain.links if past is not link])
        return chain.marginal(link)
