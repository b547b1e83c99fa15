"""Training into the models folder."""

import io
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from knockon_offline.history import History, read_history
from knockon_offline.history.history import BEST_CASE
from knockon_offline.training.clustering import DECIDES, Typing
from knockon_offline.training.cores import on_spare_cores
from knockon_offline.training.trainer import fit
from knockon_schemas.errors import KnockonError
from knockon_schemas.policy_results import POLICIES_FILE
from knockon_stream.inputs.opening import Inputs
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.models.files import CARD_FILE, HISTORY_FILE
from knockon_stream.models.store import ModelStore


@dataclass(frozen=True)
class Trained:
    """A new version's folder and model card."""

    folder: Path
    card: dict[str, Any]
    is_current: bool = True

    def __str__(self) -> str:
        card, check = self.card, self.card["validation"]
        span = f"{card['first_training_day']} to {card['last_training_day']}"
        summary = f"{self.folder}: {card['trees']} trees from {card['reports']:,} reports, {span}"
        if not self.is_current:
            summary += f"\nIt is not in use. `knockon promote {self.folder.name}` puts it in use."
        if card["typing"] != card["delay_types"]["method"]:
            summary += f"\nNo clusters were found, so the rule types the delays: {card['delay_types']['reason']}."
        if not check["readings"]:
            return summary
        return (
            f"{summary}\nOn the held-out days from {check['from']}, the next 15 reports were forecast to within "
            f"{check['error_s']:.0f} s on average (carrying the delay forward: {check['carried_error_s']:.0f} s), "
            f"and {check['coverage']:.0%} fell in the 80% interval."
        ) + ("" if card["has_reporting_times"] else f"\n{BEST_CASE}")


def train_on_inputs(
    inputs: Inputs, models: Path, options: ReadOptions, typing: Typing = "rule", *, promote: bool = True
) -> Trained:
    if typing not in DECIDES:
        raise KnockonError(f"typing must be {' or '.join(DECIDES)}, not {typing!r}")
    with on_spare_cores():  # before the reading, which would count as somebody else's load
        history = replace(read_history(inputs, options), operator_table=None)  # it is large, and only for scoring
        log_unused(history.rejected, history.skipped)
        store = ModelStore(models, history.network)
        store.prepare()
        folder = store.path(train(history, store, typing, promote=promote))
    return Trained(folder, json.loads((folder / CARD_FILE).read_bytes()), promote)


def train(history: History, store: ModelStore, typing: Typing = "rule", *, promote: bool = True) -> str:
    """Fit and publish a version. It keeps its history, so that retraining can add to it."""
    from knockon_offline.policies import policy_file  # slow to import, and `fit` alone does not need it

    files = fit(history, typing)
    history.table.write_parquet(kept := io.BytesIO())
    files[HISTORY_FILE] = kept.getvalue()
    if policies := policy_file(history.table, store.read(POLICIES_FILE)):
        files[POLICIES_FILE] = policies
    return store.publish(files, promote=promote)
