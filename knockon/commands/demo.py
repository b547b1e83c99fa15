from typing import Annotated

from typer import Option

from knockon import options


def demo(
    history: Annotated[
        str | None, Option(metavar="FILE", help="Use your own history: train on it, and replay its last days.")
    ] = None,
    port: Annotated[
        int | None, Option(metavar="N", min=0, max=65535, help="The dashboard's port.  [default: 8000, if it is free]")
    ] = None,
    once: Annotated[bool, Option("--once", help="Print one day's result and exit, with no dashboard.")] = False,
    network: options.Network = "default",
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
) -> None:
    """Simulate a railway, train on it, and watch a new day on the dashboard."""
    from knockon_offline.demo.run import run_demo
    from knockon_stream.inputs.read_options import ReadOptions

    run_demo(history, ReadOptions(network, timezone, columns, date_order, encoding, gtfs), port, once)
