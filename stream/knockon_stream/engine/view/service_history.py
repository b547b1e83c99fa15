"""How a service has run on the days that the engine remembers."""

from typing import NamedTuple

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.records import LATE_TRAIN_S


class UsualRunning(NamedTuple):
    """Of the trains booked at one time of day, in one direction at a station. Recent days count most."""

    days: int
    delay_s: int  # near the median
    late_share: float  # of the days, five minutes late or more


def usual_running(engine: Engine, key: RunKey) -> dict[int, UsualRunning]:
    """By position, for the events that have ever been reported."""
    if (run := engine.graph.runs.get(key)) is None:
        return {}
    arrays = engine.graph.arrays
    slots = arrays.slots[arrays.nodes["slot"][run.nodes]][["count", "usual_delay", "late_rate"]].tolist()
    return {
        at: UsualRunning(int(days), _median_s(delay_s, late), late)
        for at, (days, delay_s, late) in enumerate(slots)
        if days
    }


def _median_s(usual_s: float, late_share: float) -> int:
    """The usual delay is learnt in small steps and may lag. The share of late days says which side of five minutes."""
    return round(max(usual_s, LATE_TRAIN_S) if late_share > 0.5 else min(usual_s, LATE_TRAIN_S - 1))
