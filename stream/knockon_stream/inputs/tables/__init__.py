"""One tolerant reader for every table that people hand in, and the CSV that is handed back."""

from knockon_stream.inputs.tables.columns import Column, OtherTable
from knockon_stream.inputs.tables.formulas import write_csv
from knockon_stream.inputs.tables.grid import Grid, grid_pieces, load_grids
from knockon_stream.inputs.tables.reader import read_table, typed

__all__ = ["Column", "Grid", "OtherTable", "grid_pieces", "load_grids", "read_table", "typed", "write_csv"]
