"""Hungary's feed as it was polled: `replay`'s forecasts beside the operator's, by the independent scorer.

The models and outputs are left in .cache/benchmarks, to be looked into.
"""

import json
import shutil
from pathlib import Path

import polars as pl

from benchmarks._commands import knockon
from benchmarks._data import independent_scorer, on_real_data
from benchmarks._display import display_figures

KEPT = Path(__file__).parents[1] / ".cache" / "benchmarks" / "recording"
TRIP_UPDATES, POSITIONS = ("trip-updates.tar.xz",), ("vehicle-positions.tar.xz",)
FEEDS = {"polled": TRIP_UPDATES, "both": TRIP_UPDATES + POSITIONS, "positions": POSITIONS}


def measure(data: Path) -> dict:
    return on_real_data(data, _hungary, "recordings/hungary-train", "recordings/hungary-test", "history")


def _hungary(train: Path, test: Path, tidied: Path) -> dict:
    shutil.rmtree(KEPT, ignore_errors=True)
    estimates = ("--estimates", tidied / "hungary-train-operator.parquet")
    knockon("train", tidied / "hungary-train.parquet", *estimates, "--models", KEPT / "tidied")
    for name, feeds in FEEDS.items():
        knockon("train", *_inputs(train, feeds), "--models", KEPT / name)
    with (KEPT / "evaluation.json").open("wb") as printed:
        knockon("evaluate", *_inputs(test, TRIP_UPDATES), "--models", KEPT / "polled", "--json", printed=printed)
    return {
        "trained on the recording": _replayed(test, TRIP_UPDATES, "polled", tidied),
        "the same, by evaluate": json.loads((KEPT / "evaluation.json").read_bytes())["operator"],
        "trained on the tidied history": _replayed(test, TRIP_UPDATES, "tidied", tidied),
        "no models": _replayed(test, TRIP_UPDATES, None, tidied),
        "with positions too": _replayed(test, FEEDS["both"], "both", tidied),
        "positions alone": _replayed(test, POSITIONS, "positions", tidied),
    }


def _inputs(recording: Path, feeds: tuple[str, ...]) -> tuple:
    return (*(recording / feed for feed in feeds), "--gtfs", recording / "gtfs.zip")


def _replayed(recording: Path, feeds: tuple[str, ...], models: str | None, tidied: Path) -> dict:
    out = KEPT / f"replayed-{models}"
    cost = knockon("replay", *_inputs(recording, feeds), *(("--models", KEPT / models) if models else ()), "--out", out)
    files = (tidied / "hungary-test.parquet", tidied / "hungary-test-operator.parquet", out / "forecasts.parquet")
    scorer = independent_scorer("score_operator", files[0])
    history, shown, forecasts = map(pl.read_parquet, files)
    days = scorer.paired(history, shown, forecasts).sort("service_date").partition_by("service_date")
    by_day = {str(rows["service_date"][0]): scorer.summary(rows) for rows in days}
    board = display_figures(files[0], files[2], files[1])
    return scorer.score(history, shown, forecasts) | by_day | {"platform board": board, "replay": cost._asdict()}
