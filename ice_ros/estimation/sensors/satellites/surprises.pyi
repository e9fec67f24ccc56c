from ice_ros.arrays import Floats
from ice_ros.estimation.graph.rows import Rows
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.satellites.signals import Quality, Signals

def allow_for_surprise(
    prediction: Prediction, rows: Rows, signals: Signals, quality: Quality, interval_s: float
) -> None: ...
def blank_slips(rows: Rows, quality: Quality, covariance: Floats) -> int: ...
