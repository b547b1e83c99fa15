"""Disruptions: places where one train after another loses unusual time. See docs/dashboard.md.

`finder` turns reports and silences into passages, `places` judges them, and `outlook` says who is heading in.
"""

from knockon_stream.engine.disruptions.finder import DisruptionFinder
from knockon_stream.engine.disruptions.outlook import Disruption

__all__ = ["Disruption", "DisruptionFinder"]
