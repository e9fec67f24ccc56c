from ice_ros.arrays import Floats
from ice_ros.estimation.graph.state import Place
from ice_ros.estimation.sensors.satellites.signals import Sightlines, Signals
from ice_ros.gnss.ephemeris import Klobuchar

def ranges(signals: Signals, position_m: Floats) -> tuple[Floats, Floats]: ...
def sightlines(signals: Signals, place: Place, tow_s: float, model: Klobuchar) -> Sightlines: ...
