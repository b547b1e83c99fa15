"""Connections and percentiles. They are asked of the engine itself, since a copy holds no distributions."""

from knockon_schemas.messages import EventKind
from knockon_stream import enquiries
from knockon_stream.enquiries import Connection, Percentiles, Stop
from knockon_stream.web.analysis import Analysis
from knockon_stream.web.cache import NetworkCache
from knockon_stream.web.views.common import Page, Paging


def connection(_: Analysis, cache: NetworkCache, first: Stop, second: Stop, transfer_s: int | None) -> Connection:
    with cache.enquiry() as engine:
        return enquiries.connection(engine, first, second, transfer_s)


def onward(
    _: Analysis,
    cache: NetworkCache,
    stop: Stop,
    paging: Paging,
    transfer_s: int | None = None,
    within_minutes: int = enquiries.USUAL_WINDOW_MINUTES,
) -> Page[Connection]:
    with cache.enquiry() as engine:
        changes = enquiries.onward(engine, stop, transfer_s, within_minutes)
        return paging.of(changes, lambda change: enquiries.described(engine, change))


def percentiles(_: Analysis, cache: NetworkCache, stop: Stop, event: EventKind | None) -> Percentiles:
    with cache.enquiry() as engine:
        return enquiries.percentiles(engine, stop, event)
