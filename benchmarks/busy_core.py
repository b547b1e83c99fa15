"""Fitting trees while another process keeps a core busy: on every core, and on those that `retrain` would take."""

import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from knockon_offline.training import trees
from knockon_offline.training.cores import on_spare_cores
from knockon_offline.training.examples import Examples
from knockon_stream.engine.features import FEATURE_NAMES

ROWS, TREES, TURNS = 320_000, 20, 2  # on fewer rows, training takes one thread anyway


def measure(data: Path | None) -> dict:
    """The rows are random, since only the time matters."""
    features = np.random.default_rng(0).integers(200, size=(ROWS, len(FEATURE_NAMES))).astype(np.float32)
    examples = Examples(features, features[:, :8].sum(axis=1) - 800, np.zeros(ROWS, np.int64))
    trees.MOST_TREES = TREES
    seconds, fitted = {"every core": 0.0, "spare cores": 0.0}, set()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            for name, limit in TURNS * [("every core", nullcontext), ("spare cores", lambda: on_spare_cores(1))]:
                with limit():
                    began = time.monotonic()
                    fitted.add(trees.fit_median(examples, None).model_to_string())
                    seconds[name] += time.monotonic() - began
        finally:
            busy.kill()
    return {
        "seconds": {name: round(total / TURNS, 1) for name, total in seconds.items()},
        "times as fast on the spare cores": round(seconds["every core"] / seconds["spare cores"], 2),
        "the same trees": len(fitted) == 1,
    }
