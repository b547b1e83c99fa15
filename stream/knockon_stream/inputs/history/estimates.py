"""The operator's estimates: from a table of all that its board showed to messages of what changed."""

from collections.abc import Iterator
from functools import cache

import polars as pl

from knockon_schemas import limits
from knockon_schemas.history_table import EVENT, RUN
from knockon_schemas.messages import Estimate, EstimatedEvent, EventKind, WithdrawnEvent
from knockon_stream.inputs.history.rows import Times, spanned

ESTIMATES_UNUSED = "estimates for runs that have no plan"


def estimate_changes(estimates: pl.DataFrame) -> pl.DataFrame:
    """The rows that first name an event or move it, by run, `issued_at` and stop. Of two at one instant, the later."""

    def same_as(offset: int, *names: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift(offset)) for name in names)

    def changed(indices: pl.Series) -> pl.Series:
        day = estimates.select(*EVENT[1:], "issued_at", "predicted")[indices].with_columns(
            # Numbers sort several times faster than text.
            train_id=pl.col("train_id").rank("dense"),
            event=pl.col("event") == "departure",
            index=indices,
        )
        day = day.sort(*EVENT[1:], "issued_at", maintain_order=True).filter(~same_as(-1, *EVENT[1:], "issued_at"))
        day = day.filter(~same_as(1, *EVENT[1:], "predicted"))
        return day.sort("train_id", "issued_at", maintain_order=True)["index"]

    if estimates.is_empty():
        return estimates
    # A day at a time, since sorting takes several times a table's memory.
    days = estimates.select("service_date").with_row_index().group_by("service_date").agg("index").sort("service_date")
    return estimates[pl.concat(map(changed, days["index"]))]


def announcements(changes: pl.DataFrame) -> pl.DataFrame:
    """A row per message: its run and `time_us`, and the `index` and number of its `rows` in `changes`."""
    starts = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in (*RUN, "issued_at"))
    index = pl.col("index")
    is_full = (index - pl.when(starts).then(index).forward_fill()) % (2 * limits.MAX_STOPS_PER_RUN) == 0
    firsts = changes.select(*RUN, "issued_at").with_row_index().filter(is_full)
    rows = index.shift(-1, fill_value=changes.height) - index
    return firsts.select(*RUN, "index", time_us=pl.col("issued_at").dt.epoch("us"), rows=rows)


def estimate_messages(changes: pl.DataFrame, due: pl.DataFrame, network: str, times: Times) -> Iterator[Estimate]:
    """The messages of some `announcements`."""
    make_event = EstimatedEvent.__pydantic_validator__.validate_python
    make_estimate = Estimate.__pydantic_validator__.validate_python

    @cache  # many trains are due at their nth stop in the same minute
    def event(stop_sequence: int, departs: bool, predicted_us: int | None) -> EstimatedEvent | WithdrawnEvent:
        kind: EventKind = "departure" if departs else "arrival"
        if predicted_us is None:
            return WithdrawnEvent(stop_sequence=stop_sequence, event=kind)
        return make_event({"stop_sequence": stop_sequence, "event": kind, "predicted": times[predicted_us]})

    said = spanned(changes.select("stop_sequence", "event", "predicted"), due)
    said = said.with_columns(pl.col("event") == "departure", pl.col("predicted").dt.epoch("us"))
    events = list(map(event, *(column.to_list() for column in said)))
    has_withdrawals = said["predicted"].has_nulls()
    columns = (*changes.select(RUN)[due["index"]], due["time_us"], due["rows"], due["rows"].cum_sum())
    for service_date, train_id, time_us, rows, end in zip(*(column.to_list() for column in columns), strict=True):
        run = {"network": network, "service_date": service_date, "train_id": train_id}
        given, withdrawn = events[end - rows : end], None
        if has_withdrawals:
            withdrawn = [each for each in given if isinstance(each, WithdrawnEvent)] or None
            given = [each for each in given if isinstance(each, EstimatedEvent)]
        yield make_estimate({**run, "time": times[time_us], "events": given, "withdrawn": withdrawn})
