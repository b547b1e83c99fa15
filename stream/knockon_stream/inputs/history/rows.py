"""What making any kind of message from a table's rows needs."""

from collections.abc import Iterator
from datetime import datetime
from itertools import repeat
from zoneinfo import ZoneInfo

import polars as pl

from knockon_schemas.history_table import WHERE
from knockon_schemas.zones import instant


class Times(dict[int | None, datetime | None]):
    """Makes each distinct time once, from microseconds since 1970."""

    def __init__(self, zone: str) -> None:
        super().__init__({None: None})
        self._zone = ZoneInfo(zone)

    def __missing__(self, epoch_us: int) -> datetime:
        time = self[epoch_us] = instant(epoch_us / 1e6, self._zone)
        return time


def spanned(table: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """For each span in turn, that many `rows` of `table` from its `index` on."""
    indices = spans.select(pl.int_ranges("index", pl.col("index") + pl.col("rows")).explode().drop_nulls())
    return table[indices.to_series()]


def whereabouts(table: pl.DataFrame, indices: pl.Series) -> Iterator[str]:
    """Where these rows stood, as FILE:ROW. It is empty for a table that was not read from a file."""
    if WHERE[0] not in table.columns:
        return repeat("", len(indices))
    return iter(table.select(WHERE)[indices].select(pl.format("{}:{}", *WHERE)).to_series().to_list())
