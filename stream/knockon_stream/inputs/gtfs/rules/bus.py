"""A feed of trains also has buses, in the timetable or added. They share stations with trains, but no track."""

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.update import Unmatched, Update


def apply(update: Update, known: Known) -> Update:
    route = known.schedule.routes.get(update.route_id)
    if update.relationship == "REPLACEMENT" and update.trip and update.trip.is_rail and route and not route.is_rail:
        return update._replace(relationship="CANCELED", calls=[])  # a bus runs in the train's place
    # A bus that stands in for a train may have that train's trip id, but has its own route.
    mode = route if route and (update.adds or not update.trip) else update.trip
    if mode and not mode.is_rail:
        raise Unmatched("updates of trips that are not by rail")
    return update
