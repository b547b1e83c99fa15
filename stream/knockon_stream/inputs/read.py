"""A command's INPUT arguments, whatever their format, as a history table or as messages."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import STOP, WHERE, completed, connections_schema, estimates_schema
from knockon_schemas.messages import DEFAULT_NETWORK, Message, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.companions import read_connections, read_estimates
from knockon_stream.inputs.formats import Format, detect
from knockon_stream.inputs.history import TableBuilder, canonical, estimate_changes, located_messages, zone_of
from knockon_stream.inputs.history.interleaving import interleaved
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.inputs.reading import Part, Placed, Skipped, log_unused
from knockon_stream.inputs.sources import Location, Source, opened

__all__ = ["History", "log_unused", "read_history", "read_messages"]

Inputs = Location | Sequence[Location]


@dataclass(frozen=True)
class History:
    """A history table, and what of the input is not in it. `skipped` counts by reason."""

    table: pl.DataFrame
    rejected: list[Rejection]
    skipped: Counter[str]
    network: str = DEFAULT_NETWORK
    # Every row as it was given, whether or not the table has its run.
    estimates: pl.DataFrame = field(default_factory=lambda: estimates_schema("UTC").to_frame())
    connections: pl.DataFrame = field(default_factory=lambda: connections_schema().to_frame())


def read_history(inputs: Inputs, options: ReadOptions = DEFAULTS) -> History:
    """One network's history. An input with nothing usable in it is refused."""
    tables: list[pl.DataFrame] = []
    rejected: list[Rejection] = []
    skipped: Counter[str] = Counter()
    builders: defaultdict[str, TableBuilder] = defaultdict(TableBuilder)
    counts: Counter[str] = Counter()
    estimates = read_estimates(options, rejected).drop(WHERE)
    connections = read_connections(options, rejected).drop(WHERE)
    with opened(_listed(inputs)) as sources:
        for part in chain.from_iterable(_readers(sources, options)):
            if isinstance(part, Placed):
                builders[part.message.network].add(*part)
                counts[part.message.network] += 1
            elif isinstance(part, Rejection):
                rejected.append(part)
            elif isinstance(part, Skipped):
                skipped[part.what] += part.number
            else:
                tables.append(part)
    network = options.network
    if builders:
        network = _chosen_network(list(builders), options)
        builder = builders[network]
        tables.append(builder.table(options.timezone))
        estimates = pl.concat([builder.estimates("UTC"), estimates])
        connections = pl.concat([builder.connections(), connections])
        rejected += builder.rejected
        skipped += builder.skipped + Counter({"messages of other networks": counts.total() - counts[network]})
    if all(table.is_empty() for table in tables):
        log_unused(rejected, skipped)
        raise _nothing_usable(inputs)
    table = _joined(tables, skipped)
    estimates = estimates.with_columns(pl.col(pl.Datetime).dt.convert_time_zone(zone_of(table)))
    return History(table, rejected, skipped, network, estimates, connections)


def read_messages(inputs: Inputs, options: ReadOptions = DEFAULTS) -> Iterator[tuple[str, Message] | Rejection]:
    """Each message with its place, as it would have come live. Files of messages keep their own order.

    What was skipped is logged at the end. Rejections are the caller's to keep and count.
    """
    skipped: Counter[str] = Counter()
    rejected: list[Rejection] = []
    estimates = estimate_changes(read_estimates(options, rejected))
    connections = read_connections(options, rejected)

    def stream(parts: Iterator[Part], *companions: pl.DataFrame) -> Iterator[tuple[str, Message] | Rejection]:
        for part in parts:
            if isinstance(part, Placed | Rejection):
                yield part
            elif isinstance(part, Skipped):
                skipped[part.what] += part.number
            else:
                yield from located_messages(part, options.network, skipped, *companions)

    with opened(_listed(inputs)) as sources:
        readers = _readers(sources, options)
        readers[0], is_table = _peeked(readers[0])
        if is_table and len(readers) == 1:  # only a table says when each plan is due
            items = stream(readers[0], estimates, connections)
        else:
            items = stream(readers[0]) if len(readers) == 1 else _by_time(map(stream, readers))
            if estimates.height or connections.height:
                items = interleaved(items, options.network, skipped, estimates, connections)
        for item in items:
            if not isinstance(item, Rejection):
                yield from chain(rejected, [item], items)
                log_unused([], skipped)
                return
            rejected.append(item)
    log_unused(rejected, skipped)
    raise _nothing_usable(inputs)


def _listed(inputs: Inputs) -> Sequence[Location]:
    return [inputs] if isinstance(inputs, str | Path) else inputs


def _nothing_usable(inputs: Inputs) -> KnockonError:
    from knockon_stream.inputs.http import without_secrets

    return KnockonError(f"{', '.join(without_secrets(str(name)) for name in _listed(inputs))}: no run could be read")


def _readers(sources: list[Source], options: ReadOptions) -> list[Iterator[Part]]:
    by_format: defaultdict[Format, list[Source]] = defaultdict(list)
    for source in sources:
        by_format[detect(source)].append(source)
    return [found.read(files, options) for found, files in by_format.items()]


def _peeked(parts: Iterator[Part]) -> tuple[Iterator[Part], bool]:
    """The same parts, and whether they hold a table and not messages."""
    leading: list[Part] = []
    for part in parts:
        leading.append(part)
        if isinstance(part, Placed | pl.DataFrame):
            return chain(leading, parts), isinstance(part, pl.DataFrame)
    return iter(leading), False


def _by_time(streams: Iterable[Iterator[tuple[str, Message] | Rejection]]) -> Iterator[tuple[str, Message] | Rejection]:
    """Interleave the streams of several formats. What has no time of its own goes as soon as it is reached."""

    def known_s(item: tuple[str, Message] | Rejection) -> float:
        time = None if isinstance(item, Rejection) else known_at(item[1])
        return time.timestamp() if time else 0

    return heapq.merge(*streams, key=known_s)


def _chosen_network(networks: list[str], options: ReadOptions) -> str:
    if options.network in networks:
        return options.network
    if options.network == DEFAULT_NETWORK and len(networks) == 1:
        return networks[0]
    raise KnockonError(f"the messages are for {', '.join(sorted(networks)[:10])}; choose one with --network")


def _joined(tables: list[pl.DataFrame], skipped: Counter[str]) -> pl.DataFrame:
    tables = [table.drop(WHERE, strict=False) for table in tables if not table.is_empty()]
    if len(tables) == 1:
        return canonical(tables[0])
    table = pl.concat(completed(table, zone_of(tables[0])) for table in tables)
    distinct = table.unique(STOP, keep="last", maintain_order=True)
    skipped += Counter({"stops that another input has too": table.height - distinct.height})
    return canonical(distinct)
