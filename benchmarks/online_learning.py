"""Models that have gone wrong, and an operator who talks nonsense, each beside the engine without them.

Each figure is the skill over running trains' next 15 reports, after a first day in which the engine can learn.
"""

from datetime import date
from pathlib import Path

import polars as pl

from benchmarks._data import on_real_data
from knockon_offline.driving import QUIET, drive
from knockon_offline.driving.board import Board, headline
from knockon_offline.history import History
from knockon_offline.simulator import Scenario, SlowDown, simulate
from knockon_offline.training import fit
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import Models, models_from_files

LATER = date(2026, 3, 16)
VERY_LATE_S = 900


def measure(data: Path | None) -> dict:
    models, small = _trained(simulate(14).history), Scenario(runs_per_day=40)
    nonsense = simulate(3, 0, Scenario(operator="nonsense"), LATER)
    return {
        "simulated slow-down": _beside_none(simulate(3, 0, Scenario(slow_down=SlowDown()), LATER).history, models),
        "simulated tiny history": _beside_none(
            simulate(6, 0, small, LATER).history, _trained(simulate(5, 0, small).history)
        ),
        "simulated disrupted days": _beside_none(simulate(4, 0, Scenario(disturbance=3), LATER).history, models),
        "simulated nonsense estimates": {
            f"{name}, {told}": _skill(nonsense.history, each, estimates)
            for name, each in (("models", models), ("no models", None))
            for told, estimates in (("told", nonsense.estimates), ("not told", None))
        },
        "Weymouth's models in Ireland": on_real_data(
            data, _another_railways, "history/weymouth-test.parquet", "history/ireland-train.parquet"
        ),
    }


def _another_railways(trained_on: Path, used_on: Path) -> dict:
    history = pl.read_parquet(used_on)
    last_days = history.filter(pl.col("service_date") >= history["service_date"].unique().sort()[-2])
    return _beside_none(last_days, _trained(pl.read_parquet(trained_on)))


def _trained(history: pl.DataFrame) -> Models:
    return models_from_files(fit(History.of(history)), "benchmark")


def _beside_none(history: pl.DataFrame, models: Models) -> dict:
    return {"models": _skill(history, models), "no models": _skill(history, None)}


def _skill(history: pl.DataFrame, models: Models | None, estimates: pl.DataFrame | None = None) -> dict:
    engine, is_first = Engine("default", models, QUIET), pl.col("service_date") == pl.col("service_date").min()
    drive(engine, to_messages(history.filter(is_first), estimates=estimates), "Learning")
    board = Board(engine)
    drive(engine, to_messages(history.filter(~is_first), estimates=estimates), "Forecasting", board.hear)
    table = board.table()
    return {
        "skill": headline(table)["skill"],
        "15 minutes late or more": headline(table.filter(pl.col("carried") >= VERY_LATE_S))["skill"],
        "tree weight": engine.stats().tree_weight,
    }
