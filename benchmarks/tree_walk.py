"""Our walk of the trees beside LightGBM's own `predict`, on the same trees and simulated rows, on one core."""

from pathlib import Path
from timeit import timeit

import numpy as np

from knockon_offline.history import History, split_by_time
from knockon_offline.simulator import Scenario, simulate
from knockon_offline.training.trainer import gather_examples
from knockon_offline.training.trees import OWN_FEATURES, fit_median
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.engine.forecasting import Forest

ROWS, TURNS = 20_000, 5
BATCHES = (15, ROWS)  # about one train's forecast, and all at once


def measure(data: Path | None) -> dict:
    history = simulate(4, 0, Scenario(disturbance=2)).history
    fitting, checking, _ = gather_examples(*split_by_time(History.of(history), 0.25, 1))
    booster, rows = fit_median(fitting, None), np.ascontiguousarray(checking.features[:ROWS, : len(OWN_FEATURES)])
    forest = Forest.from_texts([booster.model_to_string()], COLUMN_OF)
    np.testing.assert_allclose(forest.predict(rows)[:, 0], booster.predict(rows), atol=0.05)

    def turn(size: int) -> tuple[float, float, float]:
        batches = np.array_split(rows, max(len(rows) // size, 1))
        ours_s = timeit(lambda: [forest.predict(batch) for batch in batches], number=1)
        theirs_s = timeit(lambda: [booster.predict(batch, num_threads=1) for batch in batches], number=1)
        return round(theirs_s / ours_s, 1), round(1e6 * ours_s / len(rows), 1), round(1e6 * theirs_s / len(rows), 1)

    names = "times as fast", "our microseconds a row", "LightGBM's"
    medians = {size: sorted(turn(size) for _ in range(TURNS))[TURNS // 2] for size in BATCHES}
    return {"trees": booster.num_trees()} | {
        f"{size} rows at a time": dict(zip(names, median, strict=True)) for size, median in medians.items()
    }
