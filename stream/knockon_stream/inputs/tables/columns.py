"""The columns that a caller wants, and which of a file's headers they are."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import ReadOptions

ColumnType = Literal["text", "integer", "number", "boolean", "date", "clock", "datetime", "stamp", "instant"]

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")


@dataclass(frozen=True)
class Column:
    """A column to read. Its `synonyms` are tried in order, whatever their case, spacing or accents.

    A `clock` is seconds from midnight and may pass 24:00. A `datetime` is the wall-clock time as written. A `stamp`
    is either of those with its offset, if any: see `times.stamps`. An `instant` is a date and time with its
    offset, or else in the zone of `--timezone`.
    """

    name: str
    type: ColumnType = "text"
    synonyms: tuple[str, ...] = ()
    required: bool = True
    may_be_empty: bool = False


class OtherTable(KnockonError):
    """The file is not the kind of table that was wanted."""


def plain(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header.casefold())))


class Matcher:
    """Finds columns among headers: first by `--columns`, then by name, then by synonym."""

    def __init__(self, columns: Sequence[Column], options: ReadOptions) -> None:
        given = {plain(ours): theirs for ours, theirs in options.headers().items()}
        # One --columns serves all of a command's tables, so a header that this one lacks is no mistake.
        self._given = {c.name: plain(given[plain(c.name)]) for c in columns if plain(c.name) in given}
        self._columns = {column.name: column for column in columns}
        self._spellings = [*self._given.items(), *((column.name, plain(column.name)) for column in columns)]
        self._spellings += [(column.name, plain(synonym)) for column in columns for synonym in column.synonyms]

    def is_named(self, name: str, header: str) -> bool:
        """Whether the header is the column's own name or the one that `--columns` gives it, and not a synonym."""
        return not {plain(header), plain(_BRACKETS.sub("", header[:200]))}.isdisjoint(
            {plain(name), self._given.get(name)}
        )

    def positions(self, headers: Sequence[str | None]) -> dict[str, int]:
        """The position of each column that `headers` has."""
        found: dict[str, int] = {}
        whole = [plain(header or "") for header in headers]
        without_units = [plain(_BRACKETS.sub("", (header or "")[:200])) for header in headers]
        for may_share, spelt in product((False, True), (whole, without_units)):
            for name, spelling in self._spellings:
                if name not in found and spelling in spelt:
                    holders = [other for other, position in found.items() if position == spelt.index(spelling)]
                    if not holders or self._given.get(name) == spelling or (may_share and self._shares(name, holders)):
                        found[name] = spelt.index(spelling)
        return found

    def _shares(self, name: str, holders: list[str]) -> bool:
        """A header serves two columns if it is named for both, or if a `trip_id` or the like is all that there is."""
        column = self._columns[name]
        if column.type != "text":
            return False
        if column.required:
            return not any(self._columns[other].required for other in holders)
        return any(self._given.get(other) == plain(name) for other in holders)
