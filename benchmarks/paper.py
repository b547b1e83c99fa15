"""Table 7 of the delay paper on four real histories: the first table of `knockon evaluate --paper`."""

from dataclasses import asdict
from pathlib import Path

from knockon_offline.driving import split_by_time
from knockon_offline.evaluation.evaluator import MOST_TEST_DAYS, TEST_SHARE
from knockon_offline.evaluation.paper import reproduce
from knockon_stream.inputs.read import read_history

RAILWAYS = ("hungary", "ireland", "weymouth", "norwich")


def measure(data: Path) -> dict:
    return {name: on_history(data / "history" / f"{name}-train.parquet") for name in RAILWAYS}


def on_history(path: Path) -> dict:
    history = read_history(path)
    found = reproduce(*split_by_time(history.table, TEST_SHARE, MOST_TEST_DAYS), history.network, ("paper",))
    rows = {f"{row.model}{' with factors' * row.factors}": f"{row.rmse} {row.mae} {row.r2}" for row in found.results}
    return asdict(found) | {"results": rows, "columns": "rmse mae r2"}
