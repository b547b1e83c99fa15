"""Tables as a spreadsheet: numbers and dates as such, and text that is never run as a formula."""

from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl
import xlsxwriter

from knockon_schemas.errors import KnockonError
from knockon_schemas.files import atomic

_MOST_ROWS = 1_048_575  # a sheet's, under its header
_WIDEST = 40


def check_workbook_name(path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise KnockonError(f"{path}: the name of a workbook must end in .xlsx")


def write_workbook(path: Path, sheets: Mapping[str, pl.DataFrame], shares: Collection[str] = ()) -> None:
    """A sheet for each table. The columns in `shares` are shown as percentages, and times by their local clock."""
    if too_long := [name for name, table in sheets.items() if table.height > _MOST_ROWS]:
        raise KnockonError(f"{path}: {too_long[0]!r} has more rows than a sheet can hold; choose a shorter period")
    with atomic(path) as scratch, scratch.open("wb") as file, xlsxwriter.Workbook(file) as book:
        for name, table in sheets.items():
            _add_sheet(book, name, table.with_columns(pl.col(pl.Datetime).dt.replace_time_zone(None)), shares)


def _add_sheet(book: xlsxwriter.Workbook, name: str, table: pl.DataFrame, shares: Collection[str]) -> None:
    sheet = book.add_worksheet(name)
    sheet.write_row(0, 0, table.columns, book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    for column, cells in enumerate(table):
        if cells.dtype.is_numeric():
            write, shown = sheet.write_number, "0.0%" if cells.name in shares else "#,##0"
            shown = "General" if cells.dtype.is_float() and cells.name not in shares else shown
        elif cells.dtype.is_temporal():
            write, shown = sheet.write_datetime, "yyyy-mm-dd" if cells.dtype == pl.Date else "yyyy-mm-dd hh:mm:ss"
        elif cells.dtype == pl.Boolean:
            write, shown = sheet.write_boolean, "General"
        else:
            write, shown = sheet.write_string, "@"
        style = book.add_format({"num_format": shown})
        longest = 0 if cells.dtype.is_float() else max((len(str(cell)) for cell in cells.drop_nulls()), default=0)
        sheet.set_column(column, column, min(max(longest, len(cells.name)) + 3, _WIDEST))
        for row, cell in enumerate(cells, 1):
            if cell is not None:
                write(row, column, cell, style)
