"""Table 7 of the delay paper on the three real histories, as `knockon evaluate --paper` gives it."""

import time
from pathlib import Path

from knockon_offline.evaluation import evaluate


def measure(data: Path) -> dict:
    return {name: _reproduce(data / "history" / f"{name}-train.parquet") for name in ("weymouth", "norwich", "ireland")}


def _reproduce(path: Path) -> dict:
    started = time.process_time()
    figures = evaluate(path, paper=True).as_json()["paper"]
    figures["results"] = {
        f"{row['setup']}: {row['model']}{' with factors' * row['factors']}": f"{row['rmse']} {row['mae']} {row['r2']}"
        for row in figures["results"]
    }
    return figures | {"columns": "rmse mae r2", "cpu_seconds": round(time.process_time() - started)}
