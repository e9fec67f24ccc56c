from ice_ros.arrays import Floats, Ints
from ice_ros.estimation.graph.state import Prediction
from ice_ros.estimation.sensors.satellites.biases import Biases
from ice_ros.estimation.sensors.satellites.signals import Quality, Sightlines, Signals
from ice_ros.estimation.settings import Settings

def linearised(
    settings: Settings,
    state: Prediction,
    signals: Signals,
    lines: Sightlines,
    quality: Quality,
    biases: Biases,
    held: Ints,
) -> tuple[Floats, Floats]: ...
