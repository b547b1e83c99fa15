"""Replay: any input through an engine for each network, and the outputs to files."""

from knockon_offline.replay.engines import Engines
from knockon_offline.replay.replayer import Replayed, replay

__all__ = ["Engines", "Replayed", "replay"]
