"""One tolerant reader for every table that people hand in, and the CSV that is handed back."""

from knockon_schemas.tables.columns import Column, OtherTable
from knockon_schemas.tables.formulas import write_csv
from knockon_schemas.tables.grid import Grid, load_grids
from knockon_schemas.tables.reader import read_table, typed

__all__ = ["Column", "Grid", "OtherTable", "load_grids", "read_table", "typed", "write_csv"]
