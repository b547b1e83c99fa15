"""What each group of features adds: the trees are fitted without it, and judged on the end of the `-train` file."""

from pathlib import Path

import numpy as np
import polars as pl

from benchmarks._data import on_real_data
from knockon_offline.history import History, split_by_time
from knockon_offline.training.examples import Examples
from knockon_offline.training.trainer import gather_examples
from knockon_offline.training.trees import OWN_FEATURES, fit_median
from knockon_stream.engine.features import COLUMN_OF, FEATURE_NAMES, FEATURES, GROUP_OF
from knockon_stream.engine.forecasting import Forest
from knockon_stream.engine.view import NEAR_STEPS

# Less than `train` uses, since there are a dozen fits for each railway.
STOPS, ROWS = 130_000, 100_000
GROUPS = list(dict.fromkeys(GROUP_OF[feature.name] for feature in FEATURES if feature.name in OWN_FEATURES))


def measure(data: Path) -> dict:
    return {name: on_real_data(data, _ablate, f"history/{name}-train.parquet") for name in ("ireland", "hungary")}


def _ablate(path: Path) -> dict:
    history = pl.read_parquet(path)
    history = history.filter(pl.col("service_date") >= history["service_date"].sort()[-STOPS])
    fitting, checking, _ = gather_examples(*split_by_time(History.of(history), 0.2, 21))
    fitting = Examples(*(column[:: -(-len(fitting.target) // ROWS)].copy() for column in fitting))
    near = checking.features[:, FEATURE_NAMES.index("steps")] <= NEAR_STEPS
    running = ~np.isnan(checking.features[:, FEATURE_NAMES.index("carried")])

    def errors_s(predicted: np.ndarray) -> np.ndarray:
        errors = np.abs(checking.target - predicted)
        return np.array([errors[near & running].mean(), errors[near & ~running].mean()], float)

    def without(group: str, seed: int = 0) -> np.ndarray:
        kept = [float(GROUP_OF[name] != group) for name in OWN_FEATURES]
        trees = fit_median(fitting, None, {"seed": seed, "feature_contri": kept})
        return errors_s(Forest.from_texts([trees.model_to_string()], COLUMN_OF).predict(checking.features)[:, 0])

    whole = without("")
    variants = {"another seed": without("", 1), "no trees": errors_s(np.zeros(1))}
    variants |= {f"no {group}": without(group) for group in GROUPS}
    return {
        "error in seconds, running and not started": whole.round(1).tolist(),
        "percent more error": {
            name: (100 * (errors / whole - 1)).round(1).tolist() for name, errors in variants.items()
        },
    }
