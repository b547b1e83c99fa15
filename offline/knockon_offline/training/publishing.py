"""Training into the models folder."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from knockon_offline.training.trainer import fit
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.inputs.history import estimate_changes
from knockon_stream.inputs.read import Inputs, log_unused, read_history
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.models import CARD_FILE, HISTORY_FILE
from knockon_stream.store import ModelStore


@dataclass(frozen=True)
class Trained:
    """A new version's folder and model card."""

    folder: Path
    card: dict[str, Any]

    def __str__(self) -> str:
        card, check = self.card, self.card["validation"]
        span = f"{card['first_training_day']} to {card['last_training_day']}"
        summary = f"{self.folder}: {card['trees']} trees from {card['reports']:,} reports, {span}"
        if not check["readings"]:
            return summary
        return (
            f"{summary}\nOn the held-out days from {check['from']}, the next 15 reports were forecast to within "
            f"{check['error_s']:.0f} s on average (carrying the delay forward: {check['carried_error_s']:.0f} s), "
            f"and {check['coverage']:.0%} fell in the 80% interval."
        )


def train_on_inputs(inputs: Inputs, models: Path, options: ReadOptions) -> Trained:
    history = read_history(inputs, options)
    log_unused(history.rejected, history.skipped)
    store = ModelStore(models, history.network)
    store.folder.mkdir(parents=True, exist_ok=True)  # find out now, not after the work, if it cannot be written
    table, estimates = history.table, estimate_changes(history.estimates)
    del history  # most of an operator's table only repeats itself
    folder = store.path(train(table, store, estimates))
    return Trained(folder, json.loads((folder / CARD_FILE).read_bytes()))


def train(history: pl.DataFrame, store: ModelStore, estimates: pl.DataFrame | None = None) -> str:
    """Fit, publish and promote a version. It keeps its history, so that retraining can add to it."""
    from knockon_offline.policies import policy_file  # slow to import, and `fit` alone does not need it

    files = fit(history, store.network, estimates)
    history.write_parquet(kept := io.BytesIO())
    files[HISTORY_FILE] = kept.getvalue()
    if policies := policy_file(history, store.read(POLICIES_FILE)):
        files[POLICIES_FILE] = policies
    return store.publish(files)
