"""What a controller can tell the simulated railway to do. An order that comes too late is refused and counted."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from knockon_schemas.messages import Message


@dataclass(frozen=True)
class Hold:
    """Keep a train at a station for `seconds` after it is ready, and at least `until`. It replaces any earlier hold."""

    train_id: str
    station: str
    seconds: float = 0
    until: datetime | None = None


@dataclass(frozen=True)
class Reorder:
    """At a loop, `train_id` leaves after `first`. It waits for up to ten minutes beyond being ready.

    With None for `first`, it waits there only for a train that the timetable has overtaking it.
    """

    train_id: str
    station: str
    first: str | None


@dataclass(frozen=True)
class SwitchHeadways:
    """Replan the metro from five minutes on. An hour that is left out takes the headway of the nearest."""

    minutes_by_hour: Mapping[int, float]


Order = Hold | Reorder | SwitchHeadways
Controller = Callable[[list[Message]], Iterable[Order]]
