"""What the intake hands on. The engine carries out each step before it asks for the next."""

from typing import NamedTuple

from knockon_schemas.messages import Cancellation, Demand, Message
from knockon_schemas.outputs import Rejection
from knockon_stream.engine.graph import Run, Timetable


class Advance(NamedTuple):
    """Run the ticks before `to` (and at it, if `inclusive`), and set the clock."""

    to: int
    inclusive: bool


class Report(NamedTuple):
    """An event that is believed. `known_at` is when it became known, if it said."""

    run: Run
    position: int
    time: int
    known_at: int | None = None


class CancellationNews(NamedTuple):
    """`positions` are the events for which nothing newer than this message has been heard."""

    run: Run
    message: Cancellation
    positions: list[int]


class Accepted(NamedTuple):
    message: Message


class Repeated(NamedTuple):
    message: Message


Step = Advance | Timetable | Report | CancellationNews | Demand | Accepted | Repeated | Rejection
