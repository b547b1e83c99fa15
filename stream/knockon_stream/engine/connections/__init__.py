"""The chance of changing from one train to another: `chance` works it out, and `watchlist` says when it has moved."""

from knockon_stream.engine.connections.chance import FIRST_WEIGHTS, INPUTS
from knockon_stream.engine.connections.watchlist import Watchlist

__all__ = ["FIRST_WEIGHTS", "INPUTS", "Watchlist"]
