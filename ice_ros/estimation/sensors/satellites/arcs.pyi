from ice_ros.arrays import Bools, Floats, Ints
from ice_ros.estimation.graph.rows import Judged
from ice_ros.estimation.graph.state import Prediction, State
from ice_ros.estimation.sensors.satellites.signals import Quality, Sightlines, Signals
from ice_ros.estimation.sensors.sensor import Moment

MAX_ARCS: int

class Arcs:
    slips: int
    held: Ints
    continues: Bools
    numbers: Ints
    def __init__(self) -> None: ...
    def next_ambiguities(self, rows: Ints) -> tuple[Floats, Floats, Floats]: ...
    def predict(
        self, moment: Moment, prediction: Prediction, signals: Signals, lines: Sightlines, *, has_jumped: bool
    ) -> Bools: ...
    def remember(
        self, state: State, signals: Signals, lines: Sightlines, quality: Quality, judged: Judged, widest: float
    ) -> None: ...
