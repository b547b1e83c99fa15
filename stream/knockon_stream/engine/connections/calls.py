"""The events at which passengers leave and board a run, and what a change between the two takes."""

from typing import Any, NamedTuple, get_args

from knockon_schemas.messages import TransferKind
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.records import NONE
from knockon_stream.engine.times import MINUTE

USUAL_TRANSFER_S = 2 * MINUTE
TRANSFER_KINDS: tuple[TransferKind, ...] = get_args(TransferKind)
CHANGE, FORBIDDEN, SEATED = range(3)


class Transfer(NamedTuple):
    seconds: int
    kind: int  # in TRANSFER_KINDS


def alighting(plan: Timetable, stop_sequence: int) -> int:
    """The position of a stop's arrival or, as some timetables give only that, its departure.

    NONE at the first stop, and wherever else nobody may get off.
    """
    found = plan.positions(stop_sequence, "arrival") or plan.positions(stop_sequence, "departure")
    return _if_open(plan, found, "pick_up_only") if stop_sequence != plan.stop_sequences[0] else NONE


def boarding(plan: Timetable, stop_sequence: int) -> int:
    """The position of a stop's departure or, if it has none, its arrival. NONE wherever nobody may get on."""
    found = plan.positions(stop_sequence, "departure") or plan.positions(stop_sequence, "arrival")
    return _if_open(plan, found, "set_down_only") if stop_sequence != plan.stop_sequences[-1] else NONE


def transfer_between(
    first: Timetable, arrival: int, second: Timetable, departure: int, given_s: int | None
) -> Transfer:
    """It takes the time given, or else that of the first rule that fits, or else that of the stop of arrival."""
    rule: dict[str, Any] = {}
    if rules := first.detail(arrival, "transfers"):
        ids = {
            "from_stop_id": first.detail(arrival, "assigned_stop_id") or first.stop_ids[arrival],
            "to_stop_id": second.detail(departure, "assigned_stop_id") or second.stop_ids[departure],
            "to_route_id": second.route_id,
            "to_trip_id": second.trip_id or second.train_id,
        }
        rule = next((each for each in rules if all(each.get(name, own) == own for name, own in ids.items())), {})
    if (kind := TRANSFER_KINDS.index(rule.get("kind", "change"))) == SEATED:
        return Transfer(0, kind)
    times_s = given_s, rule.get("seconds"), first.detail(arrival, "transfer_seconds"), USUAL_TRANSFER_S
    return Transfer(next(time_s for time_s in times_s if time_s is not None), kind)


def _if_open(plan: Timetable, found: list[int], closed_by: str) -> int:
    return found[0] if found and not plan.passes(found[0]) and not plan.detail(found[0], closed_by) else NONE
