"""The refusal of a table whose headers are not known, with the flags that its values suggest.

The suggestion is only ever shown. A user who can see the file decides whether it is right.
"""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import polars as pl

from knockon_stream.inputs.assembly.stop_order import seconds
from knockon_stream.inputs.formats import history_headers as headers
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.tables import Grid, OtherTable, times, values
from knockon_stream.inputs.tables.columns import plain
from knockon_stream.inputs.tables.grid import quoted

_ROWS_SAMPLED, _COLUMNS_SAMPLED = 500, 60
_UNKNOWN = "HEADER"


class NoHistory(OtherTable):
    def __init__(self, grid: Grid, missing: Sequence[str], options: ReadOptions) -> None:
        self._sample, self._missing, self._options = _sample(grid), missing, options
        super().__init__(f"{grid.name}: no {' or '.join(missing)} column among {quoted(grid.headers)}")

    @cached_property
    def advice(self) -> str:
        """It takes a moment, so a folder of files with the same headers asks only the first."""
        guess = _guessed(self._sample, self._missing)
        pairs = {**self._options.headers(), **guess}
        flags = f"--columns {shlex.quote(','.join(f'{ours}={theirs}' for ours, theirs in pairs.items()))}"
        flags = " ".join([flags, *other_flags(self._sample, self._options)])
        return f"name them: {flags}" if _UNKNOWN in guess.values() else f"if their values are a guide, give {flags}"


def has_dates(grid: Grid, position: int) -> bool:
    """Whether a column has whole timestamps, and not only clock times."""
    stamps = _stamps(grid.cells.to_series(position).drop_nulls().head(_ROWS_SAMPLED))
    return 2 * stamps.struct["local"].count() >= stamps.count()


def other_flags(grid: Grid, options: ReadOptions) -> list[str]:
    """Those that the table's dates and times will need, whichever columns they turn out to be."""
    columns, flags = _sample(grid).cells.get_columns(), []
    if not options.date_order and not times.day_order(grid.cells.get_columns()):
        try:
            for cells in columns:
                _stamps(cells, None)
        except values.Ambiguous:
            flags.append("--date-order dmy (or mdy)")
    is_naive = any(stamps.struct["offset_s"].count() < stamps.count() for stamps in _times(columns).values())
    if is_naive and not options.timezone and "timezone" not in grid.positions:
        flags.append("--timezone ZONE")
    return flags


def _sample(grid: Grid) -> Grid:
    cells = grid.cells.head(_ROWS_SAMPLED)
    return replace(grid, cells=cells[:, :_COLUMNS_SAMPLED], rows=grid.rows.head(_ROWS_SAMPLED), faults=None)


def _guessed(grid: Grid, missing: Sequence[str]) -> dict[str, str]:
    """A header for each missing column, and for the actual times that go with missing scheduled ones."""
    known = {name: grid.cells.columns[at] for name, at in grid.positions.items() if at < grid.cells.width}
    header_of = dict(zip(grid.cells.columns, grid.headers, strict=False))
    free = [cells for cells in grid.cells if cells.name not in known.values() and header_of[cells.name]]
    clocks = _times(free)
    days = [cells.name for cells in free if cells.name not in clocks and _most(_stamps(cells).struct["local"], cells)]
    names = [cells for cells in free if cells.name not in (*clocks, *days) and cells.count() and _is_plain(cells)]
    guess: dict[str, str | None] = dict.fromkeys(missing)
    if "service_date" in guess and days:
        guess["service_date"] = days[0]
    elif "scheduled_departure" in guess and any(stamps.struct["local"].count() for stamps in clocks.values()):
        guess.pop("service_date", None)
    words = [cells for cells in names if _most(cells.cast(pl.String).str.extract(r"(^\p{L}\D*$)"), cells)]
    if "station" in guess and words:
        guess["station"] = max(words, key=pl.Series.n_unique).name
    # A train calls at a station once a day. Of the columns that make that so, a row's own number has more values.
    stop = [column for name in ("service_date", "station") if (column := guess.get(name) or known.get(name))]
    if "train_id" in guess and (trains := [cells for cells in names if cells.name not in stop]):
        guess["train_id"] = max(trains, key=lambda c: (grid.cells.n_unique([*stop, c.name]), -c.n_unique())).name
    if "scheduled_departure" in guess and (roles := _roles(clocks, header_of)):
        del guess["scheduled_departure"]
        guess |= roles
    return {name: header_of[column] if column else _UNKNOWN for name, column in guess.items()}


def _roles(clocks: dict[str, pl.Series], header_of: dict[str, str]) -> dict[str, str]:
    """A header may name its event in any language that we know. Of two times, the plan is mostly the earlier."""
    by_event: dict[str, list[str]] = {}
    for name in clocks:
        kinds = (kind for word, kind in headers.EVENTS.items() if len(word) > 2 and word in plain(header_of[name]))
        by_event.setdefault(next((f"_{kind}" for kind in kinds if kind != "pass"), ""), []).append(name)
    if len(by_event) > 1:
        by_event.pop("", None)
    if any(len(names) > 2 for names in by_event.values()):
        return {}
    roles: dict[str, str] = {}
    for ending, names in by_event.items():
        both = pl.DataFrame({"first": clocks[names[0]], "last": clocks[names[-1]]})
        later_s = (seconds("last") - seconds("first") + times.DAY_S // 2) % times.DAY_S - times.DAY_S // 2
        ordered = names[::-1] if both.select((later_s < 0).sum() > 2 * (later_s > 0).sum()).item() else names
        roles |= {kind + ending: name for kind, name in zip(("scheduled", "actual"), ordered, strict=False)}
    return roles


def _times(columns: Sequence[pl.Series]) -> dict[str, pl.Series]:
    """The columns that have times of day, as stamps. A bare number is more likely a train's than a time."""
    found = {}
    for cells in filter(_is_plain, columns):
        stamps = _stamps(cells)
        local = stamps.struct["local"]
        is_timed = stamps.struct["clock_s"].count() or (local != local.dt.truncate("1d")).any()
        is_number = not cells.dtype.is_temporal() and cells.cast(pl.String).str.contains(r"^\d{1,8}([.,]\d)?$").all()
        if is_timed and _most(stamps, cells) and not is_number:
            found[cells.name] = stamps
    return found


def _stamps(cells: pl.Series, date_order: str | None = "dmy") -> pl.Series:
    if not _is_plain(cells):
        return pl.Series(cells.name, [None] * cells.len(), times.STAMP)
    return times.stamps(cells, date_order and (times.day_order([cells]) or date_order))


def _is_plain(cells: pl.Series) -> bool:
    return not cells.dtype.is_nested() and cells.dtype not in (pl.Binary, pl.Object)


def _most(read: pl.Series, cells: pl.Series) -> bool:
    return 2 * read.count() > cells.count()
