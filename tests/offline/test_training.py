import json
import shutil
from datetime import date, timedelta

import polars as pl
import pytest

from knockon_offline.driving import QUIET, drive
from knockon_offline.driving.board import Board, headline
from knockon_offline.history import History, split_by_time
from knockon_offline.simulator import Scenario, SlowDown, simulate
from knockon_offline.training import train
from knockon_offline.training.trainer import fit
from knockon_schemas.errors import KnockonError
from knockon_stream.engine import Engine
from knockon_stream.models.files import CARD_FILE, FORMAT, current_models, models_from_files
from knockon_stream.models.store import ModelStore

UNSEEN_DAY = date(2026, 3, 9)


def scores(history, models, online_learning="all"):
    engine = Engine(models=models, settings=QUIET.model_copy(update={"online_learning": online_learning}))
    board = Board(engine)
    drive(engine, History.of(history).messages(), "Scoring", board.hear)
    return headline(board.table())


@pytest.fixture(scope="module")
def trained(models):
    return current_models(models, "default")


def test_the_card_says_what_the_models_were_made_from(trained):
    card = trained.card
    assert (card["first_training_day"], card["last_training_day"], card["days"]) == ("2026-03-02", "2026-03-05", 4)
    assert card["validation"]["from"] == "2026-03-05"
    assert card["validation"]["error_s"] < card["validation"]["carried_error_s"]
    assert sum(card["importance"].values()) == pytest.approx(1, abs=0.01)


def test_serving_starts_warm_but_with_no_clock_or_run(trained):
    engine = Engine(models=trained)
    assert (engine.clock, engine.graph.runs, engine.stats().accuracy) == (None, {}, [])
    assert engine.graph.arrays.links["count"].max() > 20


def test_forecasts_beat_the_carried_delay_with_models_and_without(trained):
    """Models save about 2% here, and one day's luck is as large. So five days are added up, each from a fresh start."""
    days = [simulate(1, start=UNSEEN_DAY + timedelta(days=later)).history for later in range(5)]
    warm, cold = (pl.DataFrame([scores(day, models) for day in days]) for models in (trained, None))
    assert warm["error_s"].sum() < cold["error_s"].sum()
    assert (warm["error_s"] < warm["carried_error_s"]).all()
    assert (cold["error_s"] < cold["carried_error_s"]).all()
    assert 0.72 < warm["coverage"].mean() < 0.88


def test_online_learning_helps_after_a_lasting_slow_down(trained):
    history = simulate(1, scenario=Scenario(slow_down=SlowDown()), start=UNSEEN_DAY).history
    assert scores(history, trained)["error_s"] < 0.9 * scores(history, trained, "none")["error_s"]


def test_models_of_another_railway_still_forecast_unseen_stations_and_trains(data, trained):
    history = pl.read_parquet(data / "history/weymouth-train.parquet")
    assert scores(history.filter(pl.col("service_date") < date(2017, 5, 25)), trained)["skill"] > 0


def test_a_real_railway_is_forecast_well_from_four_days(data):
    history = pl.read_parquet(data / "history/weymouth-train.parquet")
    history = history.filter(pl.col("service_date").is_between(date(2017, 8, 14), date(2017, 8, 18)))
    later = pl.col("service_date") == date(2017, 8, 18)
    result = scores(history.filter(later), models_from_files(fit(History.of(history.filter(~later))), "test"))
    assert result["skill"] > 0.2
    assert 0.7 < result["coverage"] < 0.9


def test_training_twice_gives_the_same_models():
    history = simulate(2, scenario=Scenario(runs_per_day=30)).history
    first, second = fit(History.of(history)), fit(History.of(history))
    cards = [json.loads(files.pop(CARD_FILE)) | {"trained_at": None} for files in (first, second)]
    assert (first, cards[0]) == (second, cards[1])


def test_too_little_history_is_refused_and_leaves_no_version(tmp_path):
    store = ModelStore(tmp_path, "default")
    with pytest.raises(KnockonError, match="too little to train on"):
        train(History.of(simulate(1, scenario=Scenario(runs_per_day=1)).history), store)
    assert store.versions() == []


def test_the_split_is_by_time_and_even_a_single_day_has_one():
    earlier, later = split_by_time(History.of(simulate(3, scenario=Scenario(runs_per_day=5)).history), 0.3, 5)
    assert (len(earlier.days), later.days) == (2, [date(2026, 3, 4)])
    starts = [
        part.table.group_by("train_id").agg(pl.col("scheduled_departure").min())["scheduled_departure"]
        for part in split_by_time(History.of(simulate(1, scenario=Scenario(runs_per_day=40)).history), 0.3, 5)
    ]
    assert starts[0].max() < starts[1].min()


@pytest.mark.parametrize("name", ["card.json", "median.txt", "memory.zip"])
def test_a_damaged_file_is_named(models, tmp_path, name):
    shutil.copytree(models, tmp_path, dirs_exist_ok=True)
    path = tmp_path / "default/v0001" / name
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(KnockonError, match=f"v0001: .*{name}"):
        current_models(tmp_path, "default")


def test_models_of_a_later_format_are_refused(models, tmp_path):
    shutil.copytree(models, tmp_path, dirs_exist_ok=True)
    card = tmp_path / "default/v0001/card.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | {"format": FORMAT + 1}))
    card.with_name("checksums.json").unlink()  # a newer release would have written one to match
    with pytest.raises(KnockonError, match="newer knockon"):
        current_models(tmp_path, "default")
