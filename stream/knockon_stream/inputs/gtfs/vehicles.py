"""The vehicle positions of a GTFS Realtime feed. The rules that find a trip update's run find theirs too."""

from collections import defaultdict
from collections.abc import Callable

from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage, VehiclePosition

from knockon_schemas import limits
from knockon_schemas.messages import Plan, Position
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.gtfs import rules
from knockon_stream.inputs.gtfs.first_plan import first_plan
from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.schedule import Schedule, local_times
from knockon_stream.inputs.gtfs.update import UNKNOWN_TRIPS, TripKey, Unmatched, Update, checked_s
from knockon_stream.inputs.parts import Placed, Skipped
from knockon_stream.inputs.snapshots import RunState, Snapshot

UNKNOWN_VEHICLES = UNKNOWN_TRIPS.replace("updates", "positions")
_STATUSES = {number: name.lower() for name, number in VehiclePosition.VehicleStopStatus.items()}

AccountOf = Callable[[Exception, str, FeedEntity], Skipped | Rejection]


class Vehicles:
    def __init__(self, network: str) -> None:
        self._network = network
        self._followed: dict[TripKey, tuple[str, int]] = {}  # the vehicle, and the time of its last position
        self._states: dict[TripKey, RunState] = {}  # of the runs that have no trip update

    def forget_plans(self) -> None:
        self._states = {}

    def add_to(self, snapshot: Snapshot, message: FeedMessage, now_s: int, known: Known, account_of: AccountOf) -> int:
        """Returns how many runs the message places. `account_of` says what to make of an entity that cannot be used."""
        heard: dict[TripKey, list[tuple[str, FeedEntity, Update]]] = defaultdict(list)
        for number, entity in enumerate(message.entity, 1):
            if entity.HasField("vehicle") and not entity.is_deleted:
                place = f"{snapshot.place}:{number}"
                try:
                    update = _identified(entity.vehicle, now_s, known)
                    assert update.key is not None
                    heard[update.key].append((place, entity, update))
                except (Unmatched, ValueError) as error:
                    snapshot.unused.append(account_of(error, place, entity))
        followed, self._followed, states, self._states = self._followed, {}, self._states, {}
        for key, rivals in heard.items():
            vehicle, told_s = followed.get(key, (None, 0))
            place, entity, update = max(rivals, key=lambda rival: (rival[2].vehicle == vehicle, rival[2].given_s))
            snapshot.unused += [Skipped("positions of a second vehicle on one trip")] * (len(rivals) - 1)
            try:
                if record := known.records.get(key):
                    plan = record.plan
                else:
                    state = self._states[key] = states.get(key) or self._timetabled(place, key, update, known)
                    snapshot.timetabled.append(state)
                    plan = state.plan
                self._followed[key] = update.vehicle, update.given_s
                if update.given_s == told_s:
                    raise Unmatched("positions that have not been renewed since the message before")
                snapshot.positions.append(Placed(place, _position(entity.vehicle, update, plan, known.schedule)))
            except (Unmatched, ValueError) as error:
                snapshot.unused.append(account_of(error, place, entity))
        return len(heard)

    def _timetabled(self, place: str, key: TripKey, update: Update, known: Known) -> RunState:
        if update.is_added:
            raise Unmatched("positions of added trips whose stops no trip update has given")
        plan = first_plan(key, update, known.schedule, self._network, ())
        return RunState(place, plan.model_copy(update={"timetabled": True}), {}, frozenset())


def _identified(vehicle: VehiclePosition, now_s: int, known: Known) -> Update:
    if not (vehicle.trip.trip_id or vehicle.trip.start_time):
        raise Unmatched("positions of vehicles that are on no trip")
    as_update = FeedEntity()
    as_update.trip_update.trip.CopyFrom(vehicle.trip)
    as_update.trip_update.vehicle.CopyFrom(vehicle.vehicle)
    as_update.trip_update.timestamp = vehicle.timestamp and checked_s(vehicle.timestamp)
    try:
        return rules.which_run(Update.of(as_update, now_s, known.schedule.trips), known)
    except Unmatched as error:
        raise Unmatched(str(error).replace("updates", "positions", 1)) from None


def _position(vehicle: VehiclePosition, update: Update, plan: Plan, schedule: Schedule) -> Position:
    """A speed or a bearing that cannot be is left out, and so is a status that the feed did not give itself."""
    where, local_time = vehicle.position, local_times(str(plan.timezone))
    stop = _stop_sequence(vehicle, plan, schedule) if vehicle.HasField("current_status") else None
    if not (is_located := bool(where.latitude or where.longitude)) and stop is None:
        raise Unmatched("positions with neither coordinates nor a status at a stop")
    has_speed = where.HasField("speed") and 0 <= where.speed <= limits.MAX_SPEED_M_PER_S
    return Position(
        network=plan.network,
        service_date=plan.service_date,
        train_id=plan.train_id,
        time=local_time(update.given_s),
        latitude=round(where.latitude, 6) if is_located else None,
        longitude=round(where.longitude, 6) if is_located else None,
        speed=round(where.speed, 1) if has_speed else None,
        bearing=round(where.bearing % 360) if where.HasField("bearing") and abs(where.bearing) <= 360 else None,
        status=None if stop is None else _STATUSES[vehicle.current_status],
        stop_sequence=stop,
        reported_at=local_time(update.now_s) if update.given_s < update.now_s else None,
    )


def _stop_sequence(vehicle: VehiclePosition, plan: Plan, schedule: Schedule) -> int | None:
    """The stop's id counts for more than its number, which then only tells apart the visits of a loop."""
    number = vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None
    station = schedule.station(vehicle.stop_id.strip()) if vehicle.stop_id else None
    visits = [stop.stop_sequence for stop in plan.stops if station in (None, stop.station)]
    return number if number in visits else visits[0] if station and len(visits) == 1 else None
