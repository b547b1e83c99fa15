"""Step 1: the time-event graph of the trains that still matter."""

from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.memory import Memory
from knockon_stream.engine.graph.run import Blame, Run, Spot
from knockon_stream.engine.graph.timetable import RunKey, Timetable

__all__ = ["Blame", "Graph", "Memory", "Run", "RunKey", "Spot", "Timetable"]
