"""A command's INPUT arguments as one network's history."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from knockon_offline.history.history import CONNECTIONS, ESTIMATED_TIMES, History
from knockon_offline.history.spool import Spool
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import FROM_STOP, RUN, TO_STOP, WHERE
from knockon_schemas.messages import DEFAULT_NETWORK, Message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history import estimate_changes, played_back
from knockon_stream.inputs.history.connections import CONNECTIONS_UNUSED
from knockon_stream.inputs.history.estimates import ESTIMATES_UNUSED
from knockon_stream.inputs.history.interleaving import Item
from knockon_stream.inputs.opening import Inputs, OpenInput, joined, nothing_usable, open_input
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions


def read_history(inputs: Inputs, options: ReadOptions = DEFAULTS, *, table_only: bool = False) -> History:
    """An input with nothing usable in it is refused. `table_only` saves the time that keeping the messages takes."""
    with open_input(inputs, options) as found:
        history = _of_tables(found) if found.messages is None else _of_messages(found, options, table_only)
    if history is None:
        log_unused(found.rejected, found.skipped)
        raise nothing_usable(inputs)
    given = Counter({ESTIMATED_TIMES: found.estimates.height, CONNECTIONS: found.connections.height})
    return replace(
        history,
        rejected=found.rejected,
        skipped=found.skipped,
        beyond_table=history.beyond_table + given,
        operator_table=found.estimates.drop(WHERE) if found.estimates.height else None,
    )


def _of_tables(found: OpenInput) -> History:
    """Tables are quicker to play again than any scratch file would be."""
    assert found.table is not None
    table, network, connections = found.table.drop(WHERE), found.network, found.connections.drop(WHERE)
    changes, runs = estimate_changes(found.estimates.drop(WHERE)), table.select(RUN).unique()
    for side in (FROM_STOP, TO_STOP):
        connections = connections.join(runs, left_on=side[:2], right_on=RUN, how="semi", maintain_order="left")
    unplanned = changes.select(RUN).join(runs, on=RUN, how="anti").height
    found.skipped += {ESTIMATES_UNUSED: unplanned, CONNECTIONS_UNUSED: found.connections.height - connections.height}
    return History(table, network, lambda rows: played_back(rows, network, changes, connections))


def _of_messages(found: OpenInput, options: ReadOptions, table_only: bool) -> History | None:
    from knockon_offline.history.tabulator import Tabulator  # the engine is slow to load, and tables do without it

    tabulators, counts, spool = dict[str, Tabulator](), Counter[str](), Spool()

    def tabulated(items: Iterator[Item]) -> Iterator[Item]:
        for item in items:
            if isinstance(item, Rejection):
                found.rejected.append(item)
                continue
            if (network := item[1].network) not in tabulators:
                tabulators[network] = Tabulator(network)
            tabulators[network].add(*item)
            counts[network] += 1
            yield item

    found.messages = tabulated(found.messages or iter([]))
    for item in found.messages if table_only else found.played():
        if not (table_only or isinstance(item, Rejection)):
            spool.add(item[1])
    network = _chosen_network(list(tabulators), options)
    told = tabulators[network]
    tables = [table for table in (found.table, told.table(options.timezone)) if table is not None and table.height]
    found.rejected += told.rejected
    found.skipped += told.skipped + Counter({"messages of other networks": counts.total() - counts[network]})
    if not tables:
        return None
    history = History.of(table := joined(tables, found.skipped, keep=()), network)

    def play(rows: pl.DataFrame) -> Iterator[Message]:
        """A run that the table lacks, such as one that was only ever timetabled, goes with its day."""
        if rows.height == table.height:
            return spool.messages(network)
        days, chosen = set(rows["service_date"].unique()), _runs(rows)
        others = _runs(table) - chosen
        return spool.messages(network, lambda run: run[0] in days and run not in others)

    history = replace(history, has_reporting_times=told.has_reporting_times, beyond_table=told.beyond_table)
    return history if table_only else replace(history, play=play)


def _runs(table: pl.DataFrame) -> set[tuple]:
    return set(table.select(RUN).unique().iter_rows())


def _chosen_network(networks: list[str], options: ReadOptions) -> str:
    if options.network in networks:
        return options.network
    if options.network == DEFAULT_NETWORK and len(networks) == 1:
        return networks[0]
    raise KnockonError(f"the messages are for {', '.join(sorted(networks)[:10])}; choose one with --network")
