"""Checks on a table's rows beyond the type of each cell."""

import polars as pl

from knockon_schemas.errors import KnockonError


def refuse(table: pl.DataFrame, source: object, wrong: pl.Expr, cause: str) -> None:
    """Stop at the first row that is `wrong`. `cause` may quote its cells, as in `"{station!r} is unknown"`."""
    faults = table.filter(wrong)
    if not faults.is_empty():
        cells = faults.sort("row").row(0, named=True)
        place = source if cells["row"] is None else f"{source}, row {cells['row']}"
        raise KnockonError(f"{place}: {cause.format(**cells)}")
