"""A command's INPUT arguments, whatever their format, as a history table or as messages."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import polars as pl

from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import PLACE, STOP, completed
from knockon_schemas.messages import DEFAULT_NETWORK, Message, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.formats import Format, detect
from knockon_stream.inputs.history import TableBuilder, canonical, placed_messages, zone_of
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


def read_history(inputs: Inputs, options: ReadOptions = DEFAULTS) -> History:
    """One network's history. An input with nothing usable in it is refused."""
    tables: list[pl.DataFrame] = []
    rejected: list[Rejection] = []
    skipped: Counter[str] = Counter()
    builders: defaultdict[str, TableBuilder] = defaultdict(TableBuilder)
    counts: Counter[str] = Counter()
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
        rejected += builder.rejected
        skipped += builder.skipped + Counter({"messages of other networks": counts.total() - counts[network]})
    if all(table.is_empty() for table in tables):
        log_unused(rejected, skipped)
        raise _nothing_usable(inputs)
    return History(_joined(tables, skipped), rejected, skipped, network)


def read_messages(inputs: Inputs, options: ReadOptions = DEFAULTS) -> Iterator[tuple[str, Message] | Rejection]:
    """Each message with its place, as it would have come live. Files of messages keep their own order.

    What was skipped is logged at the end. Rejections are the caller's to keep and count.
    """
    skipped: Counter[str] = Counter()

    def stream(parts: Iterator[Part]) -> Iterator[tuple[str, Message] | Rejection]:
        for part in parts:
            if isinstance(part, Placed | Rejection):
                yield part
            elif isinstance(part, Skipped):
                skipped[part.what] += part.number
            else:
                yield from placed_messages(part, options.network)

    with opened(_listed(inputs)) as sources:
        streams = [stream(parts) for parts in _readers(sources, options)]
        items = streams[0] if len(streams) == 1 else _by_time(streams)
        rejected: list[Rejection] = []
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
    tables = [table.drop(PLACE, strict=False) for table in tables if not table.is_empty()]
    if len(tables) == 1:
        return canonical(tables[0])
    table = pl.concat(completed(table, zone_of(tables[0])) for table in tables)
    distinct = table.unique(STOP, keep="last", maintain_order=True)
    skipped += Counter({"stops that another input has too": table.height - distinct.height})
    return canonical(distinct)
