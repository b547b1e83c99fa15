"""The kinds of live feed, and how to tell which one a URL serves."""

from collections.abc import Callable
from dataclasses import dataclass

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.feeds import digitraffic, siri
from knockon_stream.inputs.feeds.gtfs_realtime import GtfsRealtimeReader
from knockon_stream.inputs.feeds.reader import FeedReader
from knockon_stream.inputs.formats import gtfs_realtime
from knockon_stream.inputs.read_options import ReadOptions

_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Kind:
    """`recognises` is given an answer's first bytes. `is_asked_for` tells the kind before any answer, if it can."""

    name: str
    reader: Callable[[str, ReadOptions, float], FeedReader]
    recognises: Callable[[bytes], bool]
    is_asked_for: Callable[[str, ReadOptions], bool] = lambda url, options: False


GTFS_REALTIME = Kind("GTFS Realtime", GtfsRealtimeReader, gtfs_realtime.is_message, lambda url, given: bool(given.gtfs))
KINDS = (
    GTFS_REALTIME,
    Kind("SIRI Estimated Timetable", siri.SiriReader, siri.recognises, lambda url, given: siri.is_nordic(url)),
    Kind("Digitraffic", digitraffic.DigitrafficReader, digitraffic.recognises),
)


def asked_for(url: str, options: ReadOptions) -> Kind | None:
    return next((kind for kind in KINDS if kind.is_asked_for(url, options)), None)


def of_answer(name: str, body: bytes) -> Kind:
    """The kind of a feed that was not asked for."""
    kind = next((kind for kind in KINDS if kind.recognises(body[:_HEAD_BYTES])), None)
    if kind is None:
        raise KnockonError(f"{name}: the answer is none of {', '.join(kind.name for kind in KINDS)}")
    if kind is GTFS_REALTIME:
        raise KnockonError(f"{name}: GTFS Realtime needs its timetable; give --gtfs ZIP")
    return kind
