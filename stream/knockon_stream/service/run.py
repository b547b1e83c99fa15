"""`serve`: choose the source, and run the service on it."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from knockon_schemas.errors import KnockonError
from knockon_stream.service.file_runtime import run_file, run_messages
from knockon_stream.service.kafka.runtime import run_kafka
from knockon_stream.service.polling import Poller
from knockon_stream.service.publisher import tell
from knockon_stream.service.service import Service
from knockon_stream.service.settings import Settings, load_settings

SOURCES = ("kafka", "events", "feed")


def serve(add_routes: Callable[[Service], None] | None = None, **flags: Any) -> None:
    """Run until a signal stops it. `flags` are fields of Settings; those that are None come from the environment."""
    settings = _settings(flags)
    service = Service(settings)
    if add_routes:
        add_routes(service)
    with service.running():
        if settings.kafka:
            service.tell = partial(tell, settings, service.stop)
            run_kafka(service)
        elif settings.events:
            run_file(service, settings.events)
        else:
            poller = Poller(settings, service.health, service.metrics.registry)
            run_messages(service, chain.from_iterable(poller.answers(service.stop)), poller.name)


def _settings(flags: dict[str, Any]) -> Settings:
    if any(flags.get(source) for source in SOURCES):  # a flag's source displaces the environment's
        flags = flags | {source: flags.get(source) or "" for source in SOURCES}
    settings = load_settings(**flags)
    if sum(bool(getattr(settings, source)) for source in SOURCES) != 1:
        raise KnockonError("give one source of messages: --kafka HOST:PORT, --events FILE.jsonl or --feed URL")
    if settings.kafka and (settings.out or settings.once):
        raise KnockonError("--out and --once do not go with --kafka, which writes to topics and has no end")
    if settings.allow_telling and not settings.api_token:
        raise KnockonError("KNOCKON_ALLOW_TELLING needs KNOCKON_API_TOKEN, or anyone could stop a train's forecasts")
    if settings.allow_telling and settings.events not in (None, "", "-"):
        raise KnockonError("KNOCKON_ALLOW_TELLING does not go with --events FILE. Append the messages to that file.")
    if settings.state is None and (settings.kafka or settings.out):
        state = settings.out / "state" if settings.out else Path("state")
        return settings.model_copy(update={"state": state})
    return settings
