"""Saved GTFS Realtime messages, read against the timetable that `--gtfs` names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.gtfs.timetable import FILES, Timetable
from knockon_stream.inputs.gtfs.trip_updates import TripUpdates, decode, time_of
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.reading import Part, Skipped
from knockon_stream.inputs.snapshots import Changes
from knockon_stream.inputs.sources import Source

# The header is the first field, and its own first field is a version such as 2.0.
_START = re.compile(rb"\n[\x80-\xff]?[\x00-\x7f]\n[\x01-\x08]\d")


def is_message(head: bytes) -> bool:
    return _START.match(head) is not None


def recognises(source: Source) -> bool:
    return is_message(source.head()) or (not source.named and PurePath(source.name).name in FILES)


def follower(name: str, options: ReadOptions) -> TripUpdates:
    if options.gtfs is None:
        raise KnockonError(f"{name}: GTFS Realtime needs its timetable; give --gtfs ZIP")
    return TripUpdates(Timetable(options.gtfs), options.network)


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Part]:
    """The messages in order of their own times, whatever the files are called."""
    saved = [source for source in sources if is_message(source.head())]
    if not saved:
        where = PurePath(sources[0].name).parent
        raise KnockonError(
            f"{where}: a GTFS timetable has no actual times; give it as --gtfs, with saved GTFS Realtime as INPUT"
        )
    if len(saved) < len(sources):
        yield Skipped("files of a GTFS timetable", len(sources) - len(saved))
    updates, changes = follower(saved[0].name, options), Changes(options.network)
    timed = []
    for source in saved:
        try:
            if (time_s := time_of(source.name, decode(source.name, source.document()))) is None:
                raise KnockonError(f"{source.name}: the message has no timestamp, so nothing in it is known to be past")
            timed.append((time_s, source))
        except KnockonError as error:
            reason = str(error).removeprefix(f"{source.name}: ")
            yield Rejection(network=options.network, input="", place=source.name, code="malformed", reason=reason)
    for time_s, source in sorted(timed, key=lambda entry: entry[0]):
        snapshot = updates.snapshot(source.name, decode(source.name, source.document()), time_s)
        yield from snapshot.unused
        yield from changes.messages(snapshot)
