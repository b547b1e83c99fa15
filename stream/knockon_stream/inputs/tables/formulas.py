"""CSV whose text a spreadsheet cannot run as a formula.

Such text gets a leading apostrophe, which reading takes off again. So does text that already looks guarded, which
makes the pair exact.
"""

from pathlib import Path

import polars as pl

from knockon_schemas.files import atomic

_FORMULA = r"'*[\s=+\-@\u{FF1D}\u{FF0B}\u{FF0D}\u{FF20}]"


def write_csv(table: pl.DataFrame, path: Path) -> None:
    guarded = table.with_columns(pl.col(pl.String).str.replace(f"^({_FORMULA})", "'${1}"))
    with atomic(Path(path)) as scratch:
        guarded.with_columns(
            pl.col(pl.Datetime("us", "*")).dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z"),
        ).write_csv(scratch)


def unguarded(text: pl.Expr) -> pl.Expr:
    return text.str.replace(f"^'({_FORMULA})", "${1}")
