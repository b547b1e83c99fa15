"""Noticing models that were trained on another railway. Nothing else would: they forecast all the same, but badly."""

import logging
from collections.abc import Iterable

from knockon_schemas.messages import Message
from knockon_stream.models.files import Models

log = logging.getLogger(__name__)

MOST_STATIONS = 20_000  # a fair sample of any railway


class StationCheck:
    """Compares the stations in a network's input with those that its models know, and warns once for each version.

    Give it each message with `see`, or give it a history's stations and call `judge`.
    """

    def __init__(self, network: str, models: Models | None, stations: Iterable[str] = ()) -> None:
        self.problem: str | None = None  # as last judged
        self._network = network
        self._stations = set(stations)
        self.use(models)

    def use(self, models: Models | None) -> None:
        self._models, self._warned, self._has_news = models, False, True

    def see(self, message: Message) -> None:
        """Plans are judged when something else follows them, so that the first of a batch cannot decide alone."""
        if message.type != "plan":
            if self._has_news:
                self.judge()
        elif len(self._stations) < MOST_STATIONS:
            count = len(self._stations)
            self._stations.update([stop.station for stop in message.stops])
            self._has_news |= len(self._stations) > count

    def judge(self) -> None:
        self.problem, self._has_news = None, False
        if self._models is None or self._models.memory is None:
            return
        unknown = self._stations.difference(self._models.memory.sides)
        if len(unknown) > len(self._stations) / 2:
            self.problem = (
                f"{self._network}: models {self._models.version} do not know {len(unknown):,} of the "
                f"{len(self._stations):,} stations seen, such as {min(unknown)!r}. If they are another railway's, or "
                "the stations are named differently, train on this input or forecast without them."
            )
            if not self._warned:
                self._warned = True
                log.warning("Warning: %s", self.problem)
