"""A journey as a run: its plan, and what has happened, is expected and is cancelled."""

from datetime import date, datetime
from itertools import pairwise

from knockon_schemas.messages import EventKind, Plan, Stop
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.run_states import still_ahead
from knockon_stream.inputs.siri.journey import Call, Journey, Timing
from knockon_stream.inputs.snapshots import EventKey, RunState

_NO_PASSENGERS = {"arrival": "noAlighting", "departure": "noBoarding"}
_NO_ESTIMATE = ("missed", "noReport")


def run_state(
    place: str, journey: Journey, service_date: date, train_id: str, network: str, timezone: str | None
) -> tuple[RunState, list[Skipped]]:
    """The run, and what of the journey it has no place for. Raises ValidationError if that is no valid plan."""
    stops, cancelled, cancelled_alone, skipped = [], set(), set[EventKey](), []
    actual: dict[EventKey, datetime] = {}
    expected: dict[EventKey, datetime] = {}
    for number, call in zip(_stop_sequences(journey.calls), journey.calls, strict=True):
        timings = _timetabled(call, journey)
        if _is_cancelled(call, journey):
            cancelled.add(number)
        passes = {timing.activity for timing in timings.values()} - {None} == {"passThru"}
        if passes:
            timings = {"departure": timings.get("departure") or timings["arrival"]}
        stops.append(_stop(number, call, timings, passes, number in cancelled))
        for event, timing in timings.items():
            if timing.is_cancelled and number not in cancelled:
                cancelled_alone.add((number, event))
            elif timing.actual:
                actual[number, event] = timing.actual
            elif timing.expected and timing.status not in _NO_ESTIMATE and journey.monitored is not False:
                expected[number, event] = timing.expected
        if any(timing.actual and not timing.aimed for timing in call.timings.values()):
            skipped.append(Skipped("actual times that have no aimed time"))
        if call.recorded and not call.is_reported and number not in cancelled:
            skipped.append(Skipped("recorded calls that have no actual time"))
    plan = Plan(
        network=network,
        service_date=service_date,
        train_id=train_id,
        line=journey.line,
        train_class=journey.category,
        timezone=timezone,
        trip_id=None if journey.ref == train_id else journey.ref,
        route_id=journey.line_ref,
        added=bool(journey.extra),
        passengers=not journey.freight,
        stops=stops,
    )
    expected = still_ahead(expected, actual)
    return RunState(place, plan, actual, frozenset(cancelled), expected, False, frozenset(cancelled_alone)), skipped


def _stop_sequences(calls: tuple[Call, ...]) -> list[int]:
    """The producer's own numbers, unless some are missing or an extra call has taken another's."""
    orders = [call.order for call in calls if call.order is not None]
    is_usable = len(orders) == len(calls) and all(one < following for one, following in pairwise(orders))
    return orders if is_usable else list(range(1, len(calls) + 1))


def _timetabled(call: Call, journey: Journey) -> dict[EventKind, Timing]:
    """Some producers repeat the first departure as an arrival, and the last arrival as a departure."""
    timings = {event: timing for event, timing in call.timings.items() if timing.aimed}
    if journey.complete and len(timings) == 2 and call.arrival.aimed == call.departure.aimed:
        if call is journey.calls[0] and not call.arrival.actual:
            del timings["arrival"]
        elif call is journey.calls[-1] and not call.departure.actual:
            del timings["departure"]
    return timings


def _is_cancelled(call: Call, journey: Journey) -> bool:
    events = _timetabled(call, journey).values()
    has_no_event_left = bool(events) and all(timing.is_cancelled for timing in events)
    return bool(call.cancelled or has_no_event_left or (journey.cancelled and not call.is_reported))


def _stop(number: int, call: Call, timings: dict[EventKind, Timing], passes: bool, cancelled: bool) -> Stop:
    """Producers mark a cancelled event as closed too, which says nothing of the plan."""
    served = {event: timing for event, timing in timings.items() if not (cancelled or timing.is_cancelled)}
    closed = {event for event, timing in served.items() if timing.activity == _NO_PASSENGERS[event]}
    technical, platform = bool(closed) and closed == served.keys(), call.platform or call.arrival_platform
    return Stop.model_validate(
        {
            "stop_sequence": number,
            "station": call.name or call.station_ref,
            **{event: timing.aimed for event, timing in timings.items()},
            "passes": passes,
            "technical": technical,
            "set_down_only": ("departure" in closed and not technical) or None,
            "pick_up_only": ("arrival" in closed and not technical) or None,
            "stop_id": call.stop_ref,
            "assigned_stop_id": None if call.assigned_ref == call.stop_ref else call.assigned_ref,
            "platform": platform,
            "arrival_platform": None if call.arrival_platform == platform else call.arrival_platform,
        }
    )
