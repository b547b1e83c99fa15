"""From a history table to the files of a models version."""

import json
import logging
from datetime import UTC, datetime

import polars as pl

from knockon_offline.board import Board, headline
from knockon_offline.driving import QUIET, drive, reports_in, split_by_time
from knockon_offline.timetable_connections import sample_connections
from knockon_offline.training.clustering import cluster_history
from knockon_offline.training.connection_layer import fit_connection_weights
from knockon_offline.training.examples import Examples, ExampleSampler
from knockon_offline.training.trees import fit_operator, fit_trees
from knockon_schemas.errors import KnockonError
from knockon_stream import models as stored
from knockon_stream.engine import Engine, Memory, snapshot
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.engine.forecasting import Forest
from knockon_stream.models import Models

log = logging.getLogger(__name__)

HELD_OUT_SHARE, MOST_HELD_OUT_DAYS = 0.1, 5
FITTING_ROWS, CHECKING_ROWS = 800_000, 120_000
FEWEST_ROWS = 200


def fit(history: pl.DataFrame, network: str, estimates: pl.DataFrame | None = None) -> dict[str, bytes]:
    """The last few days are held out from the trees, to stop their fitting, calibrate the intervals and validate."""
    estimates = None if estimates is None or estimates.is_empty() else estimates
    earlier, held_out = split_by_time(history, HELD_OUT_SHARE, MOST_HELD_OUT_DAYS)
    clustering = cluster_history(earlier, network)
    fitting, checking, memory = gather_examples(earlier, held_out, network, estimates)
    if len(fitting.target) < FEWEST_ROWS or not len(checking.target):
        raise KnockonError(
            f"too little to train on: {reports_in(history):,} actual times. Give it at least a day of them; "
            "without models, `replay` and `serve` learn as they go"
        )
    log.info("Fitting trees to %s forecasts", f"{len(fitting.target):,}")
    trees = fit_trees(fitting, checking)
    operator = fit_operator(fitting, checking, trees.texts[0])
    operator_text = operator.model_to_string() if operator else None
    del fitting, checking

    memory.forget_calibration()
    forest = Forest.from_texts(trees.texts, COLUMN_OF)
    operator_forest = Forest.from_texts([operator_text], COLUMN_OF) if operator_text else None
    engine = Engine(network, Models("training", forest=forest, operator_forest=operator_forest, memory=memory), QUIET)
    board = Board(engine)
    drive(engine, held_out, "Calibrating", estimates, sample_connections(held_out))

    days = history["service_date"]
    card = {
        "format": stored.FORMAT,
        "network": network,
        "trained_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "first_training_day": str(days.min()),
        "last_training_day": str(days.max()),
        "days": days.n_unique(),
        "reports": reports_in(history),
        "validation": {"from": str(held_out["service_date"].min()), **headline(board.table())},
        "delay_types": clustering.summary,
        **trees.summary,
        "operator_trees": operator.num_trees() if operator else 0,
        "connection_weights": fit_connection_weights(board.connections()),
        "weighing": engine.learner.weigher.state(),
    }
    return {
        stored.CARD_FILE: json.dumps(card, indent=1).encode(),
        stored.MEMORY_FILE: snapshot.pack(engine.learnt().state()),
        stored.PROTOTYPES_FILE: snapshot.pack(clustering.prototypes._asdict() if clustering.prototypes else {}),
        **{name: text.encode() for name, text in zip(stored.TREE_FILES, trees.texts, strict=True)},
        **({stored.OPERATOR_FILE: operator_text.encode()} if operator_text else {}),
    }


def gather_examples(
    earlier: pl.DataFrame,
    held_out: pl.DataFrame,
    network: str,
    estimates: pl.DataFrame | None = None,
) -> tuple[Examples, Examples, Memory]:
    """The rows of each period, and the memory as it stood between them."""
    engine = Engine(network, None, QUIET.model_copy(update={"online_learning": "links"}))
    sampler = ExampleSampler(engine, FITTING_ROWS)
    drive(engine, earlier, "Replaying the history", estimates)
    fitting, memory = sampler.examples(), engine.learnt()
    engine = Engine(network, Models("training", memory=memory), QUIET.model_copy(update={"online_learning": "links"}))
    sampler = ExampleSampler(engine, CHECKING_ROWS)
    drive(engine, held_out, "Replaying the held-out days", estimates)
    return fitting, sampler.examples(), memory
