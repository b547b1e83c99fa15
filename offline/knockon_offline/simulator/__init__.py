"""A seeded railway simulator that knows the true cause of every delay."""

from knockon_offline.simulator.scenario import Scenario, SlowDown
from knockon_offline.simulator.simulation import Simulation, simulate

__all__ = ["Scenario", "Simulation", "SlowDown", "simulate"]
