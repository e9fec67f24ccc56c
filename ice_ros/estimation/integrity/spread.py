"""What the graph's covariance leaves out: errors that last, which it cannot average away, and wrong choices.

Each satellite is taken to carry a hidden bias, as large as those that are seen to last in the residuals; and all that
no base station corrects share an offset. The estimate's sensitivity to each is carried through the graph's own gains
(consider analysis: Tapley, Schutz and Born, 2004, chapter 6).
"""

import math

import numpy as np

from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.rows import Judged
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.gnss.sky import SATELLITE_SLOTS

_SHARED_SIGMAS_M = np.array([0.75, 0.75, 2.0])  # of the broadcast orbits, clocks and ionosphere: east, north, up
_SHARED = len(_SHARED_SIGMAS_M)
_LASTS_S = 10.0  # over which a residual's noise averages out, and a reflection does not
_MEMORY_S = 30.0  # about a street
_LARGEST_SIGMAS = 5.0
_UNSEEN = 2.0  # the fit takes about half of a lasting error's variance out of its residual
# Components are chosen to suit the estimate, which makes it look surer: twice at best, and more as its spread nears
# the length of a short reflection, which can then pass for direct.
_CHOICE_SCALES = (2.0, 7.0)
_SHORT_REFLECTION_M = 5.0
_PROTECTION_SIGMAS = 5.0  # a Gaussian would need 3.7, but wrong choices give a heavier tail


class Spread:
    def __init__(self) -> None:
        self._sensitivity = np.zeros((0, _SHARED))  # (states, sources)
        self._source = np.zeros(SATELLITE_SLOTS, int)  # 0 for none
        self._mean, self._count = np.zeros((2, SATELLITE_SLOTS))  # of each satellite's residuals, in deviations
        self._lasting = 0.0  # their mean square, weighted as in the graph
        self._epochs = 0

    def unmodelled_m2(self, state: State) -> Floats:
        sensitivity, graph_m2 = self._sensitivity[state.blocks["position"]], state.covariance_of("position")
        shared, own, (least, most) = sensitivity[:, :_SHARED], sensitivity[:, _SHARED:], _CHOICE_SCALES
        vagueness = min(float(graph_m2[0, 0] + graph_m2[1, 1]) / _SHORT_REFLECTION_M**2, 1.0)
        choices_m2 = (least - 1 + (most - least) * vagueness) * graph_m2
        return shared @ shared.T + _UNSEEN * self._lasting * (own @ own.T) + choices_m2

    def note(self, judged: Judged, satellite: Ints, interval_s: float) -> None:
        weights = judged.weights[:, 0]
        if total := float(weights.sum()):
            self._epochs += 1
            self._count[satellite] += 1
            sigmas = np.minimum(np.maximum(judged.residuals[:, 0], -_LARGEST_SIGMAS), _LARGEST_SIGMAS)
            means = self._mean[satellite]
            means += (sigmas - means) * np.maximum(min(1.0, interval_s / _LASTS_S), 1 / self._count[satellite])
            self._mean[satellite], rate = means, max(min(1.0, interval_s / _MEMORY_S), 1 / self._epochs)
            self._lasting += (float(weights @ (means * means)) / total - self._lasting) * rate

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
        biases[np.arange(len(satellite)), self._source[satellite]] = 1.0
        carried = prediction.transition @ self._sensitivity
        self._sensitivity = carried + state.covariance @ (pulls.T @ biases - design.T @ (design @ carried))


def protection_m(covariance_enu_m2: Floats) -> float:
    """A horizontal bound for 99.9 % of epochs."""
    (ee, en, _), (_, nn, _), _ = covariance_enu_m2.tolist()
    return _PROTECTION_SIGMAS * math.sqrt((ee + nn) / 2 + math.hypot((ee - nn) / 2, en))
