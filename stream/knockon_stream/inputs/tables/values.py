"""Text, numbers and yes-or-no as people write them. Each parser gives null for a cell that it cannot read."""

import re

import polars as pl

from knockon_schemas.messages import LINE_BREAK
from knockon_stream.inputs.tables.formulas import unguarded

_YES = ("true", "t", "yes", "y", "x", "1", "1.0", "wahr", "ja", "j", "vrai", "oui", "si", "sí", "verdadero", "waar")
_NO = ("false", "f", "no", "n", "0", "0.0", "falsch", "nein", "nee", "faux", "non", "falso", "onwaar")


class Ambiguous(Exception):
    """A column can be read in two ways. `cell` shows it; the message says how to settle it."""

    def __init__(self, cell: str, advice: str) -> None:
        super().__init__(advice)
        self.cell = cell


def respelt(cells: pl.Series, spelling: pl.Expr) -> pl.Series:
    """Apply an expression of `pl.first()` to each distinct text, and copy the column only if that changes any."""
    distinct = cells.unique().drop_nulls()
    spelt = distinct.to_frame().select(spelling).to_series()
    changed = distinct.ne_missing(spelt)
    return cells.replace(distinct.filter(changed), spelt.filter(changed)) if changed.any() else cells


def text(cells: pl.Series) -> pl.Series:
    # pandas makes floats of train numbers when one is missing, and saves them so.
    if cells.dtype.is_float() or (cells.dtype == pl.String and cells.str.contains(r"^\d+\.0$").all()):
        cells = cells.cast(pl.String).str.strip_suffix(".0")
    # ="007" is how exports keep leading zeros from Excel.
    bare = unguarded(pl.first().str.replace(r'^="([^"]*)"$', "${1}"))
    spaced = bare.str.replace_all(r"[\u{A0}\u{202F}]", " ").str.replace_all(LINE_BREAK, " ").str.strip_chars()
    return respelt(cells.cast(pl.String), spaced.str.normalize("NFC").replace("", None))


def boolean(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Boolean:
        return cells
    words = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
    return (
        cells.cast(pl.String)
        .str.normalize("NFKC")
        .str.to_lowercase()
        .replace_strict(words, default=None, return_dtype=pl.Boolean)
    )


def integer(cells: pl.Series, delimiter: str | None) -> pl.Series:
    if cells.dtype.is_integer():
        return cells.cast(pl.Int64, strict=False)
    numbers = number(cells, delimiter, whole=True)
    return numbers.set(numbers != numbers.round(), None).cast(pl.Int64, strict=False)


def number(cells: pl.Series, delimiter: str | None, *, whole: bool = False) -> pl.Series:
    if cells.dtype.is_numeric():
        numbers = cells.cast(pl.Float64)
    else:
        digits = cells.cast(pl.String).str.normalize("NFKC").str.replace_all(r"[\s'\u{2019}]", "")
        # Accountants and some exports write -1 as (1) or 1-.
        digits = digits.str.replace("\u2212", "-").str.replace(r"^\((.+)\)$|^(.+)-$", "-${1}${2}")
        decimal = _decimal_mark(digits.drop_nulls().unique(maintain_order=True), delimiter, whole)
        grouping = "," if decimal == "." else "."
        # Groups of two are Indian usage.
        grouped = digits.str.contains(
            rf"^[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{2,3}})*\{grouping}\d{{3}}(\{decimal}\d*)?$"
        )
        digits = digits.str.replace_all(grouping, "", literal=True).zip_with(grouped.fill_null(False), digits)
        numbers = digits.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return numbers.set(~numbers.is_finite(), None)


def _decimal_mark(digits: pl.Series, delimiter: str | None, whole: bool) -> str:
    """Whether a column's decimals follow a point or a comma. Only cells like 1,234 leave it open."""
    marked = digits.filter(digits.str.contains("[.,]"))
    either = marked.str.contains(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
    votes = {".": 0, ",": 0}
    for cell in marked.filter(~either).head(1000):
        last = re.findall("[.,]", cell)[-1]
        votes[last if cell.count(last) == 1 else {".": ",", ",": "."}[last]] += 1
    if any(votes.values()) or marked.is_empty():
        return max(votes, key=votes.__getitem__)
    cell = marked[0]
    if whole and ("," in cell or delimiter == ";" or not marked.str.ends_with(".000").all()):
        return "." if "," in cell else ","
    if "." in cell:
        return "."
    if delimiter == ";":
        return ","
    raise Ambiguous(cell, "may have a decimal comma or a thousands separator; save the numbers without separators")
