"""Streaming train-delay forecasts with honest intervals, root causes and advice.

    import knockon

    knockon.train("history.csv", models="models")
    knockon.replay("today.csv", models="models", out="forecasts")

The names in `__all__`, the command line and the messages are the supported interface; docs/python.md describes them.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from knockon.api import Forecaster, KnockonError, evaluate, features, punctuality, read_history, replay, train

__all__ = ["Forecaster", "KnockonError", "evaluate", "features", "punctuality", "read_history", "replay", "train"]


def __getattr__(name: str) -> object:
    """Import the API on first use, since the command line lives in this package and has to start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'knockon' has no attribute {name!r}")
    from knockon import api

    return getattr(api, name)
