from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from knockon import options


def train(
    inputs: options.Inputs,
    models: Annotated[Path, Option(metavar="DIR", help="The models folder to add a version to.")],
    typing: Annotated[
        Literal["rule", "clusters"], Option(help="What gives a delay its type: our rule, or the paper's clusters.")
    ] = "rule",
    promote: Annotated[bool, Option(help="Put the new version in use.")] = True,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    estimates: options.Estimates = None,
) -> None:
    """Train a railway's models on its history."""
    from knockon_offline.training import train_on_inputs
    from knockon_stream.inputs.read_options import ReadOptions

    reading = ReadOptions(network, timezone, columns, date_order, encoding, gtfs, estimates)
    print(train_on_inputs(inputs, models, reading, typing, promote=promote))
