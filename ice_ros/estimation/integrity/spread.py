"""What the graph's covariance leaves out: errors that last, and that it therefore cannot average away.

Each satellite is taken to carry a hidden bias as large as its pseudorange's recent residuals, and all that no base
station corrects share an offset. The estimate's sensitivity to each is carried through the graph's own gains (consider
analysis: Tapley, Schutz and Born, 2004, chapter 6).
"""

import math

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.gnss.sky import SATELLITE_SLOTS

_SHARED_SIGMAS_M = np.array([0.6, 0.6, 2.0])  # of the broadcast orbits, clocks and ionosphere: east, north, up
_SHARED = len(_SHARED_SIGMAS_M)
_MEMORY_S = 30.0
_HIDDEN = 1.0
_POWER = 1.0


class Spread:
    def __init__(self) -> None:
        self._sensitivity = np.zeros((0, _SHARED))  # (states, sources)
        self._source = np.zeros(SATELLITE_SLOTS, int)  # 0 for none
        self._misfit = 0.0
        self._epochs = 0

    def unmodelled_m2(self, state: State) -> Floats:
        sensitivity = self._sensitivity[state.blocks["position"]]
        return sensitivity @ sensitivity.T + state.covariance_of("position")

    def note(self, code_sigmas: Floats, interval_s: float) -> None:
        """`code_sigmas` are an epoch's pseudorange residuals, in nominal deviations."""
        if len(code_sigmas):
            self._epochs += 1
            rate = max(min(1.0, interval_s / _MEMORY_S), 1 / self._epochs)
            self._misfit += (float(np.minimum(abs(code_sigmas), 10.0).sum()) / len(code_sigmas) - self._misfit) * rate

    def follow(
        self, prediction: Prediction, state: State, design: Floats, pulls: Floats, satellite: Ints, shared: Floats
    ) -> None:
        """`design` is all of the epoch's whitened rows.

        `pulls` (signals, states) is the information that a nominal deviation in each pseudorange adds, and `shared`
        (signals, 3) how many of those a metre of the shared offset makes.
        """
        for number in set(satellite[self._source[satellite] == 0].tolist()):
            self._source[number] = self._sensitivity.shape[1]
            self._sensitivity = np.pad(self._sensitivity, ((0, 0), (0, 1)))
        biases = np.zeros((len(satellite), self._sensitivity.shape[1]))
        biases[:, :_SHARED] = shared * _SHARED_SIGMAS_M
        biases[np.arange(len(satellite)), self._source[satellite]] = _HIDDEN * self._misfit**_POWER
        carried = prediction.transition @ self._sensitivity
        self._sensitivity = carried + state.covariance @ (pulls.T @ biases - design.T @ (design @ carried))


def protection_m(covariance_enu_m2: Floats) -> float:
    """A horizontal bound for 99.9 % of epochs."""
    (ee, en, _), (_, nn, _), _ = covariance_enu_m2.tolist()
    return 5.0 * math.sqrt((ee + nn) / 2 + math.hypot((ee - nn) / 2, en))
