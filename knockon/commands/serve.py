from pathlib import Path
from typing import Annotated

from typer import Option

from knockon import options


def serve(
    kafka: options.Kafka = None,
    events: Annotated[
        str | None, Option(metavar="FILE.jsonl", help="Follow a growing file of messages, or - for standard input.")
    ] = None,
    feed: options.Feed = None,
    gtfs: options.Gtfs = None,
    timezone: options.Timezone = None,
    siri_select: options.SiriSelect = None,
    network: Annotated[str | None, Option(metavar="NAME", help="The railway that the feed belongs to.")] = None,
    models: options.Models = None,
    state: options.State = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="With no broker, append the outputs to files here.")] = None,
    once: Annotated[bool, Option("--once", help="Stop at the end of the file, or after one poll of the feed.")] = False,
    host: Annotated[str | None, Option(metavar="ADDRESS", help="Where to listen.  [default: 127.0.0.1]")] = None,
    port: Annotated[int | None, Option(metavar="N", help="The HTTP port; 0 for any free one.  [default: 8000]")] = None,
) -> None:
    """Forecast live from Kafka, a growing file or a feed.

    Each flag is also an environment variable, such as KNOCKON_KAFKA. docs/service.md lists the other settings.
    """
    from knockon_stream import web
    from knockon_stream.service import run

    run.serve(
        add_routes=web.mount,
        kafka=kafka,
        events=events,
        feed=" ".join(feed) if feed else None,
        gtfs=gtfs,
        timezone=timezone,
        siri_select=siri_select,
        network=network,
        models=models,
        state=state,
        out=out,
        once=once or None,
        host=host,
        port=port,
    )
