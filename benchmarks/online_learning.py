"""What online learning adds, on the real `-test` files and after a lasting slow-down in the simulator."""

import tempfile
from datetime import date
from pathlib import Path

import polars as pl

from benchmarks._commands import RAILWAYS, scorer
from knockon_offline.driving import QUIET
from knockon_offline.replay import replay
from knockon_offline.simulator import Scenario, SlowDown, simulate
from knockon_offline.training import train
from knockon_stream.inputs.history import to_messages
from knockon_stream.store import ModelStore

# Whether there are models, and what is learnt online.
VARIANTS = {
    "no models": (False, "all"),
    "nothing online": (True, "none"),
    "link statistics and calibration": (True, "links"),
    "and the corrector": (True, "all"),
}


def measure(data: Path) -> dict:
    histories = {
        railway: [pl.read_parquet(data / f"history/{railway}-{part}.parquet") for part in ("train", "test")]
        for railway in RAILWAYS
    }
    slowed = simulate(3, scenario=Scenario(slow_down=SlowDown()), start=date(2026, 3, 16))
    histories["simulated slow-down"] = [simulate(14).history, slowed.history]
    figures = {}
    for name, (earlier, later) in histories.items():
        with tempfile.TemporaryDirectory() as models:
            train(earlier, ModelStore(Path(models), "default"))
            figures[name] = {variant: next15(data, later, Path(models), variant) for variant in VARIANTS}
    return figures


def next15(data: Path, history: pl.DataFrame, models: Path, variant: str) -> dict:
    trained, online_learning = VARIANTS[variant]
    settings = QUIET.model_copy(update={"online_learning": online_learning})
    with tempfile.TemporaryDirectory() as out:
        replay((("", message) for message in to_messages(history)), Path(out), models if trained else None, settings)
        figures = scorer(data).score(history, pl.read_parquet(Path(out, "forecasts.parquet")))["next15"]
    return {name: figures[name] for name in ("mae", "skill", "coverage")}
