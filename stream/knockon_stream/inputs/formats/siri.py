"""Saved SIRI Estimated Timetable deliveries."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.parts import Part
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.reported_share import ReportedShare
from knockon_stream.inputs.siri import Delivery, Follower, is_delivery
from knockon_stream.inputs.snapshots import Changes
from knockon_stream.inputs.sources import Source
from knockon_stream.inputs.tables import text


def recognises(source: Source) -> bool:
    return is_delivery(text.opening(source))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    """The deliveries in order of their own times, whatever the files are called."""
    follower, changes, reported = Follower(options), Changes(options.network), ReportedShare()
    zone = ZoneInfo(options.timezone) if options.timezone else None
    for source in sorted(sources, key=_sent_s):
        try:
            snapshot = follower.snapshot(Delivery(source.name, _as_utf8(source, options), zone, "utf-8"))
        except KnockonError as error:
            if len(sources) == 1:
                raise
            reason = str(error).removeprefix(f"{source.name}: ")
            yield Rejection(network=options.network, input="", place=source.name, code="malformed", reason=reason)
            continue
        reported.hear(snapshot)
        yield from snapshot.unused
        yield from changes.messages(snapshot)
    reported.warn_of_recording()


def _sent_s(source: Source) -> float:
    """The timestamp near the top, found without reading the whole file twice. Files with none keep their order."""
    if found := re.search(r"ResponseTimestamp\W+(\d[\d:.,+TZ-]+)", text.opening(source, 16 * 1024)):
        with suppress(ValueError):
            time = datetime.fromisoformat(found[1])
            return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return 0


def _as_utf8(source: Source, options: ReadOptions) -> bytes:
    """An editor that saves in another encoding leaves the XML declaration as it was, so the bytes decide."""
    declared = None
    if found := re.match(rb"""\s*<\?xml[^>]+encoding=["']((?:iso|windows)[\w-]+)""", source.head(200), re.IGNORECASE):
        with suppress(LookupError):
            declared = codecs.lookup(found[1].decode()).name
    return text.as_utf8(source, options.encoding or declared)
