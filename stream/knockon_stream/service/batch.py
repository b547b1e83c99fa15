"""What goes into a commit, and what comes out of it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from knockon_schemas.outputs import Rejection
from knockon_stream.engine import Outputs

OUTPUTS = ("forecasts", "delays", "recommendations", "rejected")


class Record(NamedTuple):
    offset: int
    value: bytes
    place: str
    arrived_at: float  # epoch seconds by the wall clock
    key: bytes | None = None
    rejection: Rejection | None = None  # if a feed's reader has refused it already


@dataclass
class Batch:
    """What one commit makes public."""

    results: list[tuple[str | None, Outputs]] = field(default_factory=list)  # in order; None if it reached no engine
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)  # by network and type
    arrivals: list[float] = field(default_factory=list)
    last_heard: dict[str, float] = field(default_factory=dict)  # by network; `clock` messages do not count

    @cached_property
    def outputs(self) -> dict[str, list[Outputs]]:
        """What each network's engine said."""
        by_network = defaultdict(list)
        for network, result in self.results:
            if network is not None:
                by_network[network].append(result)
        return dict(by_network)

    def reject(self, rejection: Rejection) -> None:
        self.results.append((None, Outputs(rejected=[rejection])))

    def lines(self) -> Iterator[tuple[str, str, str]]:
        """Each output as its name in OUTPUTS, its network and its JSON."""
        for _, result in self.results:
            for forecast in result.forecasts:
                yield "forecasts", forecast.network, forecast.to_json()
            for delay in result.delays:
                yield "delays", delay.network, delay.to_json()
            for advice in result.recommendations:
                yield "recommendations", advice.network, advice.model_dump_json()
            for rejection in result.rejected:
                yield "rejected", rejection.network, rejection.model_dump_json()
