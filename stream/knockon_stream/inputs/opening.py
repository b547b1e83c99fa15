"""A command's INPUT arguments, whatever their format, as messages."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import STOP, WHERE, canonical, completed, zone_of
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.estimates_and_connections import read_connections, read_estimates
from knockon_stream.inputs.formats import Format, detect, ist_daten
from knockon_stream.inputs.frames import is_frame
from knockon_stream.inputs.history import estimate_changes, located_messages
from knockon_stream.inputs.history.interleaving import Item, interleaved
from knockon_stream.inputs.history.merging import merged_by_time
from knockon_stream.inputs.parts import Part, Placed, Skipped, log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.sources import Location, Source, name_of, opened

Inputs = Location | Sequence[Location]


@dataclass
class OpenInput:
    """The inputs that are tables, read whole and with the `WHERE` columns, and the others' messages, still to be read.

    `rejected` has what was rejected before the first message, and `skipped` counts by reason.
    """

    network: str
    table: pl.DataFrame | None
    messages: Iterator[Item] | None
    estimates: pl.DataFrame
    connections: pl.DataFrame
    rejected: list[Rejection]
    skipped: Counter[str]

    def played(self, plans_ahead_s: int = 0) -> Iterator[Item]:
        """All of it, as it would have come live."""
        changes, network, skipped = estimate_changes(self.estimates), self.network, self.skipped
        if self.table is not None and self.messages is None:  # only a table says when each plan is due
            return located_messages(self.table, network, skipped, changes, self.connections, plans_ahead_s)
        from_table = (
            None if self.table is None else located_messages(self.table, network, skipped, None, None, plans_ahead_s)
        )
        items = merged_by_time([stream for stream in (from_table, self.messages) if stream is not None])
        if changes.height or self.connections.height:
            return interleaved(items, network, skipped, changes, self.connections)
        return items


def read_messages(inputs: Inputs, options: ReadOptions = DEFAULTS, plans_ahead_s: int = 0) -> Iterator[Item]:
    """Each message with its place, as it would have come live. Files of messages keep their own order.

    A table's plans come two hours ahead, or `plans_ahead_s` if that is more.
    What was skipped is logged at the end. Rejections are the caller's to keep and count.
    """
    with open_input(inputs, options) as found:
        items = chain(found.rejected, found.played(plans_ahead_s))
        found.estimates = found.estimates.clear()  # most of an operator's table only repeats itself
        yield from items
    log_unused([], found.skipped)


@contextmanager
def open_input(inputs: Inputs, options: ReadOptions) -> Iterator[OpenInput]:
    """An input with nothing usable in it is refused."""
    tables, streams, rejected, skipped = list[pl.DataFrame](), [], list[Rejection](), Counter[str]()
    estimates, connections = read_estimates(options, rejected), read_connections(options, rejected)

    def messages(parts: Iterator[Part]) -> Iterator[Item]:
        for part in parts:
            if isinstance(part, Placed | Rejection):
                yield part
            elif isinstance(part, Skipped):
                skipped[part.what] += part.number
            elif not part.is_empty():
                tables.append(part)

    with opened(_listed(inputs), ist_daten.may_stay_packed) as sources:
        for stream in map(messages, _readers(sources, options)):
            for item in stream:
                if not isinstance(item, Rejection):
                    streams.append(chain([item], stream))
                    break
                rejected.append(item)
        if not tables and not streams:
            log_unused(rejected, skipped)
            raise nothing_usable(inputs)
        table, merged = joined(tables, skipped) if tables else None, merged_by_time(streams) if streams else None
        found = OpenInput(options.network, table, merged, estimates, connections, rejected, skipped)
        tables.clear()
        del estimates
        yield found


def nothing_usable(inputs: Inputs) -> KnockonError:
    return KnockonError(f"{', '.join(map(name_of, _listed(inputs)))}: no run could be read")


def joined(tables: list[pl.DataFrame], skipped: Counter[str], keep: tuple[str, ...] = WHERE) -> pl.DataFrame:
    """One history table, in the first one's zone. Of two rows for a stop, the later stands."""
    if len(tables) == 1:
        return canonical(tables[0], keep)
    table = pl.concat((completed(table, zone_of(tables[0]), keep) for table in tables), how="vertical_relaxed")
    distinct = table.unique(STOP, keep="last", maintain_order=True)
    skipped += Counter({"stops that another input has too": table.height - distinct.height})
    return canonical(distinct, keep)


def _listed(inputs: Inputs) -> Sequence[Location]:
    if isinstance(inputs, Iterable) and not (is_frame(inputs) or isinstance(inputs, str | dict)):
        return list(inputs)
    return [inputs]


def _readers(sources: list[Source], options: ReadOptions) -> list[Iterator[Part]]:
    by_format: defaultdict[Format, list[Source]] = defaultdict(list)
    for source in sources:
        by_format[detect(source)].append(source)
    return [found.read(files, options) for found, files in by_format.items()]
