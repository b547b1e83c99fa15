"""The engine that training, replay, the simulator's closed loop and the live service all drive."""

from knockon_stream.engine.engine import Engine, EngineStats
from knockon_stream.engine.outputs import Outputs, TrainForecast, TypedDelay
from knockon_stream.engine.settings import EngineSettings

__all__ = ["Engine", "EngineSettings", "EngineStats", "Outputs", "TrainForecast", "TypedDelay"]
