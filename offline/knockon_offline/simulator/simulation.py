"""Days on the main line with nobody in control."""

import logging
import time
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from knockon_offline.simulator.connections import main_line_connections
from knockon_offline.simulator.estimates import operator_estimates
from knockon_offline.simulator.main_line import main_line_traffic
from knockon_offline.simulator.records import (
    affected_table,
    causes_table,
    connections_table,
    disruptions_table,
    history_table,
    sections_table,
)
from knockon_offline.simulator.scenario import FIRST_DAY, Scenario
from knockon_offline.simulator.timetable import main_line_timetable
from knockon_schemas.errors import KnockonError
from knockon_schemas.limits import YEARS

log = logging.getLogger(__name__)

_ORDINARY = Scenario()
_PROGRESS_EVERY_S = 5


@dataclass(frozen=True)
class Simulation:
    history: pl.DataFrame
    causes: pl.DataFrame
    sections: pl.DataFrame
    connections: pl.DataFrame  # those offered, and whether each is held; empty unless the scenario holds some
    disruptions: pl.DataFrame
    affected: pl.DataFrame  # the trains that met each disruption, in order
    estimates: pl.DataFrame | None  # if the scenario has an operator


def simulate(days: int, seed: int = 0, scenario: Scenario = _ORDINARY, start: date = FIRST_DAY) -> Simulation:
    """Simulate `days` days. A day depends on its date and the seed, and not on the days before it.

    >>> simulate(1).history["train_id"].n_unique()
    200
    """
    if days < 1:
        raise KnockonError(f"the number of days must be at least 1, not {days}")
    if start.year not in YEARS or (start + timedelta(days=days)).year not in YEARS:
        raise KnockonError(f"the simulated days must lie in the years {YEARS[0]} to {YEARS[-1]}")
    histories, causes, disruptions, affected = [], [], [], []
    told_at = time.monotonic()
    for number in range(days):
        day = start + timedelta(days=number)
        traffic = main_line_traffic(day, seed, scenario, number)
        traffic.run_to_end()
        histories.append(history_table(day, traffic.trains.values()))
        causes.append(causes_table(day, traffic.trains.values()))
        disruptions.append(disruptions_table(day, traffic))
        affected.append(affected_table(day, traffic))
        if time.monotonic() - told_at > _PROGRESS_EVERY_S:
            log.info("Simulated %d of %d days", number + 1, days)
            told_at = time.monotonic()
    links = main_line_timetable(scenario.runs_per_day).links
    history = pl.concat(histories, rechunk=True)
    connections = main_line_connections(scenario.runs_per_day) if scenario.hold_connections_s else ()
    return Simulation(
        history=history,
        causes=pl.concat(causes, rechunk=True),
        sections=sections_table(links, traffic.trains.values(), doubled=scenario.doubled),
        connections=connections_table(connections),
        disruptions=pl.concat(disruptions, rechunk=True),
        affected=pl.concat(affected, rechunk=True),
        estimates=operator_estimates(history, scenario.operator, seed) if scenario.operator else None,
    )
