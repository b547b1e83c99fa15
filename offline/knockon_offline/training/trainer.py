"""From a history to the files of a models version."""

import json
import logging
from dataclasses import replace
from datetime import UTC, datetime

from knockon_offline.driving import QUIET, drive
from knockon_offline.driving.board import Board, headline
from knockon_offline.driving.timetable_connections import with_sampled_connections
from knockon_offline.history import History, reports_in, split_by_time
from knockon_offline.training.clustering import Typing, cluster_history
from knockon_offline.training.connection_layer import fit_connection_weights
from knockon_offline.training.examples import Examples, ExampleSampler
from knockon_offline.training.trees import fit_operator, fit_trees
from knockon_schemas.errors import KnockonError
from knockon_stream.engine import Engine, Memory, snapshot
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.engine.forecasting import Forest
from knockon_stream.models import files as stored
from knockon_stream.models.files import Models

log = logging.getLogger(__name__)

HELD_OUT_SHARE, MOST_HELD_OUT_DAYS = 0.1, 5
FITTING_ROWS, CHECKING_ROWS = 800_000, 120_000
FEWEST_ROWS = 200
UNTRAINED = Models("training")


def fit(history: History, typing: Typing = "rule") -> dict[str, bytes]:
    """The last few days are held out from the trees, to stop their fitting, calibrate the intervals and validate."""
    network = history.network
    earlier, held_out = split_by_time(history, HELD_OUT_SHARE, MOST_HELD_OUT_DAYS)
    clustering = cluster_history(earlier, typing)
    untrained = UNTRAINED
    if types := stored.cluster_types(clustering.summary, clustering.prototypes):
        untrained = replace(untrained, prototypes=clustering.prototypes, cluster_types=types)
    fitting, checking, memory = gather_examples(earlier, held_out, untrained)
    if len(fitting.target) < FEWEST_ROWS or not len(checking.target):
        raise KnockonError(
            f"too little to train on: {reports_in(history.table):,} actual times. Give it at least a day of them; "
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
    engine = Engine(network, replace(untrained, forest=forest, operator_forest=operator_forest, memory=memory), QUIET)
    board = Board(engine)
    drive(engine, with_sampled_connections(held_out), "Calibrating", board.hear)

    days = history.days
    card = {
        "format": stored.FORMAT,
        "network": network,
        "trained_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "first_training_day": str(days[0]),
        "last_training_day": str(days[-1]),
        "days": len(days),
        "reports": reports_in(history.table),
        "has_reporting_times": history.has_reporting_times,
        "validation": {"from": str(held_out.days[0]), **headline(board.table())},
        "typing": typing,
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
    earlier: History, held_out: History, untrained: Models = UNTRAINED
) -> tuple[Examples, Examples, Memory]:
    """The rows of each period, and the memory as it stood between them. `untrained` says how delays are typed."""
    settings = QUIET.model_copy(update={"online_learning": "links"})
    engine = Engine(earlier.network, untrained, settings)
    sampler = ExampleSampler(engine, FITTING_ROWS)
    drive(engine, earlier.messages(), "Replaying the history", sampler.hear)
    fitting, memory = sampler.examples(), engine.learnt()
    engine = Engine(earlier.network, replace(untrained, memory=memory), settings)
    sampler = ExampleSampler(engine, CHECKING_ROWS)
    drive(engine, held_out.messages(), "Replaying the held-out days", sampler.hear)
    return fitting, sampler.examples(), memory
