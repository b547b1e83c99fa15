"""What goes into a commit, and what comes out of it."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pydantic import BaseModel

from knockon_schemas.outputs import Rejection
from knockon_stream.engine import Outputs

REQUIRED_OUTPUTS = ("forecasts", "delays", "recommendations", "rejected")
OUTPUTS = (*REQUIRED_OUTPUTS, "connections")  # its topic or file is made when the first is sent

MOST_BATCH_BYTES = 4 * 1024**2
MOST_BATCH_SECONDS = 1
MOST_PENDING_RECORDS = 2000
MOST_PENDING_BYTES = 4 * 1024**2

# Typical lengths of the JSON, which is not written until it is sent.
FORECAST_EVENT_BYTES = 280
OUTPUT_BYTES = 400


class Record(NamedTuple):
    offset: int
    value: bytes
    place: str
    arrived_at: float  # epoch seconds by the wall clock
    key: bytes | None = None
    rejection: Rejection | None = None  # if a feed's reader has refused it already
    fingerprint: int = 0  # shows later if the input has been rewritten: a file's checksum, or Kafka's leader epoch


class Pending:
    """Records that have been read but not processed. Iterating takes them out, as far as it goes."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        """Takes `records` until it is full."""
        self.last_taken: Record | None = None
        self.was_filled = False  # and so more may be waiting behind it
        self._records: deque[Record] = deque()
        self._size_bytes = 0
        for record in records:
            self.add(record)
            if self.full:
                break

    def __bool__(self) -> bool:
        return bool(self._records)

    def __iter__(self) -> Iterator[Record]:
        while self._records:
            self.last_taken = record = self._records.popleft()
            self._size_bytes -= len(record.value)
            yield record

    @property
    def full(self) -> bool:
        return len(self._records) >= MOST_PENDING_RECORDS or self._size_bytes >= MOST_PENDING_BYTES

    @property
    def next_offset(self) -> int | None:
        return self._records[0].offset if self._records else None

    def add(self, record: Record) -> None:
        self._records.append(record)
        self._size_bytes += len(record.value)
        self.was_filled |= self.full


@dataclass
class Batch:
    """What one commit makes public."""

    results: list[tuple[str | None, Outputs]] = field(default_factory=list)  # in order; None if it reached no engine
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)  # by network and type
    arrivals: list[float] = field(default_factory=list)
    last_heard: dict[str, float] = field(default_factory=dict)  # by network; clocks and controllers' messages aside
    size_bytes: int = 0  # roughly, of all its lines

    @cached_property
    def outputs(self) -> dict[str, list[Outputs]]:
        """What each network's engine said."""
        by_network = defaultdict(list)
        for network, result in self.results:
            if network is not None:
                by_network[network].append(result)
        return dict(by_network)

    @property
    def has_connections(self) -> bool:
        return any(result.connections for _, result in self.results)

    def add(self, network: str | None, result: Outputs) -> None:
        self.results.append((network, result))
        self.size_bytes += (
            OUTPUT_BYTES * sum(len(getattr(result, name)) for name in OUTPUTS)
            + FORECAST_EVENT_BYTES * sum(len(forecast.events) for forecast in result.forecasts)
            + sum(len(rejection.input) for rejection in result.rejected)
        )

    def reject(self, rejection: Rejection) -> None:
        self.add(None, Outputs(rejected=[rejection]))

    def lines(self, names: Collection[str] = OUTPUTS) -> Iterator[tuple[str, str, str]]:
        """Each output as its name, its network and its JSON. One message can lead to gigabytes, so do not list them."""
        for _, result in self.results:
            for name in names:
                for output in getattr(result, name):
                    text = output.model_dump_json() if isinstance(output, BaseModel) else output.to_json()
                    yield name, output.network, text
