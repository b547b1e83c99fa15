"""Delay types and root causes against the simulator's true causes, and the clustering of the three real histories."""

import time
import timeit
from datetime import timedelta
from pathlib import Path

import polars as pl

from knockon_offline.driving import QUIET
from knockon_offline.simulator import FIRST_DAY, Scenario, simulate
from knockon_offline.simulator.railway import Rules
from knockon_offline.training.clustering import EvidenceLog, cluster_delays, cluster_history
from knockon_stream.engine import Engine, Memory
from knockon_stream.engine.delay_types import DELAY_TYPES, Prototypes
from knockon_stream.engine.view import LATE_S
from knockon_stream.inputs.history import to_messages
from knockon_stream.models import Models

SEED, TRAINING_DAYS, TEST_DAYS = 11, 7, 10  # the rule was tuned on seed 0
SCENARIOS = {"ordinary": Scenario(), "disrupted": Scenario(disturbance=2.5, missed_reports=0.15)}
EVENT = ["service_date", "train_id", "stop_sequence", "event"]


def measure(data: Path) -> dict:
    real = {name: _real(data / "history" / f"{name}-train.parquet") for name in ("weymouth", "norwich", "ireland")}
    simulated = {name: compare(scenario, SEED) for name, scenario in SCENARIOS.items()}
    return {"simulated": simulated, "real": real, "microseconds_a_late_report": _typing_time()}


def compare(scenario: Scenario, seed: int, training_days: int = TRAINING_DAYS, test_days: int = TEST_DAYS) -> dict:
    evidence = EvidenceLog(engine := Engine(settings=QUIET))
    _typed(engine, simulate(training_days, seed, scenario).history)
    clustering, memory = cluster_delays(evidence.evidence()), engine.graph.memory
    test = simulate(test_days, seed, scenario, FIRST_DAY + timedelta(days=training_days))
    answers = {
        "plain rule": _by_plain_rule(test.causes),
        "rule": _typed(_engine(None, memory), test.history),
        "clusters": _typed(_engine(clustering.prototypes, memory), test.history),
    }
    return {"clustering": clustering.summary, **{name: _score(test.causes, typed) for name, typed in answers.items()}}


def _engine(prototypes: Prototypes | None, memory: Memory) -> Engine:
    return Engine(models=Models("typing", prototypes=prototypes, memory=memory), settings=QUIET)


def _typed(engine: Engine, history: pl.DataFrame) -> pl.DataFrame:
    rows = [
        (
            *delay.timetable.key,
            delay.timetable.stop_sequences[delay.position],
            delay.timetable.event(delay.position),
            delay.delay_type,
            *(delay.root[1:3] if delay.root else (None, None)),
        )
        for message in to_messages(history)
        for delay in engine.process(message).delays
    ]
    return _answers(rows)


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
        rows.append((*(event[key] for key in EVENT), kind, *root))
    return _answers(rows)


def _answers(rows: list[tuple]) -> pl.DataFrame:
    return pl.DataFrame(rows, [*EVENT, "said", "said_train", "said_station"], orient="row", infer_schema_length=None)


def _score(causes: pl.DataFrame, answers: pl.DataFrame) -> dict:
    """Over the reported events that were late: every method gets `none` right by definition."""
    late = causes.filter(pl.col("delay") >= LATE_S).join(answers, on=EVENT)
    truth, said = pl.col("delay_type"), pl.col("said")
    right_train = pl.col("root_train_id") == pl.col("said_train")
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
    )
    confusion = {
        kind: [late.filter(truth == kind, said == answer).height for answer in DELAY_TYPES[1:]]
        for kind in DELAY_TYPES[1:]
    }
    rounded = {name: round(value, 3) for name, value in figures.row(0, named=True).items()}
    return {"late_events": late.height, **rounded, "confusion": confusion}


def _typing_time() -> float:
    """The whole step, nearest neighbours and root cause included."""
    history = simulate(1, SEED, SCENARIOS["disrupted"]).history
    _typed(engine := _engine(cluster_history(history, "default").prototypes, Memory()), history)
    runs = engine.graph.runs.values()
    late = [(run, at, int(run.nodes[at - 1])) for run in runs for at in run.blames if at - 1 in run.actual]
    best_s = min(timeit.repeat(lambda: [engine.typer.type(*report) for report in late], number=1, repeat=50))
    return round(best_s / len(late) * 1e6, 1)


def _real(path: Path) -> dict:
    """Clustered as in training, and then typed on the first three test days."""
    started = time.process_time()
    clustering = cluster_history(pl.read_parquet(path), "default")
    clustering_s = time.process_time() - started
    history = pl.read_parquet(path.with_name(path.name.replace("-train", "-test")))
    history = history.filter(pl.col("service_date") < pl.col("service_date").min() + timedelta(days=3))
    said, by_rule = (_typed(_engine(each, Memory()), history)["said"] for each in (clustering.prototypes, None))
    late = said != "none"
    return {
        **clustering.summary,
        "clustering_cpu_seconds": round(clustering_s, 1),
        "agrees_with_rule": round((said == by_rule).filter(late).mean(), 4),
        "shares": {kind: round((said == kind).mean(), 4) for kind in DELAY_TYPES},
    }
