"""The engine's door: read-only copies of what it knows. Nothing outside the engine reads its record arrays."""

from knockon_stream.engine.view.state import Call, Event, ForecastBreakdown, NetworkState, Train

__all__ = ["Call", "Event", "ForecastBreakdown", "NetworkState", "Train"]
