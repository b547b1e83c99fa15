from pathlib import Path
from typing import Annotated

from typer import Option

from knockon import options


def replay(
    inputs: options.Inputs,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for forecasts, delays, advice and rejected input.")],
    models: options.ModelsOrVersion = None,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    estimates: options.Estimates = None,
    connections: options.Connections = None,
) -> None:
    """Forecast a history as if it were happening live."""
    from knockon_offline.replay import replay_inputs
    from knockon_stream.inputs.read_options import ReadOptions

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs, estimates, connections)
    print(replay_inputs(inputs, reading, out, models))
