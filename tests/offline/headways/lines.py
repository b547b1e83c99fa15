"""Small lines and demands for the tests of the headway planner."""

import numpy as np

from knockon_offline.headways import plan_headways
from knockon_offline.headways.demand import DemandProfile
from knockon_offline.headways.line import Line
from knockon_schemas.headway_plans import HeadwaySettings


def line_of(stations, spacing_km=2.0):
    return Line([chr(ord("A") + index) for index in range(stations)], spacing_km * np.arange(stations))


def profile_of(entries_per_station, stations, spread=0.1):
    """From 06:00, the same entries at every station, going evenly to the others."""
    entries = np.repeat(np.array(entries_per_station, dtype=float)[:, None], stations, axis=1)
    shares = np.tile((1 - np.eye(stations)) / (stations - 1), (len(entries), 1, 1))
    return DemandProfile(5, list(range(6, 6 + len(entries))), entries, spread * entries, shares)


def study_of(entries_per_station, stations=4, *, weights=(), fixed_minutes=None, **settings):
    demand = {"weekday": profile_of(entries_per_station, stations)}
    return plan_headways(
        line_of(stations), demand, HeadwaySettings(**settings), weights=weights, fixed_minutes=fixed_minutes
    )


def headways_of(plan):
    return np.array(list(plan.headways.values()))
