"""A seeded railway simulator that knows the true cause of every delay, and can be run under a controller."""

from knockon_offline.simulator.closed_loop import Day, run_day
from knockon_offline.simulator.estimates import operator_estimates
from knockon_offline.simulator.metro import Metro
from knockon_offline.simulator.orders import Controller, Hold, Order, Reorder, SwitchHeadways
from knockon_offline.simulator.passengers import Journeys
from knockon_offline.simulator.positions import with_coordinates, with_positions
from knockon_offline.simulator.scenario import FIRST_DAY, Disruption, Scenario, SlowDown
from knockon_offline.simulator.simulation import Simulation, simulate

__all__ = [
    "FIRST_DAY",
    "Controller",
    "Day",
    "Disruption",
    "Hold",
    "Journeys",
    "Metro",
    "Order",
    "Reorder",
    "Scenario",
    "Simulation",
    "SlowDown",
    "SwitchHeadways",
    "operator_estimates",
    "run_day",
    "simulate",
    "with_coordinates",
    "with_positions",
]
