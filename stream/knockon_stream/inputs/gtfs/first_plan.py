"""The plan that a run has when the feed first speaks of it, and its name."""

from collections.abc import Container
from datetime import date

from knockon_schemas.messages import Plan
from knockon_schemas.zones import day_start_s
from knockon_stream.inputs.gtfs.schedule import Schedule, clock_text
from knockon_stream.inputs.gtfs.update import TripKey, Update
from knockon_stream.inputs.tables.times import DAY_S


def first_plan(
    key: TripKey, update: Update, schedule: Schedule, network: str, taken: Container[tuple[date, str]]
) -> Plan:
    """An added trip's has no stops yet. `taken` holds the names of the runs that are followed already."""
    trip, day = update.trip, key.service_date
    if trip is None:
        route = schedule.routes.get(update.route_id)
        plan = Plan.model_construct(
            network=network,
            service_date=day,
            train_id=key.trip_id,
            route_id=update.route_id or None,
            line=route.line if route else None,
            timezone=route.zone if route else schedule.zone.key,
            stops=[],
        )
    else:
        plan = schedule.plan(trip, day, trip.start_s if update.own_start_s is None else update.own_start_s, network)
    if not update.is_added:
        return plan
    name = key.trip_id
    if name in schedule.trips or name in schedule.names_on(day) or (day, name) in taken:
        start_s = update.own_start_s
        if start_s is None:
            start_s = ((update.due_s or update.now_s) - day_start_s(day, schedule.zone)) % DAY_S
        name = f"{name}@{clock_text(start_s)}"
    is_duplicated = trip is not None and update.relationship not in ("ADDED", "NEW")
    labels = {
        "train_id": name,
        "trip_id": trip.trip_id if trip and is_duplicated else None,
        "relationship": "duplicated" if is_duplicated else "new" if update.relationship == "NEW" else None,
        "added": True,
        "block_id": None,
    }
    return Plan(**dict(plan) | labels) if plan.stops else plan.model_copy(update=labels)
