"""A seeded railway simulator that knows the true cause of every delay, and can be run under a controller."""

from knockon_offline.simulator.closed_loop import Day, run_day
from knockon_offline.simulator.metro import Metro
from knockon_offline.simulator.orders import Controller, Hold, Order, Reorder, SwitchHeadways
from knockon_offline.simulator.passengers import Journeys
from knockon_offline.simulator.scenario import FIRST_DAY, Scenario, SlowDown
from knockon_offline.simulator.simulation import Simulation, simulate

__all__ = [
    "FIRST_DAY",
    "Controller",
    "Day",
    "Hold",
    "Journeys",
    "Metro",
    "Order",
    "Reorder",
    "Scenario",
    "Simulation",
    "SlowDown",
    "SwitchHeadways",
    "run_day",
    "simulate",
]
