"""An added trip names no route. It takes the one that serves most of its stations, or planners would call it a bus."""

from knockon_stream.inputs.gtfs.record import Known
from knockon_stream.inputs.gtfs.update import Update


def apply(update: Update, known: Known) -> Update:
    if update.trip or update.route_id or not update.adds:
        return update
    if followed := known.added(update):
        return update._replace(route_id=followed[0].plan.route_id or "")
    schedule = known.schedule
    stations = {schedule.station(call.stop_id) for call in update.calls}
    fits = [
        (len(stations & served), schedule.routes[route_id].is_rail, -len(served), route_id)
        for route_id, served in schedule.route_stations.items()
        if route_id in schedule.routes and not stations.isdisjoint(served)
    ]
    return update._replace(route_id=max(fits)[-1]) if fits else update
