"""How good the forecasts are on days that the models have not seen."""

from knockon_offline.evaluation.scores import board_error

__all__ = ["board_error"]
