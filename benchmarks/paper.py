"""Table 7 of the delay paper on four real histories: the first table of `knockon evaluate --paper`."""

from dataclasses import asdict
from pathlib import Path

from knockon_offline.evaluation.evaluator import MOST_TEST_DAYS, TEST_SHARE
from knockon_offline.evaluation.paper import reproduce
from knockon_offline.history import read_history, split_by_time

RAILWAYS = ("hungary", "ireland", "weymouth", "norwich")


def measure(data: Path) -> dict:
    return {name: on_history(data / "history" / f"{name}-train.parquet") for name in RAILWAYS}


def on_history(path: Path) -> dict:
    history = read_history(path)
    earlier, later = split_by_time(history, TEST_SHARE, MOST_TEST_DAYS)
    found = reproduce(earlier.table, later.table, history.network, ("paper",))
    rows = {f"{row.model}{' with factors' * row.factors}": f"{row.rmse} {row.mae} {row.r2}" for row in found.results}
    return asdict(found) | {"results": rows, "columns": "rmse mae r2"}
