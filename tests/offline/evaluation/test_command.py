import json
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from knockon.cli import app
from knockon_offline.driving.timetable_connections import sample_connections
from knockon_offline.evaluation import evaluate
from knockon_offline.simulator import Scenario, operator_estimates, simulate
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import ReadOptions
from tests.offline.browser import chromium, opened

HOSTILE = "<img src=x onerror=alert(1)> [/b] O'Néil"


def simulated(folder, days, start=date(2026, 3, 6), change=lambda history: history):
    change(simulate(days, 0, Scenario(runs_per_day=40, disturbance=2), start).history).write_parquet(
        path := folder / "history.parquet"
    )
    return path


def knockon(*arguments):
    return CliRunner().invoke(app, ["evaluate", *map(str, arguments)], catch_exceptions=False).stdout


def test_stored_models_are_scored_on_later_days(tmp_path, models):
    figures = json.loads(knockon(simulated(tmp_path, 2), "--models", models, "--json"))
    assert figures["days"] == {"first": "2026-03-06", "last": "2026-03-07", "count": 2}
    headline = figures["headline"]
    assert headline["error_s"] < headline["carried_error_s"] < headline["timetable_error_s"]
    for slices in ("by_lateness", "by_line"):
        assert sum(row["readings"] for row in figures[slices]) == headline["readings"]
    assert figures["late"]["readings"] == sum(row["readings"] for row in figures["by_lateness"][2:]) > 0
    assert figures["unstarted"]["readings"] == figures["by_horizon"][-1]["readings"]
    assert figures["chances"]["late"]["miscalibration"] < 0.05
    assert figures["operator"] is None
    assert 0 < figures["tree_weight"]["mean"] <= 1
    assert figures["by_horizon"][0]["error_s"] < figures["by_horizon"][3]["error_s"]


def test_the_first_releases_models_are_reported_on_with_estimates_and_connections(tmp_path):
    history = simulate(1, 0, Scenario(disturbance=2), date(2026, 4, 6)).history
    history.write_parquet(tmp_path / "history.parquet")
    operator_estimates(history).write_parquet(tmp_path / "estimates.parquet")
    sample_connections(history, 200).write_parquet(tmp_path / "connections.parquet")
    given = (f"--{name}={tmp_path / name}.parquet" for name in ("estimates", "connections"))
    report, models = tmp_path / "report.html", Path(__file__).parents[2] / "stored/format-1/models"
    printed = knockon(tmp_path / "history.parquet", "--models", models, *given, "--report", report)
    for words in ("Against the operator", "making a connection", "connections are those given", "a weight of"):
        assert words in printed
    with opened(report) as tab:
        assert "95% interval" in tab.locator("body").inner_text()
        legend = tab.locator("section", has_text="Reliability").locator(".legendtext").all_text_contents()
        assert legend == ["as stated", "being five minutes late", "making a connection"]


def test_estimates_and_connections_of_other_days_are_counted_and_nothing_is_made_of_them(tmp_path, models, caplog):
    other_day = simulate(1, 0, Scenario(runs_per_day=40)).history
    operator_estimates(other_day).head(7).write_parquet(estimates := tmp_path / "estimates.parquet")
    sample_connections(other_day).head(3).write_parquet(connections := tmp_path / "connections.parquet")
    evaluation = evaluate(simulated(tmp_path, 1), models, ReadOptions(estimates=estimates, connections=connections))
    assert "estimates for runs that have no plan: 7" in caplog.text
    assert "a run that has no plan: 3" in caplog.text
    assert evaluation.as_json()["operator"] is evaluation.as_json()["chances"]["connections"] is None
    assert any("No connection (those given)" in table.note for table in evaluation.tables())


def test_days_up_to_the_last_training_day_are_refused(tmp_path, models):
    with pytest.raises(KnockonError, match="trained on days up to 2026-03-05 and the input starts on 2026-03-05"):
        evaluate(simulated(tmp_path, 3, date(2026, 3, 5)), models)


def test_without_models_it_trains_on_the_earlier_days(tmp_path):
    figures = evaluate(simulated(tmp_path, 3)).as_json()
    assert (figures["models"]["last_training_day"], figures["days"]["first"]) == ("2026-03-07", "2026-03-08")


def test_one_day_cannot_be_split_for_the_paper(tmp_path):
    with pytest.raises(KnockonError, match="less than two days"):
        evaluate(simulated(tmp_path, 1), paper=True)


def test_a_timetable_alone_is_refused(tmp_path, models):
    def unreported(history):
        return history.with_columns(pl.when(False).then(pl.col("actual_arrival", "actual_departure")))

    path = simulated(tmp_path, 2, change=unreported)
    with pytest.raises(KnockonError, match="nothing to score"):
        evaluate(path, models)
    with pytest.raises(KnockonError, match="no actual times"):
        evaluate(path)


def test_the_papers_table(tmp_path):
    figures = json.loads(knockon(simulated(tmp_path, 3), "--paper", "--json"))
    results = {(row["setup"], row["model"], row["factors"]): row for row in figures["paper"]["results"]}
    for setup in ("paper", "live"):
        for model in ("GBDT", "RF", "SVR", "MLP"):
            assert results[setup, model, True]["rmse"] != results[setup, model, False]["rmse"]
        assert results[setup, "SVR", True]["r2"] > 0.8
    assert results["paper", "RF", True]["mae"] != results["live", "RF", True]["mae"]
    assert figures["paper"]["first_test_day"] == "2026-03-08"


def test_hostile_names_stay_text_on_the_terminal_and_in_the_report(tmp_path, models):
    def renamed(history):
        return history.with_columns(pl.col("station", "line") + HOSTILE)

    report = tmp_path / "report.html"
    printed = knockon(simulated(tmp_path, 1, change=renamed), "--models", models, "--report", report)
    assert f"Coast Line{HOSTILE}" in printed
    with chromium() as browser:
        tab, faults = browser.new_page(bypass_csp=True), []
        for event in ("pageerror", "dialog", "requestfailed"):
            tab.on(event, lambda fault: faults.append(fault))
        tab.goto(report.as_uri())
        for chart in tab.locator(".chart").all():
            chart.locator(".point").first.wait_for(state="attached")
        assert tab.locator("section", has_text="The largest errors").locator("td").first.inner_text().endswith(HOSTILE)
        assert (tab.locator("img").count(), faults) == (0, [])
        for title in ("Error by horizon", "80% interval", "Feature importance", "Primary", "Horizontal"):
            assert tab.locator("section:has(.chart) h3", has_text=title).count() == 1
