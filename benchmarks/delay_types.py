"""The rule and the clusters against the simulator's true causes, and the rule against Poland's published reasons."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks._data import independent_scorer, on_real_data
from knockon_offline.driving import QUIET, drive
from knockon_offline.history import History
from knockon_offline.simulator import FIRST_DAY, Scenario, simulate
from knockon_offline.simulator.railway import Rules
from knockon_offline.training.clustering import Clustering, EvidenceLog, Typing, cluster_delays, cluster_history
from knockon_stream.engine import Engine, Memory, TypedDelay
from knockon_stream.engine.delay_types import DELAY_TYPES
from knockon_stream.engine.view import LATE_S
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import Models, cluster_types

SEED, TRAINING_DAYS, TEST_DAYS = 11, 7, 10  # the rule and the clusters were tuned on seed 0
ORDINARY, DISRUPTED = Scenario(), Scenario(disturbance=2.5, missed_reports=0.15)
SCENARIOS = {
    "ordinary": ORDINARY,
    "ordinary, connections": replace(ORDINARY, hold_connections_s=300),
    "disrupted": DISRUPTED,
    "disrupted, connections": replace(DISRUPTED, hold_connections_s=300),
    "ordinary, no last arrivals": replace(ORDINARY, last_arrivals=False),
}
EVENT = ["service_date", "train_id", "stop_sequence", "event"]
SETTINGS = QUIET.model_copy(update={"online_learning": "links"})  # typing does not use the corrector


def measure(data: Path | None) -> dict:
    simulated = {name: compare(scenario, SEED) for name, scenario in SCENARIOS.items()}
    files = (f"history/poland-{part}.parquet" for part in ("train", "test", "test-reasons"))
    return {"simulated": simulated, "poland": on_real_data(data, _poland, *files)}


def compare(scenario: Scenario, seed: int, training_days: int = TRAINING_DAYS, test_days: int = TEST_DAYS) -> dict:
    evidence = EvidenceLog(engine := Engine(settings=SETTINGS))
    drive(engine, History.of(simulate(training_days, seed, scenario).history).messages(), "Learning")
    clustering = cluster_delays(evidence.evidence())
    test = simulate(test_days, seed, scenario, FIRST_DAY + timedelta(days=training_days))
    answers = {"plain rule": _by_plain_rule(test.causes)}
    for typing in ("rule", "clusters") if clustering.prototypes else ("rule",):
        answers[typing] = typed(test.history, clustering, engine.learnt(), typing)
    return {"clustering": clustering.summary, **{name: _score(test.causes, said) for name, said in answers.items()}}


def _poland(train: Path, test: Path, reasons: Path) -> dict:
    history = History.of(pl.read_parquet(train))
    drive(engine := Engine(settings=SETTINGS), history.messages(), "Learning")
    return against_reasons(test, reasons, cluster_history(history), engine.learnt())


def against_reasons(test: Path, reasons: Path, clustering: Clustering, memory: Memory) -> dict:
    score, history = independent_scorer("score_causes", test).score, pl.read_parquet(test)
    as_published = {"said": "delay_type", "said_holder": "held_by_train_id"}
    said = typed(history, clustering, memory, "rule").rename(as_published)
    return {"clustering": clustering.summary, "rule": score(history, pl.read_parquet(reasons), said)}


def typed(history: pl.DataFrame, clustering: Clustering, memory: Memory, typing: Typing) -> pl.DataFrame:
    """What the engine says of each late report, with models of that typing."""
    types = cluster_types(clustering.summary | {"method": typing}, clustering.prototypes)
    models = Models("typing", prototypes=clustering.prototypes, memory=memory, cluster_types=types)
    engine = Engine(models=models, settings=SETTINGS)
    delays = (delay for message in to_messages(history) for delay in engine.process(message).delays)
    late = {_event(delay): delay for delay in delays if delay.blame}
    return _answers(
        [
            (*event, delay.delay_type, *delay.root[1:3], holder and holder.train_id, way)
            for event, delay in late.items()
            for _, holder, way in [delay.blame]
        ]
    )


def _event(delay: TypedDelay) -> tuple:
    plan = delay.timetable
    return *plan.key, plan.stop_sequences[delay.position], plan.event(delay.position)


def _by_plain_rule(causes: pl.DataFrame) -> pl.DataFrame:
    """Vertical if the previous report was late; horizontal if the planned leader's delay exceeded the buffer.

    It is told the simulator's minimum headway, which the engine is not. A delay of both kinds keeps its own root.
    """
    run, departs = ["service_date", "train_id"], pl.col("event") == "departure"
    behind = pl.when(pl.col("station") != pl.col("station").shift()).then(pl.col("station").shift()).over(run)
    place = ["service_date", "station", "event", "side"]
    events = (
        causes.with_columns(side=pl.when(departs).then(pl.col("station").shift(-1).over(run)).otherwise(behind))
        .with_row_index()
        .filter("reported")
        .with_columns(previous=pl.col("index").shift().over(run))
        .sort("scheduled")
        .with_columns(
            leader=pl.col("index").shift().over(place),
            buffer_s=pl.col("scheduled").diff().dt.total_seconds().over(place) - Rules().headway_s,
        )
        .sort("actual", "index")
    )
    delays, roots, rows = {}, {}, []
    for event in events.iter_rows(named=True):
        previous, leader, delay = event["previous"], event["leader"], event["delay"]
        delays[event["index"]], kind, root = delay, "none", (None, None)
        if delay >= LATE_S:
            vertical, horizontal = previous in roots, leader in roots and delays[leader] > event["buffer_s"]
            kind = DELAY_TYPES[1 + vertical + 2 * horizontal]
            own = event["train_id"], event["station"]
            root = roots[event["index"]] = roots[previous] if vertical else roots[leader] if horizontal else own
        rows.append((*(event[key] for key in EVENT), kind, *root, None, None))
    return _answers(rows)


def _answers(rows: list[tuple]) -> pl.DataFrame:
    said = dict.fromkeys(("said", "said_train", "said_station", "said_holder", "said_way"), pl.String)
    return pl.DataFrame(rows, [*EVENT, *said], schema_overrides=said, orient="row", infer_schema_length=None)


def _score(causes: pl.DataFrame, answers: pl.DataFrame) -> dict:
    """Over the reported events that were late: every method gets `none` right by definition."""
    late = causes.filter(pl.col("delay") >= LATE_S).join(answers, on=EVENT)
    truth, said = pl.col("delay_type"), pl.col("said")
    right_train = pl.col("root_train_id") == pl.col("said_train")
    held, blames = truth.is_in(["horizontal", "both"]), pl.col("said_holder").is_not_null()
    right_holder = (pl.col("held_by_train_id") == pl.col("said_holder")).fill_null(False)
    f1 = [
        2 * ((truth == kind) & (said == kind)).sum() / ((truth == kind).sum() + (said == kind).sum())
        for kind in DELAY_TYPES[1:]
    ]
    figures = late.select(
        type=(truth == said).mean(),
        mean_f1=pl.mean_horizontal(f1),
        root_train=right_train.mean(),
        root_train_and_station=(right_train & (pl.col("root_station") == pl.col("said_station"))).mean(),
        root_train_of_knock_ons=right_train.filter(pl.col("root_train_id") != pl.col("train_id")).mean(),
        wrongly_blamed=(~right_train).filter(pl.col("said_train") != pl.col("train_id")).mean(),
        holders_found=right_holder.filter(held).mean(),
        holders_right=right_holder.filter(blames).mean(),
        way_right=(pl.col("held_by") == pl.col("said_way")).filter(right_holder).mean(),
    )
    ways = late.filter(held).group_by("held_by").agg(right_holder.mean().round(3)).drop_nulls().sort("held_by")
    confusion = {
        kind: [late.filter(truth == kind, said == answer).height for answer in DELAY_TYPES[1:]]
        for kind in DELAY_TYPES[1:]
    }
    rounded = {name: value and round(value, 3) for name, value in figures.row(0, named=True).items()}
    return {"late_events": late.height, **rounded, "holders_found_by_way": dict(ways.rows()), "confusion": confusion}
