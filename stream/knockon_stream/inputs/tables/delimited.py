"""The cells of delimited text. Left to itself, the csv module would let one stray quote swallow the rest of a file."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from knockon_schemas import limits

Line = tuple[int, str]

_MAX_LINES_IN_A_ROW = 50
_UNCLOSED = 'a quote (") opens a cell and is not closed'
_UNOPENED = 'a quote (") closes a cell that was not opened'


class Row(NamedTuple):
    """`number` is that of its first line."""

    number: int
    cells: list[str]
    fault: str = ""


def rows(lines: Iterable[Line], delimiter: str, width: int | None = None) -> Iterator[Row]:
    """The rows that are not empty. `width` is the header's, if known, and tells a cell of several lines from rows.

    >>> [row.cells for row in rows(enumerate(['1,"Alder', 'Road"', ",", "2,Birch"]), ",", 2)]
    [['1', 'Alder\\nRoad'], ['2', 'Birch']]
    """
    lines, nothing = iter(lines), f"{delimiter} \t"
    ahead: deque[Line] = deque()
    stray_closer = None
    while entry := (ahead.popleft() if ahead else next(lines, None)):
        number, line = entry
        if len(line) > limits.MAX_MESSAGE_BYTES:
            yield Row(number, [line[:40]], f"the line is longer than {limits.MAX_MESSAGE_BYTES:,} characters")
        elif '"' not in line:
            if line.strip(nothing):
                yield Row(number, line.split(delimiter))
        elif number == stray_closer:
            yield Row(number, line.split(delimiter), _UNOPENED)
        elif (cells := _cells(line, delimiter, width)) is not None:
            yield Row(number, cells)
        else:
            ahead.extend(islice(lines, _MAX_LINES_IN_A_ROW - len(ahead)))
            cells, spanned = _spanning([entry, *ahead], delimiter)
            if spanned and not _are_rows(spanned, cells, delimiter, width or len(cells)):
                for _ in spanned[1:]:
                    ahead.popleft()
                yield Row(number, cells)
            else:
                stray_closer = spanned[-1][0] if spanned else stray_closer
                yield Row(number, line.split(delimiter), _UNCLOSED)


def _cells(line: str, delimiter: str, width: int | None) -> list[str] | None:
    """None if the line leaves a quote open. Text may follow a closing quote, as in `"Old" Street`."""
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        pass
    try:
        cells = next(csv.reader([f"{line}\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell beyond its limit
        return line.split(delimiter)
    ran_on = len(cells) < (width or 0) and any(delimiter in cell for cell in cells)  # to the next cell's quote
    return None if ran_on or cells[-1].endswith("\n") else cells


def _spanning(lines: list[Line], delimiter: str) -> tuple[list[str], list[Line]]:
    """The row that starts on the first line, and the lines that it takes. Both are empty if it never ends."""
    reader = csv.reader((f"{line}\n" for _, line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), lines[: reader.line_num]
    except csv.Error:
        return [], []


def _are_rows(lines: list[Line], cells: list[str], delimiter: str, width: int) -> bool:
    """Whether two stray quotes have joined what are rows of their own."""
    if not any("\n" in cell and delimiter in cell for cell in cells):
        return False
    return len(cells) != width or sum(line.count(delimiter) >= width - 1 for _, line in lines) > 1
