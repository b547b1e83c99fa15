"""Plans from the timetable alone, so that a train is on the boards before the feed speaks of it, if it ever does."""

from bisect import bisect_right
from collections.abc import Container, Iterator
from datetime import date, datetime, timedelta
from math import inf
from operator import attrgetter

from knockon_schemas import limits
from knockon_schemas.messages import Plan
from knockon_stream.inputs.gtfs.schedule import Schedule, Start
from knockon_stream.inputs.gtfs.update import TripKey
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.snapshots import RunState, Snapshot

AHEAD_S = 3 * 3600
# A timetable may cover far more than its feed. The runs that only it knows must leave the engine room for those that
# the feed reports, and the routes that the feed has spoken of come first.
MOST_RUNS = limits.MAX_ACTIVE_RUNS // 4
MOST_RUNS_OF_UNHEARD_ROUTES = limits.MAX_ACTIVE_RUNS // 10


class Timetabled:
    """Gives each run once, as it comes within `AHEAD_S` of its start, unless the feed has spoken of it by then."""

    def __init__(self, schedule: Schedule, network: str) -> None:
        self._schedule, self._network = schedule, network
        self._given_until_s = -inf
        self._heard_routes: set[str | None] = set()
        # The runs that have been given, are not yet due to end, and that the feed has not spoken of.
        self._unheard: dict[TripKey, tuple[int, Plan]] = {}
        self._outdated: dict[tuple[date, str], tuple[int, Plan]] = {}

    def use(self, schedule: Schedule) -> None:
        """Go on with a new timetable. The runs are given again as it has them, and those that it lacks are deleted."""
        self._schedule, self._given_until_s = schedule, -inf
        self._outdated |= {(plan.service_date, plan.train_id): (end_s, plan) for end_s, plan in self._unheard.values()}
        self._unheard = {}

    def hand_over(self, key: TripKey) -> Plan | None:
        """The feed now speaks of this trip. Its plan, if that has been made already."""
        return self._unheard.pop(key)[1] if key in self._unheard else None

    def add_to(
        self, snapshot: Snapshot, now_s: int, followed: Container[TripKey], names: Container[tuple[date, str]]
    ) -> None:
        """`followed` are the runs that the feed has spoken of, and `names` their dates and train ids."""
        self._heard_routes.update(run.plan.route_id for run in (*snapshot.runs, *snapshot.timetabled))
        self._unheard = {key: run for key, run in self._unheard.items() if run[0] >= now_s}
        outdated, self._outdated = self._outdated, {}
        for start in sorted(self._newly_due(now_s), key=lambda start: start.trip.route_id not in self._heard_routes):
            trip, day = start.trip, start.service_date
            name = day, self._schedule.train_id(trip, day, start.start_s)
            key = TripKey(day, trip.trip_id, start.start_s if trip.is_frequent else None)
            if name in names or key in followed:
                continue
            most = MOST_RUNS if trip.route_id in self._heard_routes else MOST_RUNS_OF_UNHEARD_ROUTES
            if len(self._unheard) >= most and name not in outdated:
                snapshot.unused.append(Skipped("timetabled runs beyond the limit, until the feed speaks of them"))
                continue
            try:
                plan = self._schedule.plan(trip, day, start.start_s, self._network)
            except ValueError:
                snapshot.unused.append(Skipped("trips of the timetable that make no valid plan"))
                continue
            self._unheard[key] = start.ends_at_s, plan
            outdated.pop(name, None)
            snapshot.timetabled.append(_state(snapshot.place, plan))
        for name, (end_s, plan) in outdated.items():
            # A timetable that only begins tomorrow says nothing of today's runs.
            if end_s >= now_s and name not in names and self._schedule.services_on(plan.service_date):
                snapshot.timetabled.append(_state(snapshot.place, plan, is_deleted=True))
        self._given_until_s = max(self._given_until_s, now_s + AHEAD_S)

    def _newly_due(self, now_s: int) -> Iterator[Start]:
        until_s, starts_at_s = now_s + AHEAD_S, attrgetter("starts_at_s")
        tomorrow = datetime.fromtimestamp(until_s, self._schedule.zone).date() + timedelta(1)
        for days_back in reversed(range(self._schedule.longest_days + 3)):
            starts = self._schedule.starts_on(tomorrow - timedelta(days_back))
            first, last = (bisect_right(starts, s, key=starts_at_s) for s in (self._given_until_s, until_s))
            yield from (start for start in starts[first:last] if start.ends_at_s >= now_s)


def _state(place: str, plan: Plan, is_deleted: bool = False) -> RunState:
    cancelled = frozenset(stop.stop_sequence for stop in plan.stops if is_deleted)
    return RunState(place, plan.model_copy(update={"timetabled": True}), {}, cancelled, deleted=is_deleted)
