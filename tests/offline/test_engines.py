import json
from datetime import date

import polars as pl
import pytest

import knockon
from knockon_offline.replay.engines import Engines
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import to_messages, write_history
from knockon_stream.networks import guarded_engine
from tests.faults import fail_on


@pytest.fixture(scope="module")
def history():
    return simulate(1, scenario=Scenario(runs_per_day=12), start=date(2026, 3, 9)).history


def said(engines, messages):
    results = [engines.process("", message) for message in messages]
    lines = [output.to_json() for result in results for output in (*result.forecasts, *result.delays)]
    return lines, [rejection for result in results for rejection in result.rejected]


@pytest.mark.parametrize("most_kept_events", [50, 50_000])
def test_a_message_that_makes_the_engine_raise_is_rejected_and_leaves_no_trace(
    history, models, monkeypatch, most_kept_events
):
    messages = list(to_messages(history, "default"))
    events = [message for message in messages if message.type == "event"]
    poison = [messages[0], events[40], events[41], events[200]]
    expected, rejected_anyway = said(Engines(models, None), [each for each in messages if each not in poison])

    monkeypatch.setattr(guarded_engine, "MOST_KEPT_EVENTS", most_kept_events)
    fail_on(monkeypatch, poison.__contains__)
    lines, rejected = said(Engines(models, None), messages)
    assert lines == expected
    assert [each for each in rejected if each.code != "engine_error"] == rejected_anyway
    failed = [json.loads(each.input)["type"] for each in rejected if each.code == "engine_error"]
    assert failed == [message.type for message in poison]


@pytest.mark.parametrize(("renamed_share", "warnings"), [(0.3, 0), (1, 1)])
def test_replay_and_the_forecaster_warn_once_when_the_models_know_few_of_the_stations(
    history, models, tmp_path, caplog, renamed_share, warnings
):
    stations = history["station"].cast(pl.String).unique().sort()
    renamed = {station: f"New {station}" for station in stations[: int(renamed_share * len(stations))]}
    history = history.with_columns(pl.col("station").cast(pl.String).replace(renamed))
    write_history(history, tmp_path / "history.csv")
    knockon.replay(tmp_path / "history.csv", models=models, out=tmp_path / "out")
    assert caplog.text.count("models v0001 do not know") == warnings

    forecaster = knockon.Forecaster(models)
    for message in to_messages(history, "default"):
        forecaster.process(message.model_dump_json())
    assert caplog.text.count("models v0001 do not know") == 2 * warnings
