"""Narrowing a history to some trains, stations or lines."""

import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from knockon_schemas.errors import KnockonError

Names = str | Sequence[str] | None


@dataclass(frozen=True)
class Selection:
    """A row must match one name of each kind that is given."""

    trains: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    lines: tuple[str, ...] = ()

    @classmethod
    def of(cls, train: Names = None, station: Names = None, line: Names = None) -> Self:
        return cls(_listed(train), _listed(station), _listed(line))

    def spelt_as_in(self, history: pl.DataFrame) -> "Selection":
        """A name that is not there as typed may differ in case and accents. Any other is refused."""
        return Selection(
            _found("train", self.trains, history["train_id"]),
            _found("station", self.stations, history["station"]),
            _found("line", self.lines, history["line"]),
        )

    def matches(self, station_columns: Sequence[str] = ("station",)) -> pl.Expr:
        tests = [pl.lit(True)]
        for columns, names in ((["train_id"], self.trains), (station_columns, self.stations), (["line"], self.lines)):
            if names:
                tests.append(pl.any_horizontal(pl.col(columns).is_in(names)))
        return pl.all_horizontal(tests)

    def __str__(self) -> str:
        kinds = {"train": self.trains, "station": self.stations, "line": self.lines}
        return ", ".join(f"{kind} {' or '.join(names)}" for kind, names in kinds.items() if names)


def _listed(names: Names) -> tuple[str, ...]:
    if names is None:
        return ()
    return tuple(map(str, [names] if isinstance(names, str | int) else names))


def _found(kind: str, wanted: Iterable[str], column: pl.Series) -> tuple[str, ...]:
    if not wanted:
        return ()
    spellings = defaultdict(list)
    for name in column.drop_nulls().unique().sort():
        spellings[_folded(name)].append(name)
    found: list[str] = []
    for name in wanted:
        if not (alike := spellings.get(_folded(name))):
            close = [each for each in spellings if _folded(name) in each] or difflib.get_close_matches(
                _folded(name), spellings
            )
            hint = f"; did you mean {' or '.join(repr(spellings[each][0]) for each in close[:3])}?" if close else ""
            raise KnockonError(f"--{kind}: the input has no {kind} {name!r}{hint}")
        found += [name] if name in alike else alike
    return tuple(dict.fromkeys(found))


def _folded(name: str) -> str:
    letters = unicodedata.normalize("NFKD", " ".join(name.split()).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
