"""For a train that it is not tracking, a producer repeats the timetable. As those times pass, it seems to run on time.

One update cannot tell that from a punctual train, but the rest of the feed may: the trains that it does track have a
vehicle and this has none, or their delays are to the second and this has not a second anywhere. Such times are only
estimates. Where a feed has whole minutes and no vehicles, they have to be believed.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from knockon_stream.inputs.gtfs.record import TripRecord

_NEARLY_ALL = 0.9
_FEWEST_TIMES = 4
_TRIPS_LOOKED_AT = 20


def apply(news: Iterable[tuple[TripRecord, TripRecord | None]], feed: Iterable[TripRecord]) -> Iterator[TripRecord]:
    """Of the records that a message has changed, each with how it was before, the corrected form of those that echo."""
    suspects = [record for record, before in news if not (before and before.actual_s) and _is_timetable(record)]
    if not suspects or not (tracked := list(islice(filter(_is_tracked, feed), _TRIPS_LOOKED_AT))):
        return
    has_vehicles = sum(bool(record.update.vehicle) for record in tracked) >= _NEARLY_ALL * len(tracked)
    odd = [(time_s - record.due_s[event]) % 60 != 0 for record in tracked for event, time_s in record.actual_s.items()]
    has_seconds = len(odd) >= _FEWEST_TIMES and sum(odd) >= _NEARLY_ALL * len(odd)
    for record in suspects:
        given = sum(not claim.is_carried for claim in record.claims.values())
        if (has_vehicles and not record.update.vehicle) or (has_seconds and given > 1):
            claims = {event: replace(claim, is_carried=True) for event, claim in record.claims.items()}
            yield record._replace(claims=claims, actual_s={})


def _is_timetable(record: TripRecord) -> bool:
    """An added trip's timetable is its own first times, and a time that the producer calls certain is believed."""
    due_s = record.due_s
    return (
        bool(record.claims)
        and all(claim.time_s == due_s[event] and claim.uncertainty_s != 0 for event, claim in record.claims.items())
        and record.actual_s.items() <= due_s.items()
        and not (record.has_own_stops or record.plan.added)
    )


def _is_tracked(record: TripRecord) -> bool:
    return not (record.is_cancelled or record.actual_s.items() <= record.due_s.items())
