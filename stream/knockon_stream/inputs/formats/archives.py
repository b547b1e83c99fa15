"""What the national archives share: a long table with fixed headers, a zone of its own and no stop numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from knockon_schemas.history_table import RUN
from knockon_schemas.limits import MAX_NAME_LENGTH
from knockon_stream.inputs.assembly import Assembly
from knockon_stream.inputs.formats import history_table
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import Column, grid_pieces, text, typed
from knockon_stream.inputs.tables.columns import plain

_NULL_TYPES = {"text": pl.String, "boolean": pl.Boolean}


@dataclass(frozen=True)
class Archive:
    """It is told by its required `columns`. The optional ones must be text or boolean, and are null if absent.

    `reshape` makes loose rows for `Assembly` of the typed ones. `unused` counts in each row the values of each kind
    that it leaves out. An archive of daily files names its `day_column`, and each day is then put together before the
    next is read.
    """

    zone: str
    columns: Sequence[Column]
    reshape: Callable[[pl.DataFrame], pl.DataFrame]
    is_train: pl.Expr | None = None
    unused: Mapping[str, pl.Expr] = field(default_factory=dict)
    is_in_running_order: bool = True
    day_column: str | None = None

    def recognises(self, source: Source) -> bool:
        wanted = [plain(column.name) for column in self.columns if column.required]
        return any(all(name in line for name in wanted) for line in map(plain, top_lines(source)))

    def read(self, sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
        """Whoever names the times with `--columns` has the file read as any other table."""
        if any(plain(ours).startswith(("scheduled", "actual")) for ours in options.headers()):
            yield from history_table.read(sources, replace(options, timezone=options.timezone or self.zone))
            return
        options = replace(options, timezone=self.zone)
        assembly = Assembly(options, trust_file_order=self.is_in_running_order)
        days_held: set[date] = set()
        for source in sources:
            for piece, grid in enumerate(grid_pieces(source, self.columns, options)):
                absent = [column for column in self.columns if column.name not in grid.positions]
                rows = typed(grid, self.columns, options)
                rows = rows.with_columns(pl.lit(None, _NULL_TYPES[column.type]).alias(column.name) for column in absent)
                trains = rows if self.is_train is None else rows.filter(self.is_train)
                counts = {what: trains.select(count.sum()).item() for what, count in self.unused.items()}
                counts["rows that are not of trains"] = rows.height - trains.height
                yield from (Skipped(what, count) for what, count in counts.items() if count)
                days = set(rows[self.day_column].drop_nulls().unique()) if self.day_column else set()
                if self.day_column and piece == 0 and days.isdisjoint(days_held):
                    yield from assembly.finish()
                    days_held.clear()
                days_held |= days
                assembly.add(grid, self.reshape(trains), [self.zone])
        yield from assembly.finish()


def with_lines(parts: Iterator[Part]) -> Iterator[Part]:
    """Name each run's line by its two ends, unless the table has lines."""
    ends = pl.format("{}-{}", pl.col("station").first().str.head(99), pl.col("station").last().str.head(99))
    for part in parts:
        yield part.with_columns(pl.col("line").fill_null(ends.over(RUN))) if isinstance(part, pl.DataFrame) else part


def by_number(parts: Iterator[Part]) -> Iterator[Part]:
    """Name runs by their train numbers, which last from day to day, where the archive's ids may not.

    They come with the id as `train_id` and the number as `trip_id`. Of several with one number the longest has it.
    """
    for part in parts:
        if isinstance(part, pl.DataFrame) and part["trip_id"].count():
            number, journey = pl.col("number"), pl.col("train_id")
            runs = part.group_by(RUN).agg(number=pl.col("trip_id").drop_nulls().first(), stops=pl.len())
            is_longest = pl.struct("service_date", number).is_first_distinct()
            name = (
                pl.when(is_longest)
                .then(number)
                .otherwise(pl.format("{}/{}", number, journey).str.tail(MAX_NAME_LENGTH))
            )
            names = runs.sort(-pl.col("stops").cast(pl.Int64), journey).select(*RUN, name=name.fill_null(journey))
            named = part.join(names, on=RUN, how="left", maintain_order="left")
            yield named.with_columns(train_id="name", trip_id=pl.lit(None, pl.String)).drop("name")
        else:
            yield part


def top_lines(source: Source) -> list[str]:
    """Those that may be a table's header."""
    if not source.head(4).startswith(b"PAR1"):
        return text.opening(source).splitlines()
    try:
        return [",".join(pl.scan_parquet(source.path, glob=False).collect_schema())]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):  # the history table says what is wrong
        return []
