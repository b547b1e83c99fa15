"""How often trains are late, where the timetable does not fit, and which services delay others."""

from knockon_offline.punctuality.selection import Selection
from knockon_offline.punctuality.study import Punctuality, punctuality, study

__all__ = ["Punctuality", "Selection", "punctuality", "study"]
