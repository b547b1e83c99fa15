"""The engine that training, replay, the simulator's closed loop and the live service all drive.

What this module offers goes in and comes out. `view` is the one way to look inside.
"""

from knockon_stream.engine.accounts import Blame, RunKey, Spot, Timetable
from knockon_stream.engine.advice import AdviceSettings
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.graph import Memory
from knockon_stream.engine.learning.fallback import FALLBACKS
from knockon_stream.engine.models import Models
from knockon_stream.engine.outputs import Accuracy, EngineStats, Outputs, TrainForecast, TypedDelay, WatchedChance
from knockon_stream.engine.set_aside import PartFailed
from knockon_stream.engine.settings import EngineSettings

__all__ = [
    "FALLBACKS",
    "Accuracy",
    "AdviceSettings",
    "Blame",
    "Engine",
    "EngineSettings",
    "EngineStats",
    "Memory",
    "Models",
    "Outputs",
    "PartFailed",
    "RunKey",
    "Spot",
    "Timetable",
    "TrainForecast",
    "TypedDelay",
    "WatchedChance",
]
