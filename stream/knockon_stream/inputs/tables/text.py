"""The encoding of a text file, and the cells of a delimited one."""

import codecs
import csv
import logging
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.sources import Source

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_MAX_LINES_IN_A_ROW = 20


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away: by a byte-order mark, or by UTF-16's alternate zeros."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def opening(source: Source, size: int = 4096) -> str:
    """A file's first characters, good enough to tell its format by."""
    head = source.head(size)
    return head.decode(marked_encoding(head) or "utf-8", "replace")


def encoding_of(source: Source, given: str | None) -> str:
    """What the file marks; else UTF-8, which other text hardly ever passes for; else `given` or Windows-1252."""
    if marked := marked_encoding(source.head()):
        return marked
    accented = damaged = 0
    with source.path.open(encoding="utf-8", errors="replace", newline="") as file:
        for chunk in iter(partial(file.read, 1024**2), ""):
            if not chunk.isascii():
                damaged += chunk.count("\ufffd")
                accented += len(chunk) - len(chunk.encode("ascii", "ignore"))
    if damaged * 2 <= accented:
        return "utf-8"
    if given is None:
        log.warning(
            "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding.", source.name
        )
    return given or "cp1252"


def lines(source: Source, encoding: str) -> Iterator[str]:
    """A file's lines, with any kind of ending taken off. A line beyond the limit is cut just past it."""
    try:
        with source.path.open(encoding=encoding, errors="replace") as file:
            read = partial(file.readline, limits.MAX_MESSAGE_BYTES + 1)
            for line in iter(read, ""):
                rest = line
                while len(rest) > limits.MAX_MESSAGE_BYTES and not rest.endswith("\n"):
                    rest = read()
                yield line.removesuffix("\n").removeprefix("\ufeff")
    except UnicodeError as error:
        raise KnockonError(f"{source.name}: cannot be read as {encoding}: {error}") from None


def rows(text: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number and its cells.

    A quoted cell may span lines. Left to itself, the csv module would let one stray quote swallow the rest of the file.
    """
    numbered = enumerate(text, 1)
    ahead: deque[tuple[int, str]] = deque()
    while entry := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = entry
        if '"' not in line:
            yield number, line.split(delimiter)
            continue
        if line.count('"') % 2:
            ahead.extend(islice(numbered, _MAX_LINES_IN_A_ROW - len(ahead)))
            with suppress(csv.Error):
                spanned = (f"{part}\n" for _, part in (entry, *ahead))
                reader = csv.reader(spanned, delimiter=delimiter, skipinitialspace=True, strict=True)
                cells = next(reader)
                for _ in range(reader.line_num - 1):
                    ahead.popleft()
                yield number, cells
                continue
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        yield number, cells
