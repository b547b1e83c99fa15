"""One feed's journeys, from delivery to delivery."""

from collections import OrderedDict
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from lxml import etree
from pydantic import ValidationError

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import describe
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.parts import Skipped
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.siri import elements
from knockon_stream.inputs.siri.documents import Delivery
from knockon_stream.inputs.siri.journey import Journey
from knockon_stream.inputs.siri.runs import run_state
from knockon_stream.inputs.siri.updates import updated, without_future_actuals
from knockon_stream.inputs.snapshots import RunState, Snapshot

_KEPT_AFTER_ITS_END = timedelta(hours=12)
_NAMES_KEPT = timedelta(days=2)
_CLOCKS_MAY_DIFFER = timedelta(minutes=5)
_HALF_A_DAY = timedelta(hours=12)


@dataclass(frozen=True)
class _Followed:
    journey: Journey
    train_id: str
    recorded_at: datetime | None
    ends: datetime


class Follower:
    """Give it the deliveries in order of time. A journey that a delivery leaves out stands as last said."""

    def __init__(self, options: ReadOptions) -> None:
        self._network, self._timezone, self._selection = options.network, options.timezone, options.selection()
        self._followed: dict[str, dict[date, _Followed]] = {}
        self._refs_by_name: dict[tuple[date, str], str] = {}
        self._not_by_rail: OrderedDict[str, None] = OrderedDict()
        self._count = 0

    def runs_since(self, time: datetime) -> int:
        """How many journeys were not due to end before `time`."""
        return sum(each.ends >= time for days in self._followed.values() for each in days.values())

    def snapshot(self, delivery: Delivery, received: datetime | None = None) -> Snapshot:
        """The runs that the delivery changes. A damaged one, or one dated well after `received`, changes nothing."""
        snapshot, updates = Snapshot(delivery.name), []
        for position, element in enumerate(delivery.journeys(), 1):
            if position > 2 * limits.MAX_ACTIVE_RUNS:
                raise KnockonError(f"{delivery.name}: more than the limit of {position - 1:,} journeys")
            place = f"{delivery.name}:{position}"
            try:
                if not self._is_selected(fields := elements.Fields(element, delivery.zone)):
                    snapshot.unused.append(Skipped("journeys that --siri-select leaves out"))
                elif update := self._read(fields):
                    updates.append((place, update))
                else:
                    snapshot.unused.append(Skipped("journeys that are not by rail"))
            except ValueError as error:
                written = etree.tostring(element, encoding="unicode", with_tail=False)
                snapshot.unused.append(self._rejection(place, written, str(error)))
        snapshot.unused += [Skipped(f"the SIRI server's warning {kind}") for kind in sorted(delivery.warnings)]
        now = snapshot.time = delivery.time or received
        if now and received and now > received + _CLOCKS_MAY_DIFFER:
            raise KnockonError(f"{delivery.name}: the feed's timestamp, {now.isoformat()}, is in the future")
        if now:
            self._forget(now)
        runs = [run for place, update in updates if (run := self._take(place, update, snapshot))]
        snapshot.runs = list({(run.plan.service_date, run.plan.train_id): run for run in runs}.values())
        return snapshot

    def _is_selected(self, fields: elements.Fields) -> bool:
        """A partial update need not repeat its line."""
        if not self._selection or elements.is_selected(fields, self._selection):
            return True
        return elements.reference(fields) in self._followed

    def _read(self, fields: elements.Fields) -> Journey | None:
        """A partial update need not repeat that its journey is a bus."""
        ref, by_rail = elements.reference(fields), elements.is_by_rail(fields)
        if by_rail or (by_rail is None and ref not in self._not_by_rail):
            self._not_by_rail.pop(ref, None)
            return elements.journey(fields, ref)
        self._not_by_rail[ref] = None
        if len(self._not_by_rail) > limits.MAX_ACTIVE_RUNS:
            self._not_by_rail.popitem(last=False)
        return None

    def _take(self, place: str, update: Journey, snapshot: Snapshot) -> RunState | None:
        now, unused = snapshot.time, snapshot.unused
        if now and (believed := without_future_actuals(update, now)) is not update:
            unused.append(Skipped("actual times later than their delivery's timestamp, in this many journeys"))
            update = believed
        day = update.day or self._day_of(update, now)
        known = self._followed.get(update.ref, {}).get(day) if day else None
        recorded_at = min(filter(None, (update.recorded_at, now)), default=None)  # some are dated in the future
        if known and known.recorded_at and recorded_at and recorded_at < known.recorded_at:
            unused.append(Skipped("older versions of a journey"))
            return None
        journey = updated(known.journey if known else None, update, now)
        if day is None or not any(call.arrival.aimed or call.departure.aimed for call in journey.calls):
            unused.append(Skipped("journeys for which no aimed time has been given"))
            return None
        if not known and self._count >= limits.MAX_ACTIVE_RUNS:
            unused.append(Skipped(f"journeys beyond the limit of {limits.MAX_ACTIVE_RUNS:,} at a time"))
            return None
        train_id, run = known.train_id if known else self._name(journey, day), None
        if not known or journey != known.journey:
            try:
                run, skipped = run_state(place, journey, day, train_id, self._network, self._timezone)
            except ValidationError as error:
                unused.append(self._rejection(place, update.ref, describe(error)))
                return None
            unused += skipped
        self._followed.setdefault(update.ref, {})[day] = _Followed(journey, train_id, recorded_at, max(journey.times()))
        self._refs_by_name[day, train_id] = update.ref
        self._count += not known
        return run

    def _day_of(self, update: Journey, now: datetime | None) -> date | None:
        """With no day named, it is that of the known journey that the update fits, or else of its own first call."""
        days, times = self._followed.get(update.ref, {}), update.times()
        if not times:
            return min(days, key=lambda day: abs(days[day].ends - (now or days[day].ends)), default=None)
        stated = {call.name or call.station_ref: call.time for call in update.calls}
        stated |= {call.station_ref: call.time for call in update.calls}
        for day, followed in days.items():
            for call in followed.journey.calls:
                time = stated.get(call.station_ref) or stated.get(call.name)
                if time and call.time and abs(time - call.time) < _HALF_A_DAY:
                    return day
        return times[0].date()

    def _name(self, journey: Journey, day: date) -> str:
        """The train's number, unless another journey of the day has it."""
        for name in filter(None, (journey.number, journey.ref)):
            if self._refs_by_name.get((day, name), journey.ref) == journey.ref:
                return name
        return f"{journey.number}/{journey.ref}"

    def _forget(self, now: datetime) -> None:
        kept = {
            ref: {day: each for day, each in days.items() if each.ends > now - _KEPT_AFTER_ITS_END}
            for ref, days in self._followed.items()
        }
        self._followed = {ref: days for ref, days in kept.items() if days}
        self._count = sum(map(len, self._followed.values()))
        oldest = now.date() - _NAMES_KEPT
        self._refs_by_name = {key: ref for key, ref in self._refs_by_name.items() if key[0] >= oldest}

    def _rejection(self, place: str, written: str, reason: str) -> Rejection:
        written = written[: limits.MAX_MESSAGE_BYTES]
        return Rejection(network=self._network, input=written, place=place, code="malformed", reason=reason)
