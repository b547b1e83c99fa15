"""Accuracy and speed on the real railways: train on each `-train` file, replay its `-test` file, and score that."""

import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks._commands import RAILWAYS, knockon, scorer

HORIZON_ENDS_S = [300, 600, 900, 1800, 3600]
PAIRS = 3


def measure(data: Path) -> dict:
    figures: dict = {"--help, seconds": sorted(knockon("--help").wall_s for _ in range(5))[2]}
    with tempfile.TemporaryDirectory() as scratch:
        knockon("demo", "--once")  # compiles the engine, which happens once for each installation
        # Every command runs before any scoring, since a child's peak memory includes its parent's.
        for railway in RAILWAYS:
            figures[railway] = _costs(data, railway, Path(scratch, railway))
        for railway in RAILWAYS:
            history = pl.read_parquet(data / f"history/{railway}-test.parquet")
            forecasts = pl.read_parquet(Path(scratch, railway, "out/forecasts.parquet"))
            figures[railway] |= scores(data, history, forecasts)
    return figures


def _costs(data: Path, railway: str, folder: Path) -> dict:
    training = knockon("train", data / f"history/{railway}-train.parquet", "--models", folder / "models")
    return {"train": training._asdict(), **_pace(data, data / f"history/{railway}-test.parquet", folder)}


def _pace(data: Path, test: Path, folder: Path) -> dict:
    """A replay and the yardstick take turns, and the pair with the median ratio is shown."""
    pairs = []
    for _ in range(PAIRS):
        replay = knockon("replay", test, "--models", folder / "models", "--out", folder / "out")
        yardstick_s = float(subprocess.check_output([sys.executable, data.parent / "yardstick.py", test]))
        pairs.append((round(yardstick_s / replay.wall_s, 2), replay, yardstick_s))
    ratio, replay, yardstick_s = sorted(pairs)[PAIRS // 2]
    return {
        "replay": replay._asdict(),
        "yardstick_s": yardstick_s,
        "times faster than the yardstick": ratio,
        "each pair": [pair[0] for pair in pairs],
    }


def scores(data: Path, history: pl.DataFrame, forecasts: pl.DataFrame) -> dict:
    """The scorer's figures, and those of a rival interval: our forecast plus fixed error quantiles for each horizon.

    The rival is given its quantiles from the very days that it is scored on, which can only favour it.
    """
    score = scorer(data)
    rows = score.shown(score.board(score.events(history)), forecasts).filter(pl.col("reached").is_not_null())
    predicted, now = pl.col("predicted"), pl.col("now")
    rows = rows.filter(pl.col("steps") <= 15).with_columns(
        horizon=pl.sum_horizontal(predicted - now >= end_s for end_s in HORIZON_ENDS_S)
    )
    fixed = {
        end: pl.max_horizontal(predicted + (pl.col("actual") - predicted).quantile(share).over("horizon"), now)
        for end, share in (("lower", 0.1), ("upper", 0.9))
    }
    rival = score.summary(rows.with_columns(**fixed))
    return score.score(history, forecasts) | {"next15 interval score of fixed quantiles": rival["interval_score"]}
