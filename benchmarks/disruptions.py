"""Disruptions found against those planted in the simulator, false alarms, the number on real railways, and the cost."""

import tempfile
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from statistics import median
from typing import TypeVar
from unittest.mock import patch

import polars as pl

from benchmarks._data import on_real_data
from knockon.api import replay
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.inputs.history import to_messages

PLANTED_SEED, ORDINARY_SEED, DAYS = 101, 102, 40  # the thresholds were tuned on seeds 0 and 1
REAL_DAYS = {"weymouth": 7, "norwich": 7, "ireland": 4, "hungary": 3, "poland": 3}
SETTINGS = EngineSettings.model_validate({"advice": {"kinds": "disruption"}})
NEXT_TICK = timedelta(minutes=1)
QUEUE_CLEARS = timedelta(minutes=30)
REPLAYED_DAYS = 8

Result = TypeVar("Result")


def measure(data: Path | None) -> dict:
    real = {
        name: on_real_data(data, lambda path, days=days: _real(path, days), f"history/{name}-test.parquet")
        for name, days in REAL_DAYS.items()
    }
    return {
        "planted": planted(PLANTED_SEED, DAYS),
        "ordinary": ordinary(ORDINARY_SEED, DAYS),
        "real": real,
        "share_of_replay_time": share_of_replay(REPLAYED_DAYS),
    }


def planted(seed: int, days: int) -> dict:
    """A blockage and a slow stretch a day. One that only a single train met is not a disruption, and is left out."""
    simulation = simulate(days, seed, Scenario(blockages=1, slow_stretches=1))
    raised, rows, explained = _raised(Engine(settings=SETTINGS), simulation.history), [], set()
    for truth in simulation.disruptions.iter_rows(named=True):
        through = simulation.affected.filter(service_date=truth["service_date"], disruption=truth["disruption"])
        times, place = through.sort("order")["actual"].to_list(), _place(truth["station"], truth["to_station"])
        last = max([truth["end"], *times]) + QUEUE_CLEARS
        found = [each for each in raised if truth["start"] <= each.issued_at <= last and _place_of(each) & place]
        explained.update(each.id for each in found)
        if len(times) > 1:
            in_time = bool(found) and found[0].issued_at <= max(times[:2]) + NEXT_TICK
            early = bool(found) and found[0].issued_at < truth["end"]
            rows.append((truth["kind"], in_time, early, len(found), bool(found) and _place_of(found[0]) == place))
    table = pl.DataFrame(rows, ["kind", "in_time", "early", "alarms", "exact"], orient="row")
    return {
        "met_by_two_trains": table.height,
        "found_by_second_train": round(table["in_time"].mean(), 3),
        "found_at_all": round((table["alarms"] > 0).mean(), 3),
        "at_the_very_place": round(table["exact"].mean(), 3),
        "by_second_train_at_the_very_place": round((table["exact"] & table["in_time"]).mean(), 3),
        "blockages_found_before_they_cleared": round(table.filter(kind="blockage")["early"].mean(), 3),
        "raised_twice": int((table["alarms"] > 1).sum()),
        "other_alarms_a_day": round((len(raised) - len(explained)) / days, 2),
    }


def ordinary(seed: int, days: int) -> dict:
    history = simulate(days, seed).history
    raised, share = _timed(history)
    a_day = [sum(each.service_date == day for each in raised) for day in history["service_date"].unique()]
    return {
        "false_alarms_a_day": round(len(raised) / days, 2),
        "median": median(a_day),
        "days_with_more_than_one": sum(count > 1 for count in a_day),
        "most_in_a_day": max(a_day),
        "share_of_engine_time": share,
    }


def _real(path: Path, days: int) -> dict:
    """From nothing learnt, so the first day is counted apart. Nobody has labelled these, so they are not scored."""
    history = pl.read_parquet(path)
    first_day = history["service_date"].min()
    history = history.filter(pl.col("service_date") < first_day + timedelta(days=days))
    (raised, share), days = _timed(history), history["service_date"].n_unique()
    first = sum(advice.service_date == first_day for advice in raised)
    later = round((len(raised) - first) / (days - 1), 1)
    return {"days": days, "on_the_first_day": first, "a_day_after_it": later, "share_of_engine_time": share}


def _raised(engine: Engine, history: pl.DataFrame) -> list[Recommendation]:
    outputs = map(engine.process, to_messages(history))
    return [advice for each in outputs for advice in each.recommendations if advice.status == "raised"]


def share_of_replay(days: int) -> float:
    """Of a whole replay with no models: reading, every adviser, and writing."""
    with tempfile.TemporaryDirectory() as scratch:
        simulate(days, ORDINARY_SEED).history.write_parquet(history := Path(scratch, "history.parquet"))
        return _with_share(lambda: replay(history, out=Path(scratch, "out")))[1]


def _timed(history: pl.DataFrame) -> tuple[list[Recommendation], float]:
    """The advice, and the finder's share of the time of an engine with no models and no other adviser."""
    return _with_share(lambda: _raised(Engine(settings=SETTINGS), history))


def _with_share(work: Callable[[], Result]) -> tuple[Result, float]:
    """Timing the finder adds a little to its share."""
    _raised(Engine(), simulate(1, 0, Scenario(60, blockages=1)).history)  # loads the compiled code
    spent_s = 0.0

    def timed(step: Callable[..., None]) -> Callable[..., None]:
        def run(*arguments: object) -> None:
            nonlocal spent_s
            started = time.perf_counter()
            step(*arguments)
            spent_s += time.perf_counter() - started

        return run

    with patch.multiple(DisruptionFinder, hear=timed(DisruptionFinder.hear), review=timed(DisruptionFinder.review)):
        started = time.perf_counter()
        return work(), round(spent_s / (time.perf_counter() - started), 4)


def _place(station: str | None, to_station: object) -> set[object]:
    return {station, to_station or station}


def _place_of(advice: Recommendation) -> set[object]:
    return _place(advice.station, advice.details["to_station"])
