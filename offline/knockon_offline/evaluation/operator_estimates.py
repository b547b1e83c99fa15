"""What the operator showed, instant by instant. Its messages hold only the changes."""

from array import array
from collections.abc import Iterable
from datetime import date

import numpy as np
import polars as pl

from knockon_offline.evaluation.operator import FURTHEST_S, reported_events
from knockon_offline.history import History
from knockon_offline.history.history import ESTIMATED_TIMES
from knockon_schemas.history_table import EVENT, RUN, estimates_schema
from knockon_schemas.messages import Estimate, Event, known_at

MOST_ROWS = 20_000_000  # beyond it, only every so many polls are scored
_SAID = ("run", "stop_sequence", "departs", "issued_at", "predicted")


def shown_estimates(history: History) -> pl.DataFrame | None:
    """A row for each time shown: those of `--estimates`, or else the estimate that stood at each poll of a feed.

    Where there are no polls, each estimate counts once, when it was said. A withdrawn one has no `predicted`.
    """
    if history.operator_table is not None or not history.beyond_table[ESTIMATED_TIMES]:
        return history.operator_table
    runs, said, polls_s = dict[tuple[date, str], int](), array("q"), set()
    first_heard_s: dict[tuple[date, str], int] = {}
    for message in history.messages():
        if isinstance(message, Event | Estimate) and (time := known_at(message)):
            first_heard_s.setdefault((message.service_date, message.train_id), int(time.timestamp()))
        if message.type == "clock":
            polls_s.add(int(message.time.timestamp()))
        elif message.type == "estimate":
            run, now = runs.setdefault((message.service_date, message.train_id), len(runs)), message.time.timestamp()
            for it in message.events:
                said.extend((run, it.stop_sequence, it.event == "departure", int(now), int(it.predicted.timestamp())))
            for gone in message.withdrawn or ():
                said.extend((run, gone.stop_sequence, gone.event == "departure", int(now), 0))
    rows = pl.DataFrame(np.asarray(said).reshape(-1, len(_SAID)), _SAID, orient="row")
    kind = pl.when(pl.col("departs") == 1).then(pl.lit("departure")).otherwise(pl.lit("arrival"))
    shown = _keys(runs)[rows["run"]].hstack(rows).with_columns(pl.col("predicted").replace(0, None), event=kind)
    if polls_s:
        heard = _keys(first_heard_s).with_columns(until=pl.Series(first_heard_s.values(), dtype=pl.Int64))
        shown = _at_each_poll(_spans(shown, heard, reported_events(history.table)), np.array(sorted(polls_s)))
    columns = estimates_schema("UTC")
    return shown.with_columns(pl.col("issued_at", "predicted") * 10**6).select(*columns).cast(columns)


def _keys(runs: Iterable[tuple[date, str]]) -> pl.DataFrame:
    return pl.DataFrame(list(runs), {"service_date": pl.Date, "train_id": pl.String}, orient="row")


def _spans(changes: pl.DataFrame, first_heard: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """From when to when each predicted time is scored: while it stands, within the two hours before its event.

    An estimate stands until the next. For a train that is under way before the feed speaks of it, the operator's boards
    show the timetable, and so that is scored. To leave such trains out would hide how we do on them.
    """
    estimated = (
        changes.join(events.select(*EVENT, "actual"), on=EVENT, maintain_order="left")
        .sort("issued_at", maintain_order=True)
        .select(*EVENT, "actual", "predicted", since="issued_at", until=pl.col("issued_at").shift(-1).over(EVENT))
    )
    unheard = events.join(first_heard, on=RUN, how="left").select(
        *EVENT, "actual", predicted="scheduled", since="started_at", until="until"
    )
    return pl.concat([estimated, unheard]).with_columns(
        start=pl.max_horizontal("since", pl.col("actual") - FURTHEST_S), end=pl.min_horizontal("until", "actual")
    )


def _at_each_poll(spans: pl.DataFrame, polls_s: np.ndarray) -> pl.DataFrame:
    first, beyond = (np.searchsorted(polls_s, spans[name]) for name in ("start", "end"))
    polls_s = polls_s[:: np.maximum(beyond - first, 0).sum() // MOST_ROWS + 1]
    first, beyond = (np.searchsorted(polls_s, spans[name]) for name in ("start", "end"))
    counts = np.maximum(beyond - first, 0)
    polls = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - first, counts)
    shown = spans.select(*EVENT, "predicted")[np.repeat(np.arange(spans.height), counts)]
    return shown.with_columns(issued_at=polls_s[polls])
