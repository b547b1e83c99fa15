"""KNOCKON_ENGINE__ settings can be tried before going live."""

import json
import subprocess
from datetime import date

import polars as pl
import pytest

import knockon
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import to_messages, write_history
from tests.serving import KNOCKON

THRESHOLD = "KNOCKON_ENGINE__LATE_THRESHOLD_S"


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    table = simulate(1, 0, Scenario(runs_per_day=20, disturbance=2), date(2026, 3, 9)).history
    write_history(table, path := tmp_path_factory.mktemp("settings") / "history.parquet")
    return path


@pytest.fixture(autouse=True)
def unrelated_variables(monkeypatch):
    for name in ("KNOCKON_PORT", "KNOCKON_POLL_SECONDS", "KNOCKON_TLS_CA_FILE", "KNOCKON_UNHEARD_OF"):
        monkeypatch.setenv(name, "nonsense")


def by_replay(history, models, out):
    knockon.replay(history, models=models, out=out)
    return pl.read_parquet(out / "forecasts.parquet")["late_probability"].mean()


def by_evaluate(history, models, out):
    return stated(knockon.evaluate(history, models=models))


def by_forecaster(history, models, out):
    forecaster = knockon.Forecaster(models)
    said = [forecaster.process(message.model_dump_json()) for message in to_messages(pl.read_parquet(history))]
    return pl.Series([it["late_probability"] for each in said for f in each["forecasts"] for it in f["events"]]).mean()


def stated(figures):
    late = figures["chances"]["late"]
    return sum(band["stated"] * band["readings"] for band in late["reliability"]) / late["readings"]


@pytest.mark.parametrize("chance_of_lateness", [by_replay, by_evaluate, by_forecaster])
def test_a_setting_takes_effect_and_a_bad_one_is_named(chance_of_lateness, history, models, tmp_path, monkeypatch):
    usual = chance_of_lateness(history, models, tmp_path)
    monkeypatch.setenv(THRESHOLD, "3600")
    assert chance_of_lateness(history, models, tmp_path) < usual / 2
    monkeypatch.setenv(THRESHOLD, "soon")
    with pytest.raises(knockon.KnockonError, match=f"^{THRESHOLD}: .*integer"):
        chance_of_lateness(history, models, tmp_path)


def test_the_commands_take_them_too(history, models, tmp_path, monkeypatch):
    monkeypatch.setenv(THRESHOLD, "3600")
    figures = json.loads(subprocess.check_output([*KNOCKON, "evaluate", history, "--models", models, "--json"]))
    assert figures["chances"]["late"]["rate"] == 0  # it is scored as the chance of being an hour late
    monkeypatch.setenv("KNOCKON_ENGINE__USE_ESTIMATE", "false")
    done = subprocess.run([*KNOCKON, "replay", history, "--out", tmp_path], capture_output=True, text=True)
    assert done.returncode == 1 and "KNOCKON_ENGINE__USE_ESTIMATE: " in done.stderr
