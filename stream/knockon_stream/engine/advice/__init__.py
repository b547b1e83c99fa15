"""Step 5: raise and withdraw recommendations. See docs/recommendations.md."""

from knockon_stream.engine.advice.lifecycle import ADVISERS, Advice
from knockon_stream.engine.advice.settings import AdviceSettings

__all__ = ["ADVISERS", "Advice", "AdviceSettings"]
