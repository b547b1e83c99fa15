"""Days on the main line with nobody in control."""

import logging
import time
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from knockon_offline.simulator.main_line import main_line_traffic
from knockon_offline.simulator.records import causes_table, history_table, sections_table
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


def simulate(days: int, seed: int = 0, scenario: Scenario = _ORDINARY, start: date = FIRST_DAY) -> Simulation:
    """Simulate `days` days. A day depends on its date and the seed, and not on the days before it.

    >>> simulate(1).history["train_id"].n_unique()
    200
    """
    if days < 1:
        raise KnockonError(f"the number of days must be at least 1, not {days}")
    if start.year not in YEARS or (start + timedelta(days=days)).year not in YEARS:
        raise KnockonError(f"the simulated days must lie in the years {YEARS[0]} to {YEARS[-1]}")
    histories, causes = [], []
    told_at = time.monotonic()
    for number in range(days):
        day = start + timedelta(days=number)
        traffic = main_line_traffic(day, seed, scenario, number)
        traffic.run_to_end()
        histories.append(history_table(day, traffic.trains.values()))
        causes.append(causes_table(day, traffic.trains.values()))
        if time.monotonic() - told_at > _PROGRESS_EVERY_S:
            log.info("Simulated %d of %d days", number + 1, days)
            told_at = time.monotonic()
    links = main_line_timetable(scenario.runs_per_day).links
    sections = sections_table(links, traffic.trains.values(), doubled=scenario.doubled)
    return Simulation(pl.concat(histories, rechunk=True), pl.concat(causes, rechunk=True), sections)
