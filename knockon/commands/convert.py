from pathlib import Path
from typing import Annotated

from typer import Option

from knockon import options


def convert(
    inputs: options.Inputs,
    out: Annotated[Path, Option(metavar="FILE", help="A .parquet or .csv history table, or .jsonl messages.")],
    rejected: Annotated[
        Path | None, Option(metavar="FILE.jsonl", help="Also write each rejected row, with its place and reason.")
    ] = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    estimates: options.Estimates = None,
    connections: options.Connections = None,
    siri_select: options.SiriSelect = None,
) -> None:
    """Turn any input into a history table or a file of messages."""
    from knockon_offline.history.conversion import convert
    from knockon_stream.inputs.read_options import ReadOptions

    print(
        convert(
            inputs,
            out,
            ReadOptions(network, timezone, columns, date_order, encoding, gtfs, estimates, connections, siri_select),
            rejected,
        )
    )
