"""The events at which passengers leave and board a run, and the time that they need between the two."""

from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.records import NONE
from knockon_stream.engine.times import MINUTE

USUAL_TRANSFER_S = 2 * MINUTE


def alighting(plan: Timetable, stop_sequence: int) -> int:
    """The position of a stop's arrival or, as some timetables give only that, its departure. NONE at the first stop."""
    found = plan.positions(stop_sequence, "arrival") or plan.positions(stop_sequence, "departure")
    return found[0] if found and stop_sequence != plan.stop_sequences[0] and not plan.passes(found[0]) else NONE


def boarding(plan: Timetable, stop_sequence: int) -> int:
    """The position of a stop's departure or, if it has none, its arrival. NONE at the last stop."""
    found = plan.positions(stop_sequence, "departure") or plan.positions(stop_sequence, "arrival")
    return found[0] if found and stop_sequence != plan.stop_sequences[-1] and not plan.passes(found[0]) else NONE


def transfer_time_s(plan: Timetable, position: int, given_s: int | None) -> int:
    """The time given, or else that of the stop where the passenger arrives."""
    time_s = plan.detail(position, "transfer_seconds") if given_s is None else given_s
    return USUAL_TRANSFER_S if time_s is None else time_s
