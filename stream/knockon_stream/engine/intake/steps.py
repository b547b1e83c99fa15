"""What the intake hands on. The engine carries out each step before it asks for the next."""

from typing import NamedTuple

from knockon_schemas.messages import Cancellation, Demand, Message
from knockon_schemas.outputs import Rejection
from knockon_stream.engine.connections.watchlist import WatchedConnection
from knockon_stream.engine.graph import Run, Timetable
from knockon_stream.engine.tables import Keys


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


class EstimateNews(NamedTuple):
    """`said` has rows of a position in the run and its estimated delay."""

    run: Run
    said: Keys
    time: int


class NewWatch(NamedTuple):
    """`arrival` and `departure` are positions in the `first` and the `second` run."""

    watch: WatchedConnection
    first: Run
    arrival: int
    second: Run
    departure: int


class Accepted(NamedTuple):
    message: Message


class Repeated(NamedTuple):
    message: Message


Step = (
    Advance | Timetable | Report | CancellationNews | EstimateNews | NewWatch | Demand | Accepted | Repeated | Rejection
)
