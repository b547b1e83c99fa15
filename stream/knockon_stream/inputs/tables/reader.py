"""From a file to typed columns, with the fault of each row that has one."""

from collections.abc import Iterator, Sequence

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.sources import Location, Source, opened
from knockon_stream.inputs.tables import times, values
from knockon_stream.inputs.tables.columns import Column, plain
from knockon_stream.inputs.tables.grid import Grid, load_grids
from knockon_stream.inputs.tables.notes import Notes

_NOTHING = ("na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n", "-", "--", "--:--", "\u2013", "\u2014")
EXPECTED = {
    "text": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "yes or no",
    "date": "a date such as 2026-03-02",
    "clock": "a time such as 08:15",
    "datetime": "a date and time such as 2026-03-02 08:15",
    "stamp": "a time such as 08:15 or 2026-03-02T08:15:00+01:00",
    "instant": "a date and time such as 2026-03-02 08:15, with an offset if the clocks change in that hour",
}


def read_table(source: Location | Source, columns: Sequence[Column], options: ReadOptions = DEFAULTS) -> pl.DataFrame:
    """The `columns` that a table has, and each `row` number. The first bad cell raises a `KnockonError`.

    The files of a folder or an archive are joined.
    """
    frames, notes = [], Notes()
    with opened([] if isinstance(source, Source) else [source]) as files:
        for file in [source] if isinstance(source, Source) else files:
            for grid in load_grids(file, columns, options):
                frame = typed(grid, columns, options)
                faults = frame.select("row", "fault").drop_nulls()
                if not faults.is_empty():
                    more = f" (and {faults.height - 1:,} more)" if faults.height > 1 else ""
                    raise KnockonError(f"{grid.name}, row {faults['row'][0]}: {faults['fault'][0]}{more}")
                frames.append(frame.drop("fault"))
                notes.add_unused(grid, grid.positions.values())
    notes.log()
    return pl.concat(frames, how="diagonal")


def typed(grid: Grid, columns: Sequence[Column], options: ReadOptions) -> pl.DataFrame:
    """The `columns` that a grid has, then each `row` number and its `fault`, if any.

    Only what makes the whole table unreadable raises.
    """
    for column in columns:
        if column.required and column.name not in grid.positions:
            raise grid.missing(column.name)
    found = {column: cells_of(grid, column) for column in columns if column.name in grid.positions}
    dated = [raw for column, raw in found.items() if column.type in ("date", "datetime", "stamp", "instant")]
    date_order = options.date_order or times.day_order(dated)
    counts = {c: raw for c, raw in found.items() if c.type in ("clock", "stamp") and times.is_whole_numbers(raw)}
    parsed: list[pl.Series] = []
    faults: list[pl.Expr] = []
    if grid.faults is not None and grid.faults.count():
        faults.append(pl.lit(grid.faults))
    for column, raw in found.items():
        try:
            cells = times.with_colons(raw, list(counts.values())) if column in counts else raw
            parsed.append(_parse(cells, column, date_order, grid.delimiter, options.timezone).alias(column.name))
        except values.Ambiguous as doubt:
            row = grid.rows[raw.cast(pl.String).index_of(doubt.cell) or 0]
            raise KnockonError(f"{grid.name}, row {row}: {column.name} {doubt.cell!r} {doubt}") from None
        faults += _faults(raw, parsed[-1], column)
    frame = pl.DataFrame([*parsed, grid.rows.alias("row")])
    return frame.with_columns(fault=pl.coalesce(*faults, pl.lit(None, pl.String)))


def cells_of(grid: Grid, column: Column) -> pl.Series:
    """One column's cells, with null for all that means "nothing here"."""
    position = grid.positions[column.name]
    raw = grid.cells.to_series(position)
    header = grid.headers[position]
    for other, twin in enumerate(grid.headers):
        if other != position and plain(twin) == plain(header) and not raw.equals(grid.cells.to_series(other)):
            raise KnockonError(f"{grid.name}: two columns are headed {header!r}; rename one")
    if raw.dtype.is_nested() or raw.dtype in (pl.Binary, pl.Object):
        raise KnockonError(f"{grid.name}: column {header!r} holds {raw.dtype}, not {EXPECTED[column.type]}")
    if raw.dtype.is_float():
        return raw.fill_nan(None)
    if raw.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null):
        cell = pl.first().str.strip_chars().str.strip_chars_end("\0 ")  # fixed-width exports pad with NULs
        nothing = [""] if column.type == "text" else ["", *_NOTHING]  # NA and NAN are stations
        return values.respelt(raw.cast(pl.String), pl.when(~cell.str.to_lowercase().is_in(nothing)).then(cell))
    return raw


def _parse(
    raw: pl.Series, column: Column, date_order: str | None, delimiter: str | None, zone: str | None
) -> pl.Series:
    match column.type:
        case "text":
            return values.text(raw)
        case "integer":
            return values.integer(raw, delimiter)
        case "number":
            return values.number(raw, delimiter)
        case "boolean":
            return values.boolean(raw)
        case "date":
            return times.dates(raw, date_order)
        case "clock":
            return times.clocks(raw)
        case "datetime":
            return times.stamps(raw, date_order).struct["local"]
        case "stamp":
            return times.stamps(raw, date_order)
        case "instant":
            return times.instants(raw, date_order, zone)


def _faults(raw: pl.Series, parsed: pl.Series, column: Column) -> Iterator[pl.Expr]:
    if column.required and not column.may_be_empty and raw.has_nulls():
        yield pl.when(raw.is_null()).then(pl.lit(f"{column.name} is empty"))
    if (unread := raw.is_not_null() & parsed.is_null()).any():
        shown = pl.lit(raw).dt.to_string() if raw.dtype == pl.Duration else pl.lit(raw).cast(pl.String)
        fault = pl.format(f"{column.name} '{{}}' is not {EXPECTED[column.type]}", shown.str.head(40))
        yield pl.when(unread).then(fault)
    if column.type == "text":
        causes = {
            f"is longer than {limits.MAX_NAME_LENGTH} characters": parsed.str.len_chars() > limits.MAX_NAME_LENGTH,
            "has a character that cannot be decoded; check --encoding": parsed.str.contains("[\ufffd\0]"),
        }
        yield from (
            pl.when(found).then(pl.lit(f"{column.name} {cause}")) for cause, found in causes.items() if found.any()
        )
