"""Step 3: score the forecasts that a report answers, and learn from it."""

from knockon_stream.engine.learning.calibration import accuracy
from knockon_stream.engine.learning.learner import Learner

__all__ = ["Learner", "accuracy"]
