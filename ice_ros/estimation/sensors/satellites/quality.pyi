from ice_ros.arrays import Bools
from ice_ros.estimation.sensors.satellites.signals import Quality, Sightlines, Signals
from ice_ros.estimation.settings import Settings

class QualityModel:
    def __init__(self) -> None: ...
    def rate(
        self,
        settings: Settings,
        signals: Signals,
        lines: Sightlines,
        locked: Bools,
        interval_s: float,
        speed_mps: float,
    ) -> Quality: ...
