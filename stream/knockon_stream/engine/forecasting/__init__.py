"""Step 4: forecast every event ahead of the trains that need it."""

from knockon_stream.engine.forecasting.forecaster import Forecaster
from knockon_stream.engine.forecasting.forest import Forest

__all__ = ["Forecaster", "Forest"]
