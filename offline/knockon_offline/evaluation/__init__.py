"""How good the forecasts are on days that the models have not seen."""

from knockon_offline.evaluation.evaluator import Evaluation, evaluate
from knockon_offline.evaluation.scores import board_error

__all__ = ["Evaluation", "board_error", "evaluate"]
