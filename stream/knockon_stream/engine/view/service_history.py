"""How a service has run on the days that the engine remembers."""

from typing import NamedTuple

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.engine import Engine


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
    return {at: UsualRunning(int(days), round(delay_s), late) for at, (days, delay_s, late) in enumerate(slots) if days}
