from typing import Annotated

from typer import Argument, Option

from knockon import options


def publish(
    inputs: Annotated[
        list[str] | None, Argument(metavar="[INPUT]...", help="History tables, message files or exports.")
    ] = None,
    kafka: options.Kafka = None,
    speed: Annotated[
        float | None, Option(metavar="X", help="Send at this many times real time.  [default: flat out]")
    ] = None,
    feed: options.Feed = None,
    port: Annotated[int | None, Option(metavar="N", help="With --feed, serve health and metrics here.")] = None,
    network: Annotated[str | None, Option(metavar="NAME", help="The railway that the input belongs to.")] = None,
    timezone: options.Timezone = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    gtfs: options.Gtfs = None,
    estimates: options.Estimates = None,
    connections: options.Connections = None,
    siri_select: options.SiriSelect = None,
) -> None:
    """Send history, messages or a live feed to Kafka."""
    from knockon_stream.inputs.read_options import ReadOptions
    from knockon_stream.service import publisher
    from knockon_stream.service.settings import load_settings

    urls = " ".join(feed or ()) if feed or inputs else None  # either displaces the environment's feed
    settings = load_settings(
        kafka=kafka,
        feed=urls,
        port=port,
        network=network,
        gtfs=gtfs,
        timezone=timezone,
        siri_select=siri_select,
    )
    reading = ReadOptions(
        settings.network,
        settings.timezone,
        columns,
        date_order,
        encoding,
        settings.gtfs,
        estimates,
        connections,
        settings.siri_select,
    )
    sent = publisher.publish(settings, inputs or [], reading, speed)
    print(f"Sent {sent:,} messages to {settings.topic_prefix}.events")
