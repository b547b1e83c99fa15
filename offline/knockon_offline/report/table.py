"""A table of results, the same on the terminal and on a page."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import rich.box
import rich.table
from rich.console import Console
from rich.text import Text

MISSING = "-"
_STARTS_WITH_NUMBER = re.compile(r"[-+<>~$£€ ]*\d[\d.,:]*(\W|[kMx]?$)")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDTH_WHEN_PIPED, _WIDTH_OF_A_COLUMN = 200, 13


@dataclass(frozen=True)
class Table:
    """Whole numbers get thousands separators, floats two decimals and None a dash. Pass text for anything else."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    text_columns: Sequence[str] = ()  # those that only look like figures, such as train numbers
    spare_columns: Sequence[str] = ()  # those that a narrow terminal does without

    def cells(self) -> list[list[str]]:
        return [[_as_text(value) for value in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        """For each column, whether it holds only figures and so is aligned to the right."""
        cells = self.cells()
        return [
            name not in self.text_columns
            and all(row[column] in ("", MISSING) or _STARTS_WITH_NUMBER.match(row[column]) for row in cells)
            for column, name in enumerate(self.columns)
        ]


def print_table(table: Table) -> None:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    console = _console()
    is_narrow = console.width < _WIDTH_OF_A_COLUMN * len(table.columns)
    shown = [not (is_narrow and column in table.spare_columns) for column in table.columns]
    for column, numeric in compress(zip(table.columns, table.numeric(), strict=True), shown):
        grid.add_column(_inert(column), justify="right" if numeric else "left", overflow="fold")
    for row in table.cells():
        grid.add_row(*map(_inert, compress(row, shown)))
    if table.title:
        console.print(_inert(table.title), style="bold")
    console.print(grid)
    if table.note:
        console.print(_inert(table.note), style="dim", soft_wrap=True)
    console.print()


def print_text(text: str) -> None:
    _console().print(_inert(text), soft_wrap=True)


def _as_text(value: object) -> str:
    match value:
        case None:
            return MISSING
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return f"{value:,.2f}" if value == value else MISSING
        case _:
            return str(value)


def _inert(text: str) -> Text:
    """Text that neither rich nor the terminal will take for an instruction."""
    return Text(_CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text))


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_WHEN_PIPED
    return console
