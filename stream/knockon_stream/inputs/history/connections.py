"""A table of connections to watch, as messages."""

from collections.abc import Iterator

import polars as pl

from knockon_schemas.history_table import FROM_STOP, TO_STOP, connections_schema
from knockon_schemas.messages import Connection

CONNECTIONS_UNUSED = "connections from or to a run that has no plan"


def distinct_connections(connections: pl.DataFrame) -> pl.DataFrame:
    """Of several rows for one connection, the last stands."""
    return connections.unique([*FROM_STOP, *TO_STOP], keep="last", maintain_order=True)


def connection_messages(connections: pl.DataFrame, network: str) -> Iterator[Connection]:
    fields = connections.select(name for name in connections_schema() if name in connections.columns)
    return map(Connection.model_validate, fields.with_columns(network=pl.lit(network)).iter_rows(named=True))
