import json
import logging
import shutil
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import knockon
from knockon_offline.driving.timetable_connections import sample_connections
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.history_table import FROM_STOP, TO_STOP
from knockon_schemas.outputs import ConnectionChance
from knockon_stream.inputs.history import write_history

UNSEEN_DAY = date(2026, 3, 9)
ACTUAL = ("actual_arrival", "actual_departure")
FILES = ("forecasts.parquet", "delays.parquet", "recommendations.jsonl")


@pytest.fixture(scope="module")
def history():
    return simulate(1, scenario=Scenario(runs_per_day=70), start=UNSEEN_DAY).history


@pytest.fixture(scope="module")
def replayed(models, tmp_path_factory):
    def replay(table, suffix="parquet"):
        folder = tmp_path_factory.mktemp("replay")
        write_history(table, folder / f"history.{suffix}")
        sample_connections(table).write_parquet(watched := folder / "watched.parquet")
        knockon.replay(folder / f"history.{suffix}", models=models, out=folder / "out", connections=watched)
        return folder / "out"

    return replay


@pytest.fixture(scope="module")
def out(history, replayed):
    return replayed(history)


def contents(folder):
    return [
        pl.read_parquet(folder / name).rows() if name.endswith("parquet") else (folder / name).read_text()
        for name in FILES
    ]


def assert_no_look_ahead(history, whole, replayed, share):
    reports = pl.concat(history[column] for column in ACTUAL).drop_nulls().sort()
    instant = reports[int(share * len(reports))]
    blanked = history.with_columns(pl.when(pl.col(column) <= instant).then(pl.col(column)) for column in ACTUAL)
    before = pl.col("issued_at").dt.epoch("s") < instant.timestamp()
    partial = replayed(blanked)
    for name, fewest in (("forecasts.parquet", 1000), ("connections.parquet", 20)):
        known, full = (pl.read_parquet(out / name).filter(before) for out in (partial, whole))
        assert known.height > fewest
        assert_frame_equal(known, full)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_no_forecast_or_chance_depends_on_later_reports(history, out, replayed, share):
    assert_no_look_ahead(history, out, replayed, share)


def test_nor_does_it_on_a_real_railway(data, replayed):
    history = pl.read_parquet(data / "history/norwich-train.parquet")
    history = history.filter(pl.col("service_date") == pl.col("service_date").min())
    assert_no_look_ahead(history, replayed(history), replayed, 0.6)


def test_chances_are_written_as_their_messages_and_only_if_some_are_watched(history, out, tmp_path):
    chances = pl.read_parquet(out / "connections.parquet")
    assert chances.columns == list(ConnectionChance.model_fields)
    assert_frame_equal(
        chances.select(*FROM_STOP, *TO_STOP).unique(),
        sample_connections(history).drop("transfer_seconds"),
        check_row_order=False,
    )
    write_history(history.head(20), tmp_path / "history.parquet")
    knockon.replay(tmp_path / "history.parquet", out=shutil.copytree(out, tmp_path / "out"))
    assert not (tmp_path / "out/connections.parquet").exists()


@pytest.mark.parametrize("suffix", ["parquet", "jsonl"])
def test_a_second_run_and_the_same_history_as_messages_give_the_same_output(history, out, replayed, suffix):
    assert contents(replayed(history, suffix)) == contents(out)


def test_forecast_times_are_possible_and_every_report_is_typed(history, out):
    forecasts = pl.read_parquet(out / "forecasts.parquet")
    issued_at, lower, predicted, upper = map(pl.col, ("issued_at", "lower", "predicted", "upper"))
    assert forecasts.select(((issued_at <= lower) & (lower <= predicted) & (predicted <= upper)).all()).item()
    assert set(forecasts["model_version"]) == {"v0001"}
    assert pl.read_parquet(out / "delays.parquet").height == sum(history[column].count() for column in ACTUAL)


def test_every_late_report_has_a_cluster_and_no_other_has(out):
    delays = pl.read_parquet(out / "delays.parquet")
    assert (delays["delay_cluster"].is_null() == (delays["delay_type"] == "none")).all()
    assert delays["delay_cluster"].drop_nulls().n_unique() > 1


def test_a_train_is_forecast_from_an_hour_before_it_starts(out):
    runs = pl.read_parquet(out / "forecasts.parquet").group_by("train_id")
    notice = runs.agg(notice=pl.col("scheduled").min() - pl.col("issued_at").min())["notice"]
    assert notice.is_between(timedelta(minutes=59), timedelta(minutes=60)).all()


def test_a_bad_line_is_rejected_with_its_place_and_stops_nothing(history, out, models, tmp_path, caplog):
    write_history(history, path := tmp_path / "messages.jsonl")
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:100], '{"type": "event"', *lines[100:]]))
    with caplog.at_level(logging.INFO):
        result = knockon.replay(path, models=models, out=tmp_path / "out")
    (refusal,) = map(json.loads, (tmp_path / "out/rejected.jsonl").read_text().splitlines())
    assert (result.rejected, refusal["input"]) == (1, '{"type": "event"')
    assert refusal["place"].endswith("messages.jsonl:101")
    assert "Rejected 1" in caplog.text
    assert contents(tmp_path / "out") == contents(out)


def test_it_warns_of_days_that_the_models_were_trained_on(replayed, caplog):
    replayed(simulate(1, scenario=Scenario(runs_per_day=4)).history)
    assert caplog.text.count("trained on days up to 2026-03-05") == 1


def test_a_folder_without_models_is_refused_and_nothing_is_written(history, tmp_path):
    write_history(history, tmp_path / "history.csv")
    with pytest.raises(knockon.KnockonError, match="no models for the network 'default'; make them with"):
        knockon.replay(tmp_path / "history.csv", models=tmp_path, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))
