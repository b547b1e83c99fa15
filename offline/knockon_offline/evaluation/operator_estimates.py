"""What the operator showed, instant by instant. Its messages hold only the changes."""

from array import array
from datetime import date

import numpy as np
import polars as pl

from knockon_offline.evaluation.operator import FURTHEST_S, reported_events
from knockon_offline.history import History
from knockon_offline.history.reading import ESTIMATED_TIMES
from knockon_schemas.history_table import EVENT, estimates_schema

MOST_ROWS = 20_000_000  # beyond it, only every so many polls are scored
_SAID = ("run", "stop_sequence", "departs", "issued_at", "predicted")


def shown_estimates(history: History) -> pl.DataFrame | None:
    """A row for each time shown: those of `--estimates`, or else the estimate that stood at each poll of a feed.

    Where there are no polls, each estimate counts once, when it was said.
    """
    if history.operator_table is not None or not history.beyond_table[ESTIMATED_TIMES]:
        return history.operator_table
    runs, said, polls_s = dict[tuple[date, str], int](), array("q"), set()
    for message in history.messages():
        if message.type == "clock":
            polls_s.add(int(message.time.timestamp()))
        elif message.type == "estimate":
            run, now = runs.setdefault((message.service_date, message.train_id), len(runs)), message.time.timestamp()
            for it in message.events:
                said.extend((run, it.stop_sequence, it.event == "departure", int(now), int(it.predicted.timestamp())))
    rows = pl.DataFrame(np.asarray(said).reshape(-1, len(_SAID)), _SAID, orient="row")
    keys = pl.DataFrame(list(runs), {"service_date": pl.Date, "train_id": pl.String}, orient="row")
    kind = pl.when(pl.col("departs") == 1).then(pl.lit("departure")).otherwise(pl.lit("arrival"))
    changes = keys[rows["run"]].hstack(rows).with_columns(event=kind)
    shown = _at_each_poll(changes, np.array(sorted(polls_s)), history.table) if polls_s else changes
    columns = estimates_schema("UTC")
    return shown.with_columns(pl.col("issued_at", "predicted") * 10**6).select(*columns).cast(columns)


def _at_each_poll(changes: pl.DataFrame, polls_s: np.ndarray, table: pl.DataFrame) -> pl.DataFrame:
    """An estimate stands until the next for its event, and is scored from two hours before the event until then."""
    replaced_at, actual = pl.col("issued_at").shift(-1).over(EVENT), pl.col("actual")
    spans = (
        changes.join(reported_events(table).select(*EVENT, "actual"), on=EVENT, maintain_order="left")
        .sort("issued_at", maintain_order=True)
        .with_columns(
            start=pl.max_horizontal("issued_at", actual - FURTHEST_S), end=pl.min_horizontal(replaced_at, actual)
        )
    )
    first, beyond = (np.searchsorted(polls_s, spans[name]) for name in ("start", "end"))
    polls_s = polls_s[:: np.maximum(beyond - first, 0).sum() // MOST_ROWS + 1]
    first, beyond = (np.searchsorted(polls_s, spans[name]) for name in ("start", "end"))
    counts = np.maximum(beyond - first, 0)
    polls = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - first, counts)
    shown = spans.select(*EVENT, "predicted")[np.repeat(np.arange(spans.height), counts)]
    return shown.with_columns(issued_at=polls_s[polls])
