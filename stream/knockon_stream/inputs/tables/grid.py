"""A file's cells under its header, wherever that stands, from Parquet, a workbook or delimited text."""

import logging
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import dropwhile, islice

import polars as pl

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import delimited, text
from knockon_stream.inputs.tables.columns import Column, Matcher, OtherTable, plain

log = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_TOTALS = ("total", "totals", "grandtotal", "summe", "gesamt", "totaal")
_BATCH_CELLS = 200_000
_BATCHES_IN_A_PIECE = 40
# Short rows are filled out, so a small file under a wide header could ask for gigabytes.
_MAX_ABSENT_CELLS, _MAX_ABSENT_FOR_EACH_GIVEN = 5_000_000, 5
_PADDING = re.compile(rf'\0+(?=["{_DELIMITERS}]|\r?\n)')
_FIGURES = re.compile(r"\s*\d[\d\s:./TZ+-]*")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Row = tuple[int, Sequence[str | None]]


@dataclass(frozen=True)
class Grid:
    """`cells` has a column for each of `headers`, in order. `rows` are the numbers that a user sees them under."""

    name: str
    headers: list[str]
    cells: pl.DataFrame
    rows: pl.Series
    # Where each wanted column was found.
    positions: dict[str, int]
    # The rest is only for delimited text. `faults` says why a row's cells cannot be told apart, if so.
    faults: pl.Series | None = None
    delimiter: str | None = None
    lines: Callable[[], Iterator[delimited.Line]] | None = None

    def missing(self, column: str) -> OtherTable:
        headers = quoted(self.headers)
        return OtherTable(f"{self.name}: no {column} column among {headers}; name it with --columns {column}=HEADER")

    def rejections(self, faults: pl.DataFrame, network: str) -> Iterator[Rejection]:
        """One for each `row` and its `fault`. The rows must be in order."""
        for row, reason, cells in zip(faults["row"], faults["fault"], self._as_written(faults["row"]), strict=True):
            yield Rejection(network=network, input=cells, place=f"{self.name}:{row}", code="malformed", reason=reason)

    def for_rejections(self) -> "Grid":
        """The same without its cells, if they can be read again."""
        return self if self.lines is None else replace(self, cells=self.cells.clear(), faults=None)

    def _as_written(self, rows: pl.Series) -> list[str]:
        if rows.is_empty():
            return []
        if self.lines is not None:
            wanted = set(rows)
            return list(islice((line for number, line in self.lines() if number in wanted), len(wanted)))
        cells = self.cells[self.rows.search_sorted(rows)]
        return [",".join("" if cell is None else str(cell) for cell in row) for row in cells.iter_rows()]


def quoted(headers: Sequence[str]) -> str:
    return ", ".join(repr(header[:40]) for header in headers[:30] if header)


def load_grids(source: Source, columns: Sequence[Column], options: ReadOptions) -> list[Grid]:
    """The file's table, or one for each sheet of a workbook that matches as well as any."""
    return list(grid_pieces(source, columns, options, None))


def grid_pieces(
    source: Source, columns: Sequence[Column], options: ReadOptions, batches: int | None = _BATCHES_IN_A_PIECE
) -> Iterator[Grid]:
    """As `load_grids`, but long text comes in several grids, for a caller that keeps only a little of each."""
    matcher = Matcher(columns, options)
    head = source.head()
    if head.startswith(b"PAR1"):
        yield _parquet(source, matcher)
    elif head.startswith(_WORKBOOK_MARKS):
        yield from _workbook(source, matcher)
    elif _PADDING.sub("", text.opening(source, 512)).count("\0") > 2:
        raise OtherTable(f"{source.name}: not a table (Parquet, CSV, TSV or xlsx), nor another format that is known")
    else:
        yield from _delimited(source, matcher, text.encoding_of(source, options.encoding), batches)


def _parquet(source: Source, matcher: Matcher) -> Grid:
    try:
        cells = pl.read_parquet(source.path, glob=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise KnockonError(f"{source.name}: damaged Parquet: {str(error).splitlines()[0]}") from None
    rows = pl.int_range(1, cells.height + 1, eager=True)
    return Grid(source.name, cells.columns, cells, rows, matcher.positions(cells.columns))


def _header(top: Iterable[Row], matcher: Matcher) -> tuple[int, Row]:
    """The first of the rows that name the most columns, and how many it names. If none names any, the widest.

    A row with figures in it, under one of words that is as wide, is data, even if its words are names of columns.
    """
    ranked, widest_of_words = [], 0
    for number, cells in top:
        filled = [cell for cell in cells[: limits.MAX_COLUMNS] if cell]
        figures = sum(bool(_FIGURES.fullmatch(cell)) for cell in filled)
        if filled and (figures < 2 or len(filled) > widest_of_words):
            score = len(matcher.positions(cells[: limits.MAX_COLUMNS]))
            ranked.append((score, 0 if score else len(filled), (number, cells)))
        if not figures:
            widest_of_words = max(widest_of_words, len(filled))
    score, _, row = max(ranked, key=lambda entry: entry[:2], default=(0, 0, (0, [])))
    return score, row


def _delimited(source: Source, matcher: Matcher, encoding: str, batches: int | None) -> Iterator[Grid]:
    lines = partial(text.lines, source, encoding)
    if not (top := list(islice(lines(), _HEADER_WITHIN_ROWS))):
        raise OtherTable(f"{source.name}: the file is empty")
    candidates = {mark: _header((row[:2] for row in delimited.rows(top, mark)), matcher) for mark in _DELIMITERS}
    delimiter = max(candidates, key=lambda key: (candidates[key][0], len(candidates[key][1][1])))
    _, (header_row, headers) = candidates[delimiter]
    if len(headers) > limits.MAX_COLUMNS:
        raise OtherTable(f"{source.name}: more than {limits.MAX_COLUMNS:,} columns")
    body = delimited.rows(dropwhile(lambda line: line[0] < header_row, lines()), delimiter, len(headers))
    frames = _batches(source.name, islice(body, 1, None), headers)
    while piece := list(islice(frames, batches)):
        yield replace(_grid(source.name, headers, pl.concat(piece), matcher), delimiter=delimiter, lines=lines)


def _batches(name: str, body: Iterator[delimited.Row], headers: Sequence[str | None]) -> Iterator[pl.DataFrame]:
    width = len(headers)
    schema = {"row": pl.Int64, **dict.fromkeys([*map(str, range(width)), "fault"], pl.String)}
    yield pl.DataFrame(schema=schema)
    given = absent = 0
    while batch := list(islice(body, _BATCH_CELLS // (width + 1))):
        flat: list[str] = []
        for _, cells, fault in batch:
            if len(cells) > width:
                fault = fault or ("the row has more cells than the header" if "".join(cells[width:]).strip() else "")
                del cells[width:]
            flat += cells
            flat += [""] * (width - len(cells))
            flat.append(fault)
            given += len(cells)
            absent += width - len(cells)
        if absent > max(_MAX_ABSENT_CELLS, _MAX_ABSENT_FOR_EACH_GIVEN * given):
            raise OtherTable(f"{name}: most rows have far fewer cells than the header's {width:,}")
        columns = [[row.number for row in batch], *(flat[i :: width + 1] for i in range(width + 1))]
        yield _trimmed(pl.DataFrame(columns, schema=schema, orient="col"), headers)


def _trimmed(frame: pl.DataFrame, headers: Sequence[str | None]) -> pl.DataFrame:
    """Trim the cells, and drop empty rows and the repeated headers of files that were joined."""
    frame = frame.with_columns(pl.col(pl.String).str.strip_chars(None).replace("", None))
    cells = [pl.col(column) for column in frame.columns[1 : len(headers) + 1]]
    repeats = [cell.eq_missing((header or "").strip() or None) for cell, header in zip(cells, headers, strict=True)]
    return frame.filter(
        pl.any_horizontal(False, *(cell.is_not_null() for cell in cells)) & ~pl.all_horizontal(True, *repeats)
    )


def _grid(name: str, header: Sequence[str | None], frame: pl.DataFrame, matcher: Matcher) -> Grid:
    headers = [(cell or "").strip() for cell in header]
    last = next(filter(None, frame.row(-1)[1:]), "") if frame.height else ""
    if plain(last) in _TOTALS:
        log.info("%s: row %d is left out, as a total", name, frame["row"][-1])
        frame = frame.head(-1)
    cells, faults = frame.select(frame.columns[1 : len(headers) + 1]), frame.get_column("fault", default=None)
    return Grid(name, headers, cells, frame["row"], matcher.positions(headers), faults)


def _workbook(source: Source, matcher: Matcher) -> list[Grid]:
    import fastexcel

    try:
        _check_extent(source)
        book = fastexcel.read_excel(source.document())
        sheets = {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in book.sheet_names
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise OtherTable(f"{source.name}: not a workbook that can be read: {str(error).splitlines()[0]}") from None
    found = {
        name: _header(enumerate(sheet.head(_HEADER_WITHIN_ROWS).iter_rows(), 1), matcher)
        for name, sheet in sheets.items()
    }
    best = max((score for score, _ in found.values()), default=0)
    grids = []
    for name, (score, (header_row, headers)) in found.items():
        if score == best and headers:
            body = sheets[name].with_row_index("row", 1).cast({"row": pl.Int64}).slice(header_row)
            place = source.name if len(sheets) == 1 else f"{source.name}[{name}]"
            grids.append(_grid(place, headers, _trimmed(body, headers), matcher))
        elif headers:
            log.info("%s: sheet %r is left out, as it lacks the columns", source.name, name)
    if not grids:
        raise OtherTable(f"{source.name}: the workbook is empty")
    return grids


def _check_extent(source: Source) -> None:
    """A sheet is loaded as a full rectangle, so a tiny file with one far-off cell could ask for terabytes."""
    if not zipfile.is_zipfile(source.path):
        return
    with zipfile.ZipFile(source.path) as book:
        for name in book.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                cells = re.findall(rb"""<(?:\w+:)?c r=["']([A-Z]+)(\d+)["'][^>/]*>""", book.read(name))
                height = max((int(row) for _, row in cells), default=0)
                width = max(map(_column_number, {column for column, _ in cells}), default=0)
                if height * width > limits.MAX_SHEET_CELLS:
                    raise KnockonError(f"{source.name}: a sheet spans more than {limits.MAX_SHEET_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
