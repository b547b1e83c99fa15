"""The advisers in the closed loop, and on the three real test histories."""

import time
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import polars as pl

from knockon_offline.policies import policy_file
from knockon_offline.training.trainer import fit
from knockon_offline.trials import run_trials
from knockon_schemas.outputs import Recommendation
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.engine import AdviceSettings, Engine
from knockon_stream.inputs.history import RUN, canonical, to_messages
from knockon_stream.models import Models, models_from_files

SEEDS = 30
LATE_S = 300


def measure(data: Path) -> dict:
    real = {}
    for name in ("weymouth", "norwich", "ireland"):
        train, test = (
            canonical(pl.read_parquet(data / "history" / f"{name}-{part}.parquet")) for part in ("train", "test")
        )
        files = fit(train, "default")
        if policies := policy_file(train):
            files[POLICIES_FILE] = policies
        real[name] = on_history(test, models_from_files(files, name))
    return {"simulated": [asdict(trial) for trial in run_trials((), SEEDS, AdviceSettings())], "real": real}


def on_history(history: pl.DataFrame, models: Models) -> dict:
    raised, timings = _replay(history, models)
    days = history["service_date"].n_unique()
    same = Counter(
        (advice.kind, advice.service_date, advice.train_id, advice.station) for advice in raised if advice.train_id
    )
    return {
        "days": days,
        "a_day": {kind: round(count / days, 2) for kind, count in Counter(advice.kind for advice in raised).items()},
        "raised_twice": sum(count > 1 for count in same.values()),
        "turnaround": _turnarounds(history, [advice for advice in raised if advice.kind == "turnaround"]),
        **timings,
    }


def _replay(history: pl.DataFrame, models: Models) -> tuple[list[Recommendation], dict]:
    warm = Engine(models=models)
    for message in to_messages(history.filter(pl.col("service_date") == pl.col("service_date").min())):
        warm.process(message)

    engine, calls, spent_s = Engine(models=models), Counter(), Counter()

    def timed(name: str) -> None:
        step = getattr(engine.advice, name)

        def call(argument):
            started = time.perf_counter()
            result = step(argument)
            spent_s[name] += time.perf_counter() - started
            calls[name] += 1
            return result

        setattr(engine.advice, name, call)

    timed("hear")
    timed("review")
    messages = list(to_messages(history))
    started = time.perf_counter()
    sent = [advice for message in messages for advice in engine.process(message).recommendations]
    timings = {f"{name}_microseconds": round(1e6 * spent_s[name] / calls[name], 1) for name in calls}
    timings["share_of_engine_time"] = round(spent_s.total() / (time.perf_counter() - started), 3)
    return [advice for advice in sent if advice.status == "raised"], timings


def _turnarounds(history: pl.DataFrame, warnings: list[Recommendation]) -> dict:
    """Recall is of every late start, whatever its cause."""
    delay_s = (pl.col("actual_departure") - pl.col("scheduled_departure")).dt.total_seconds()
    starts = history.group_by(RUN).agg(delay_s.sort_by("stop_sequence").first()).drop_nulls()
    late = {(day, train_id): delay >= LATE_S for day, train_id, delay in starts.iter_rows()}
    checked = [advice for advice in warnings if (advice.service_date, advice.train_id) in late]
    right = sum(late[advice.service_date, advice.train_id] for advice in checked)
    figures = {"warnings": len(warnings), "with_a_reported_start": len(checked), "late_starts": sum(late.values())}
    if not checked:
        return figures
    notice_s = pl.Series([(advice.valid_until - advice.issued_at).total_seconds() for advice in warnings])
    return figures | {
        "precision": round(right / len(checked), 3),
        "precision_if_unreported_are_wrong": round(right / len(warnings), 3),
        "mean_probability": round(sum(advice.details["probability"] for advice in checked) / len(checked), 3),
        "recall": round(right / sum(late.values()), 3),
        "median_notice_minutes": round(notice_s.median() / 60, 1),
    }
