"""Saved GTFS Realtime messages, read against the timetable that `--gtfs` names."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.gtfs import Schedule, rules
from knockon_stream.inputs.gtfs.files import FILES
from knockon_stream.inputs.gtfs.message import decode, decode_sound_part, is_message
from knockon_stream.inputs.gtfs.polls import combined, polls
from knockon_stream.inputs.gtfs.rules.stuck_header import Stamps
from knockon_stream.inputs.gtfs.trip_updates import TripUpdates
from knockon_stream.inputs.parts import Part, Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.reported_share import ReportedShare
from knockon_stream.inputs.snapshots import Changes
from knockon_stream.inputs.sources import Source


def recognises(source: Source) -> bool:
    return is_message(source.head()) or (not source.named and PurePath(source.name).name in FILES)


def follower(name: str, options: ReadOptions) -> TripUpdates:
    if options.gtfs is None:
        raise KnockonError(f"{name}: GTFS Realtime needs its timetable; give --gtfs ZIP")
    return TripUpdates(Schedule(options.gtfs), options.network)


def stamps_of(name: str, message: FeedMessage, with_times: bool = True) -> Stamps:
    try:
        return Stamps.of(message, with_times)
    except ValueError as error:
        raise KnockonError(f"{name}: in the header, {error}") from None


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
    updates, changes, reported = follower(saved[0].name, options), Changes(options.network), ReportedShare()
    stamped: dict[Source, Stamps] = {}
    for source in saved:
        try:
            message, damaged = decode_sound_part(source.name, source.document(), options.network)
            yield from damaged
            stamps = stamps_of(source.name, message, with_times=False)
            if not (stamps.header_s or stamps.updates_s):
                raise KnockonError(f"{source.name}: the message has no timestamp, so nothing in it is known to be past")
            stamped[source] = stamps
        except KnockonError as error:
            reason = str(error).removeprefix(f"{source.name}: ")
            yield Rejection(network=options.network, input="", place=source.name, code="malformed", reason=reason)
    times_s = dict(zip(stamped, rules.SAVED_TIMES(list(stamped.values())), strict=True))
    yield from _doubts(stamped, times_s)
    for poll in polls(times_s, stamped):
        poll.sort(key=lambda source: stamped[source].has_only_positions)
        message, time_s = combined([(decode(source.name, source.document()), times_s[source]) for source in poll])
        snapshot = updates.snapshot(" + ".join(source.name for source in poll), message, time_s)
        reported.hear(snapshot)
        yield from snapshot.unused
        yield from changes.messages(snapshot)
    reported.warn_of_recording()


def _doubts(stamped: dict[Source, Stamps], times_s: dict[Source, int]) -> Iterator[Skipped]:
    """Actual times are lost where a message is later than it is known to be, so say so."""
    if ahead := sum(stamps.is_header_behind and times_s[s] == stamps.header_s for s, stamps in stamped.items()):
        yield Skipped("timestamps of updates that are well ahead of their header's, in this many messages", ahead)
    times_s = {source: time_s for source, time_s in times_s.items() if not stamped[source].has_only_positions}
    messages_at = Counter(times_s.values())
    contents = {
        (time_s, Stamps.of(decode(source.name, source.document())).content)
        for source, time_s in times_s.items()
        if messages_at[time_s] > 1
    }
    contents_at = Counter(time_s for time_s, _ in contents)
    if repeated := contents_at.total() - len(contents_at):
        yield Skipped("timestamps that stand still while the messages change", repeated)
