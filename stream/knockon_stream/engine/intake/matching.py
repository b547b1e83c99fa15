"""Which planned event a report is about, and whether its time fits the rest of the run.

A report may name only a station, and a train on a loop calls there twice. We then take the call whose planned time the
report gives, or else the one that best fits the delay that the train already has. A time is hard to believe if it runs
well backwards against the train's other reports, or is very early with no other report to bear it out.
"""

from knockon_schemas import limits
from knockon_schemas.messages import Event
from knockon_stream.engine.accounts import Run, Timetable
from knockon_stream.engine.times import DAY, HOUR, MINUTE, local, seconds

OUT_OF_ORDER_S = 10 * MINUTE  # real feeds do run backwards by a few minutes
VERY_EARLY_S = 20 * MINUTE
AGREES_WITHIN_S = 10 * MINUTE
# Beyond these a report has the wrong date, however many agree with it.
EARLIEST_S, LATEST_S = -12 * HOUR, 2 * DAY


def find_position(run: Run, event: Event) -> int | None:
    visits = _visits(run.timetable, event)
    if len(visits) <= 1:
        return visits[0] if visits else None
    scheduled, time = run.timetable.scheduled, seconds(event.time)
    if event.scheduled:
        planned = seconds(event.scheduled)
        return min(visits, key=lambda visit: abs(scheduled[visit] - planned))

    def misfit_s(visit: int) -> float:
        if visit <= run.reached:
            return abs(time - run.actual.get(visit, scheduled[visit] + run.carried_delay))
        # Losing time is likelier than gaining it, and each report that would have been missed counts against a visit.
        lost_s = time - scheduled[visit] - run.carried_delay
        return (0.3 * lost_s if lost_s > 0 else -lost_s) + MINUTE * (visit - run.reached - 1)

    return min(visits, key=misfit_s)


def refit(last_plan: Timetable, event: Event) -> Timetable | None:
    """A train's last plan moved to the day of an event, if the event's scheduled time fits it."""
    if event.scheduled is None:
        return None
    days = (event.service_date - last_plan.service_date).days
    for visit in _visits(last_plan, event):
        shift_s = seconds(event.scheduled) - last_plan.scheduled[visit]
        if abs(shift_s - days * DAY) in (0, HOUR):  # the clocks may have changed in between
            moved = last_plan.moved(event.service_date, shift_s)
            ends = min(moved.scheduled), max(moved.scheduled)
            return moved if all(local(time, moved.zone).year in limits.YEARS for time in ends) else None
    return None


def contradiction(run: Run, position: int, time: int) -> str | None:
    """Why a time is hard to believe, if it is."""
    scheduled, actual = run.timetable.scheduled, run.reported  # no inferred time tells against a report
    reached = max(actual, default=-1)
    before = reached if position > reached else max((at for at in actual if at < position), default=-1)
    if before >= 0 and time < actual[before] - OUT_OF_ORDER_S:
        return "it is long before a report from earlier in the run"
    after = min(at for at in actual if at > position) if position < reached else None
    if after is not None and time > actual[after] + OUT_OF_ORDER_S:
        return "it is long after a report from later in the run"
    if (delay := time - scheduled[position]) >= -VERY_EARLY_S:
        return None
    neighbours = [actual[at] - scheduled[at] for at in (before, after) if at is not None and at in actual]
    if any(agree(delay, other) for other in neighbours):
        return None
    return f"it is {-delay // MINUTE} minutes early, and no other report of the train agrees"


def agree(delay: int, other_delay: int) -> bool:
    return abs(delay - other_delay) <= AGREES_WITHIN_S


def _visits(timetable: Timetable, event: Event) -> list[int]:
    stop = event.station if event.stop_sequence is None else event.stop_sequence
    assert stop is not None
    return timetable.positions(stop, event.event)
