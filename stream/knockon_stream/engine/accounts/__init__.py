"""The account of a run: its plan, and what has been said of it. Every step reads these, and none needs the arrays."""

from knockon_stream.engine.accounts.run import Blame, Replanning, Run, Spot
from knockon_stream.engine.accounts.timetable import RunKey, Timetable

__all__ = ["Blame", "Replanning", "Run", "RunKey", "Spot", "Timetable"]
