"""Training and evaluation are given the messages that `replay` is given."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import knockon
from knockon_offline.driving import QUIET, drive
from knockon_offline.driving.board import Board
from knockon_offline.evaluation import evaluate, evaluator, operator_estimates
from knockon_offline.history import History, read_history, split_by_time, spool
from knockon_offline.simulator import Scenario, simulate
from knockon_offline.training import fit
from knockon_offline.training.examples import ExampleSampler
from knockon_schemas.history_table import EVENT, STOP
from knockon_schemas.messages import Clock, Estimate, EstimatedEvent, known_at
from knockon_stream.engine import Engine
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.inputs.history import to_messages, write_history, write_messages
from knockon_stream.inputs.opening import read_messages
from knockon_stream.models.files import CARD_FILE
from tests.offline.polling import polled
from tests.stream.engine.railway import at, changed, journey, plan

UNSEEN_DAY = date(2026, 3, 9)
SMALL = Scenario(runs_per_day=30, disturbance=2, operator="carrying")


def recording(days=1):
    simulated = simulate(days, 0, SMALL, UNSEEN_DAY)
    return polled(to_messages(simulated.history, estimates=simulated.estimates))


def saved(folder, messages, name="recording.jsonl"):
    write_messages(messages, folder / name)
    return folder / name


def test_a_recording_is_read_once_and_each_part_keeps_its_polls(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MESSAGES_PER_BLOCK", 100)
    came = recording(3)
    history = read_history(path := saved(tmp_path, came))
    path.unlink()
    assert list(history.messages()) == came
    for part in split_by_time(history, 0.3, 1):
        own = [index for index, it in enumerate(came) if it.type != "clock" and it.service_date in part.days]
        among = came[own[0] : own[-1] + 2]
        assert list(part.messages()) == [it for it in among if it.type == "clock" or it.service_date in part.days]
        assert among[-1].type == "clock"


def test_files_are_merged_by_time_whatever_their_order_and_despite_a_misdated_report(tmp_path):
    came = [it for it in recording(2) if it.type != "clock"]
    plans, rest = ([it for it in came if (it.type == "plan") == is_plan] for is_plan in (True, False))
    wrong = next(index for index, it in enumerate(rest) if it.type == "event" and index > 50)
    rest[wrong] = rest[wrong].model_copy(update={"reported_at": rest[wrong].time + timedelta(days=400)})
    days = [saved(tmp_path, [it for it in rest if it.service_date.day == day], f"{day}.jsonl") for day in (10, 9)]
    read = [message for _, message in read_messages([*days, saved(tmp_path, plans)])]
    assert read[: len(plans)] == plans
    assert [known_at(it) for it in read[len(plans) :]] == [known_at(it) for it in rest]


def test_a_table_and_its_messages_give_the_same_models(tmp_path):
    table = simulate(2, scenario=Scenario(runs_per_day=30)).history
    write_history(table, tmp_path / "history.jsonl")
    from_table, from_messages = fit(History.of(table)), fit(read_history(tmp_path / "history.jsonl"))
    cards = [json.loads(files.pop(CARD_FILE)) | {"trained_at": None} for files in (from_table, from_messages)]
    assert (from_table, cards[0]) == (from_messages, cards[1])


def test_rows_and_scores_are_of_the_last_word_on_events_that_were_still_to_come():
    """Every report reaches the feed three minutes late, is given a minute early, and is then corrected."""
    table = simulate(1, scenario=Scenario(runs_per_day=30)).history
    table = table.with_columns(actual_arrival="scheduled_arrival", actual_departure="scheduled_departure")
    messages, lag = [], timedelta(minutes=3)
    lagging = (changed(it, reported_at=it.time + lag) if it.type == "event" else it for it in to_messages(table))
    for message in polled(lagging, every_s=600):
        if message.type == "event":
            messages.append(message.model_copy(update={"time": message.time - timedelta(minutes=1)}))
        messages.append(message)

    board = Board(engine := Engine(settings=QUIET))
    drive(engine, messages, "Scoring", board.hear)
    assert board.table()["actual"].unique().to_list() == [0]

    sampler = ExampleSampler(engine := Engine(settings=QUIET), 100_000)
    drive(engine, messages, "Sampling", sampler.hear)
    labels = sampler._labels[: sampler._count].copy()
    examples, still_to_come = sampler.examples(), labels["scheduled"] > labels["read_at"]
    assert not (examples.target + examples.features[:, COLUMN_OF["projected"]]).any()
    assert 100 < len(examples.target) == np.count_nonzero(still_to_come) < len(labels)


def test_the_gain_over_the_operator_is_that_of_replay_at_every_poll(tmp_path, models, monkeypatch):
    came = recording()
    path, standing, shown = saved(tmp_path, came), {}, []
    for message in came:
        if message.type == "estimate":
            run = message.service_date, message.train_id
            standing |= {(*run, it.stop_sequence, it.event): it.predicted.timestamp() for it in message.events}
        elif message.type == "clock":
            shown += [(*event, int(message.time.timestamp()), time) for event, time in standing.items()]
    knockon.replay(path, models=models, out=tmp_path)
    table, in_seconds = read_history(path).table, pl.col(pl.Datetime).dt.epoch("s")
    actuals = pl.concat(
        table.select(*STOP, event=pl.lit(event), actual=f"actual_{event}") for event in ("arrival", "departure")
    )
    ours = pl.read_parquet(tmp_path / "forecasts.parquet").with_columns(in_seconds)
    rows = (
        pl.DataFrame(shown, [*EVENT, "issued_at", "theirs"], orient="row")
        .join(actuals.with_columns(in_seconds), on=EVENT, maintain_order="left")
        .filter((pl.col("actual") - pl.col("issued_at")).is_between(1, 7200))
        .join_asof(ours, on="issued_at", by=EVENT, check_sortedness=False)
    )
    errors_s = rows.select(
        (pl.max_horizontal(name, "issued_at") - pl.col("actual")).abs().mean() for name in ("predicted", "theirs")
    ).row(0)
    figures = knockon.evaluate(path, models=models)
    assert figures["has_reporting_times"]
    assert figures["operator"]["all"]["readings"] == rows.height > 1000
    assert figures["operator"]["all"]["gain"] == pytest.approx(1 - errors_s[0] / errors_s[1], abs=1e-4)

    monkeypatch.setattr(operator_estimates, "MOST_ROWS", rows.height - 1)
    thinned = operator_estimates.shown_estimates(read_history(path))
    assert thinned.height == pytest.approx(rows.height / 2, rel=0.05)


def test_the_operator_shows_the_timetable_for_a_train_under_way_until_the_feed_speaks_of_it(tmp_path):
    run = plan("A", "08:00")
    late_news = [changed(report, reported_at=at("08:12")) for report in journey(run, 1)[:3]]
    said = [EstimatedEvent(stop_sequence=3, event="arrival", predicted=at("08:23"))]
    estimate = Estimate(service_date=run.service_date, train_id="A", time=at("08:12"), events=said)
    early, unheard, heard = (Clock(time=at(time), ends_poll=True) for time in ("08:00", "08:06", "08:12"))
    path = saved(tmp_path, [run, early, unheard, *late_news, estimate, heard, *journey(run, 1)[3:]])
    shown = operator_estimates.shown_estimates(read_history(path)).filter(stop_sequence=3, event="arrival")
    timetabled, estimated = (unheard.time, run.stops[2].arrival), (heard.time, at("08:23"))
    assert sorted(shown.select("issued_at", "predicted").rows()) == [timetabled, estimated]


def test_a_few_hours_are_split_at_an_instant_and_nothing_later_is_learnt(tmp_path, monkeypatch):
    came = polled(to_messages(simulate(1, 0, Scenario(), UNSEEN_DAY).history), every_s=60)
    learnt_from, scored, board = [], [], Board.table
    monkeypatch.setattr(evaluator, "fit", lambda history: learnt_from.append(history) or fit(history))
    monkeypatch.setattr(Board, "table", lambda self: scored.append(self._since_s) or board(self))
    evaluation = evaluate(saved(tmp_path, came[: len(came) // 3]))
    assert max(known_at(it).timestamp() for it in learnt_from[0].messages() if known_at(it)) < scored[-1]
    assert evaluation.as_json()["headline"]["readings"] > 100
    assert "the end of 2026-03-09" in evaluation.tables()[0].note and "best case" not in evaluation.tables()[0].note


def test_figures_from_a_tidied_history_are_called_the_best_case(tmp_path, models):
    write_history(simulate(2, 0, SMALL, UNSEEN_DAY).history, path := tmp_path / "history.parquet")
    evaluation = evaluate(path, models)
    evaluation.write_report(tmp_path / "report.html")
    assert evaluation.as_json()["has_reporting_times"] is False
    trained = knockon.train(path, models=tmp_path / "tidied")
    for text in (evaluation.tables()[0].note, (tmp_path / "report.html").read_text(), str(trained)):
        assert "therefore the best case" in text
    assert "best case" not in str(knockon.train(saved(tmp_path, recording(2)), models=tmp_path / "polled"))
