"""What the engine knows before a trial: models and plans made from earlier simulated days."""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from knockon_offline.headways import plan_headways, read_demand, read_line
from knockon_offline.history import History
from knockon_offline.simulator import FIRST_DAY, Metro, Scenario, run_day
from knockon_offline.simulator.extras import demand_table, stations_table
from knockon_offline.simulator.metro import SHORTEST_HEADWAY_MINUTES, SPEED_KMH
from knockon_offline.training.trainer import fit
from knockon_schemas.headway_plans import HeadwayPlans, HeadwaySettings
from knockon_stream.inputs.tables import write_csv
from knockon_stream.models.files import Models, models_from_files

TRAINING_DAYS = 4
DEMAND_DAYS = 28
TRIAL_DAY = FIRST_DAY + timedelta(days=DEMAND_DAYS)


def trained_models(railway: Scenario | Metro) -> Models:
    """From days with nobody in control."""
    days = [run_day(railway, day=FIRST_DAY + timedelta(days=number)) for number in range(TRAINING_DAYS)]
    return models_from_files(fit(History.of(pl.concat(day.history for day in days))), "trial")


def headway_plans(metro: Metro) -> HeadwayPlans:
    """As `knockon headways` makes them, for the metro's hours on weekdays."""
    trips = demand_table(DEMAND_DAYS).filter(pl.col("hour").is_in(list(metro.hours)))
    with tempfile.TemporaryDirectory() as folder:
        write_csv(stations_table(), stations := Path(folder, "stations.csv"))
        write_csv(trips, demand := Path(folder, "demand.csv"))
        line = read_line(stations)
        weekdays = read_demand(demand, line)["weekday"]
    settings = HeadwaySettings(
        min_headway_minutes=SHORTEST_HEADWAY_MINUTES, capacity=metro.capacity, top_speed_kmh=SPEED_KMH
    )
    return plan_headways(line, {"weekday": weekdays}, settings, weights=()).stored()
