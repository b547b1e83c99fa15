"""Replay: any input through an engine for each network, and the outputs to files."""

from knockon_offline.replay.engines import Engines
from knockon_offline.replay.replayer import Replayed, replay, replay_inputs

__all__ = ["Engines", "Replayed", "replay", "replay_inputs"]
