"""Synthetic drives as records or receiver bytes, with their truth."""

from ice_ros.simulation.drive import TruthPoint, simulate_records, simulate_ubx
from ice_ros.simulation.scenario import Base, Imu, Scenario, Streets, Tracking, Wheels

__all__ = ["Base", "Imu", "Scenario", "Streets", "Tracking", "TruthPoint", "Wheels", "simulate_records", "simulate_ubx"]
