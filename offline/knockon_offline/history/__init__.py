"""A railway's past: the table of what happened, and the messages that told of it."""

from knockon_offline.history.history import History, reports_in, split_by_time
from knockon_offline.history.reading import read_history

__all__ = ["History", "read_history", "reports_in", "split_by_time"]
