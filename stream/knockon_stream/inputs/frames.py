"""Other libraries' tables as polars frames: Arrow, pandas, and any that offers the Arrow PyCapsule interface."""

import sys
from typing import Any, Protocol, TypeGuard

import numpy as np
import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.zones import zone_name

NAME = "data frame"


class ArrowTable(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Frame = ArrowTable | pl.LazyFrame


def is_frame(value: object) -> TypeGuard[Frame]:
    return isinstance(value, pl.LazyFrame) or _is_pandas(value) or hasattr(value, "__arrow_c_stream__")


def as_polars(frame: Frame) -> pl.DataFrame:
    try:
        if isinstance(frame, pl.DataFrame | pl.LazyFrame):
            table = frame.lazy().collect()
        else:
            table = _from_pandas(frame) if _is_pandas(frame) else pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, ImportError, TypeError, ValueError) as error:
        raise KnockonError(f"{NAME}: cannot be read: {str(error).splitlines()[0]}") from None
    return table.with_columns(_as_text(cells.name, cells.to_list()) for cells in table if cells.dtype == pl.Object)


def _is_pandas(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _from_pandas(frame: Any) -> pl.DataFrame:
    """Its own way to Arrow needs pyarrow, which many do not have, and fails on a column of mixed types."""
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    return pl.DataFrame([_column(str(name), cells) for name, cells in frame.items()])


def _column(name: str, cells: Any) -> pl.Series:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        return pl.Series(name, cells.to_numpy())
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "mM":
        return pl.Series(name, cells.dt.as_unit("us").to_numpy())
    if zone := zone_name(str(getattr(cells.dtype, "tz", ""))):
        return _column(name, cells.dt.tz_convert(None)).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
    return _as_text(name, cells.astype(object).where(cells.notna(), None).tolist())


def _as_text(name: str, cells: list[object]) -> pl.Series:
    """The table reader knows every way in which Python writes a number, a date or a time."""
    whole = (int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells)
    return pl.Series(name, [None if cell is None else str(cell) for cell in whole], pl.String)
