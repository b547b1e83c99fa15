"""The time-event graph of the trains that still matter."""

from knockon_stream.engine.graph.graph import Graph
from knockon_stream.engine.graph.memory import Memory

__all__ = ["Graph", "Memory"]
