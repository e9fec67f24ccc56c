"""The sensors of an estimate, in the order in which they are asked."""

from ice_ros.estimation.sensors.base.station import BaseStation
from ice_ros.estimation.sensors.body import Body, Traffic
from ice_ros.estimation.sensors.receiver_fix import ReceiverFixes
from ice_ros.estimation.sensors.satellites.sensor import Satellites
from ice_ros.estimation.sensors.sensor import Sensor
from ice_ros.estimation.sensors.vehicle.checks import Checks
from ice_ros.estimation.sensors.vehicle.heading import Heading
from ice_ros.estimation.sensors.vehicle.inertial import Inertial
from ice_ros.estimation.sensors.vehicle.motion import Motion
from ice_ros.estimation.sensors.vehicle.standstill import Standstill
from ice_ros.estimation.sensors.vehicle.wheels import Wheels
from ice_ros.estimation.settings import Settings
from ice_ros.estimation.solution import Mode
from ice_ros.gnss.sky import Sky


def sensors_for(settings: Settings, mode: Mode, sky: Sky, motion: Motion, base: BaseStation) -> list[Sensor]:
    receiver = Satellites(settings, sky, base) if mode == Mode.RAW else ReceiverFixes()
    heading = Heading(motion)
    vehicle = [Checks(motion), heading, Inertial(motion, heading), Wheels(motion, heading)]
    return [Body(), receiver, *vehicle, Standstill(motion, Traffic() if mode == Mode.RAW else Sensor())]
