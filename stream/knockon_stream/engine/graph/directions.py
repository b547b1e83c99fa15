"""Directions: a station's arrivals from one side, or its departures to one side.

No feed says which way a train is going, so sides are worked out from the plans. Two trains use the same side of a
station if the stations just beyond it overlap. That puts a fast train, which runs straight to Cedar, in the same queue
as the stopping train that it follows:

>>> known = {}
>>> _side(known, ["Birch", "Cedar"]), _side(known, ["Cedar"]), _side(known, ["Willow"])
('Birch', 'Birch', 'Willow')
"""

from itertools import groupby

from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.records import TERMINUS
from knockon_stream.engine.tables import key_of

NEARBY_STATIONS = 12

# For each station, the side that each nearby station lies on. A side is named after the first station seen there,
# so two memories may differ, which `side_names` allows for.
Sides = dict[str, dict[str, str]]


def direction_keys(timetable: Timetable, sides: Sides) -> tuple[list[int], list[int]]:
    """For each event, the key of its direction and that of the trains that use the same side the other way."""
    visits = [(station, len(list(events))) for station, events in groupby(timetable.stations)]
    route = [station for station, _ in visits]
    reach = NEARBY_STATIONS if len(set(route)) == len(route) else 1  # on a loop, far ahead is also behind
    own: list[int] = []
    opposite: list[int] = []
    for index, (station, events) in enumerate(visits):
        known = sides.setdefault(station, {})
        arriving = key_of(station, "from", behind := _side(known, route[max(index - reach, 0) : index][::-1]))
        leaving = key_of(station, "to", ahead := _side(known, route[index + 1 : index + 1 + reach]))
        for kind in timetable.kinds[len(own) : len(own) + events]:
            own.append(arriving if kind <= TERMINUS else leaving)
            opposite.append(key_of(station, "to", behind) if kind <= TERMINUS else key_of(station, "from", ahead))
    return own, opposite


def _side(known: dict[str, str], beyond: list[str]) -> str:
    side = next((known[station] for station in beyond if station in known), beyond[0] if beyond else "")
    for station in beyond:
        known.setdefault(station, side)
    return side
