"""Accuracy and speed on real railways: `train` on each `-train` file, then `evaluate` and `replay` its `-test` file.

The models and outputs are left in .cache/benchmarks, to be looked into.
"""

import json
import shutil
from collections import Counter
from pathlib import Path

import polars as pl

from benchmarks._commands import knockon
from benchmarks._data import on_real_data
from benchmarks._display import display_figures
from knockon_offline.history import reports_in
from knockon_stream.inputs.history import RUN

RAILWAYS = ("weymouth", "norwich", "ireland", "hungary", "poland")
KEPT = Path(__file__).parents[1] / ".cache" / "benchmarks"
LATE_S = 300


def measure(data: Path) -> dict:
    knockon("demo", "--once")  # compiles the engine, which happens once for each installation
    return {
        name: on_real_data(data, railway, f"history/{name}-train.parquet", f"history/{name}-test.parquet")
        for name in RAILWAYS
    }


def railway(train: Path, test: Path) -> dict:
    shutil.rmtree(folder := KEPT / train.name.removesuffix("-train.parquet"), ignore_errors=True)
    training = knockon("train", train, *_estimates(train), "--models", folder / "models")
    figures = {"train": training._asdict(), "alone": _scored(test, folder, "alone")}
    return figures | (
        {"with estimates": _scored(test, folder, "estimates", *flag)} if (flag := _estimates(test)) else {}
    )


def _estimates(history: Path) -> tuple:
    path = history.with_stem(f"{history.stem}-operator")
    return ("--estimates", path) if path.exists() else ()


def _scored(test: Path, folder: Path, name: str, *flags: object) -> dict:
    inputs, out = (test, *flags, "--models", folder / "models"), folder / name
    replay = knockon("replay", *inputs, "--out", out)
    with (out / "evaluation.json").open("wb") as printed:
        knockon("evaluate", *inputs, "--json", printed=printed)
    evaluation, history = json.loads((out / "evaluation.json").read_bytes()), pl.read_parquet(test)
    sent = map(json.loads, (out / "recommendations.jsonl").read_text(encoding="utf-8").splitlines())
    raised, days = [advice for advice in sent if advice["status"] == "raised"], history["service_date"].n_unique()
    return {
        "replay": replay._asdict() | {"reports a second": round(reports_in(history) / replay.wall_s)},
        **{part: evaluation[part] for part in ("headline", "late", "unstarted", "by_horizon", "chances", "operator")},
        "platform board": display_figures(test, out / "forecasts.parquet", *_estimates(test)[1:]),
        "advice a day": {kind: round(count / days, 1) for kind, count in Counter(it["kind"] for it in raised).items()},
        "late starts": _late_starts(history, [it for it in raised if it["kind"] in ("turnaround", "late_start")]),
    }


def _late_starts(history: pl.DataFrame, warnings: list[dict]) -> dict:
    """Only starts that were reported can be checked. Recall is of every late one, whatever its cause."""
    delay_s = (pl.col("actual_departure") - pl.col("scheduled_departure")).dt.total_seconds()
    starts = history.group_by(RUN).agg(delay_s.sort_by("stop_sequence").first()).drop_nulls()
    late = {(str(day), train_id): delay >= LATE_S for day, train_id, delay in starts.iter_rows()}
    runs = [(advice["service_date"], advice["train_id"]) for advice in warnings]
    checked = [(late[run], it["details"]["probability"]) for run, it in zip(runs, warnings, strict=True) if run in late]
    figures = {"warnings": len(runs), "twice": len(runs) - len(set(runs)), "checked": len(checked)}
    if not checked:
        return figures
    right, stated = map(sum, zip(*checked, strict=True))
    shares = {"precision": right / len(checked), "stated": stated / len(checked), "recall": right / sum(late.values())}
    return figures | {name: round(share, 3) for name, share in shares.items()}
