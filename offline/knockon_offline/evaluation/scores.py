"""Errors on the board, sliced by horizon, lateness, line and place."""

import polars as pl

from knockon_offline.board import Board, headline
from knockon_offline.driving import QUIET, drive
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.models import Models


def read_board(
    history: pl.DataFrame, models: Models | None, network: str, settings: EngineSettings = QUIET
) -> pl.DataFrame:
    engine = Engine(network, models, settings)
    board = Board(engine)
    drive(engine, history, "Forecasting")
    return board.table()


def board_error(history: pl.DataFrame, models: Models | None, network: str) -> float:
    """The mean absolute error in seconds over running trains' next fifteen reports; infinite if there were none."""
    error_s = headline(read_board(history, models, network))["error_s"]
    return float("inf") if error_s is None else error_s
