"""One train that an archive records several times: under each of its numbers, in whole or in part."""

from collections.abc import Iterator

import polars as pl

from knockon_schemas.history_table import RUN, TIMES
from knockon_stream.inputs.parts import Part, Skipped

_FEWEST_EVENTS = 2
# More services than this at one station and instant are not copies but filler, and comparing them all would be slow.
_MOST_COPIES = 20


def without_copies(parts: Iterator[Part]) -> Iterator[Part]:
    """A run is a copy if another has every one of its planned events. The longest stands, and of equals the first."""
    for part in parts:
        if isinstance(part, pl.DataFrame) and (copies := _copies(part)).height:
            yield Skipped("runs that are copies of another", copies.height)
            yield part.join(copies, on=RUN, how="anti", maintain_order="left")
        else:
            yield part


def _copies(table: pl.DataFrame) -> pl.DataFrame:
    planned = pl.sum_horizontal(pl.col(TIMES[:2]).count())
    runs = table.group_by(RUN).agg(pl.col("row").min(), events=planned)
    runs = runs.sort("events", "row", *RUN, descending=[True, False, False, False]).with_row_index("rank")
    stops = table.join(runs, on=RUN)
    # A cancelled train and the one that ran in its place are two.
    events = pl.concat(
        stops.drop_nulls(name).select("rank", "station", "cancelled", due=name, side=side)
        for side, name in enumerate(TIMES[:2])
    ).unique()
    event = ["station", "cancelled", "due", "side"]
    shared = events.filter(pl.len().over(event).is_between(2, _MOST_COPIES))
    pairs = shared.join(shared, on=event, suffix="_of_other").filter(pl.col("rank_of_other") < pl.col("rank"))
    in_common = pairs.group_by("rank", "rank_of_other").len().join(runs, on="rank")
    return in_common.filter(pl.col("len") == pl.col("events"), pl.col("len") >= _FEWEST_EVENTS).select(RUN).unique()
