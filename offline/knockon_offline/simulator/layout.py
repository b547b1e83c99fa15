"""The invented main line, and the services that use it.

Kingsmere == Larkfield == Oakhaven == Wrenbury Cross == Highcombe == Port Ellery
                              |              ||
                        (single line)    Ravensdale
                         Saltmarsh Bay
"""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise, product

from knockon_offline.simulator.railway import Link, Station

# Each station with its distance from the one before.
_MAIN_LINE = (
    ("Kingsmere", 0.0),
    ("Tanners Green", 3.6),
    ("Millbrook Park", 4.2),
    ("Larkfield", 5.4),
    ("Appleby Mead", 4.8),
    ("Foxhollow", 6.1),
    ("Oakhaven", 5.7),
    ("Bramblewick", 6.6),
    ("Heronsgate", 5.2),
    ("Wrenbury Cross", 7.3),
    ("Cloverhill", 6.4),
    ("Ashby Weir", 5.9),
    ("Highcombe", 8.2),
    ("Marlowe Heath", 9.5),
    ("Ellery Parkway", 7.7),
    ("Port Ellery", 4.4),
)
_COAST_BRANCH = (
    ("Oakhaven", 0.0),
    ("Willow Fen", 5.1),
    ("Otterbridge", 4.6),
    ("Samphire", 6.8),
    ("Curlew Sands", 7.4),
    ("Pebble Cove", 5.5),
    ("Saltmarsh Bay", 6.2),
)
_VALLEY_BRANCH = (
    ("Wrenbury Cross", 0.0),
    ("Fernlea", 4.9),
    ("Copper Beck", 6.3),
    ("Thistledown", 5.6),
    ("Ravensdale", 7.1),
)
_SINGLE_LINE = ("Otterbridge", "Samphire", "Curlew Sands", "Pebble Cove", "Saltmarsh Bay")
_JUNCTIONS = {"Oakhaven", "Wrenbury Cross"}
_LOOPS = {"Kingsmere", "Larkfield", "Highcombe", "Port Ellery", "Ravensdale", *_JUNCTIONS, *_SINGLE_LINE}
_BUSY = {"Millbrook Park", "Larkfield", "Oakhaven", "Wrenbury Cross", "Highcombe"}


def _names(stretch: tuple[tuple[str, float], ...]) -> tuple[str, ...]:
    return tuple(name for name, _ in stretch)


_STRETCHES = (_MAIN_LINE, _COAST_BRANCH, _VALLEY_BRANCH)
_HEADINGS = (0.1, -1.2, 1.5)  # of the stretches, in radians from east
_KM_PER_DEGREE, _REGIONS_IN_A_ROW = 111.2, 10
STATIONS = {
    name: Station(name, name in _LOOPS, name in _BUSY, name in _JUNCTIONS)
    for stretch in _STRETCHES
    for name in _names(stretch)
}
LINKS = tuple(
    Link(start, end, km, start in _SINGLE_LINE, crossings=(number * 5 % 4, number * 7 % 3, number * 3 % 5 // 2))
    for number, ((start, _), (end, km)) in enumerate(pair for stretch in _STRETCHES for pair in pairwise(stretch))
)
LINK_BETWEEN = {ends: link for link in LINKS for ends in ((link.start, link.end), (link.end, link.start))}
ROUTES = {
    "main": _names(_MAIN_LINE),
    "coast": _names(_MAIN_LINE)[:6] + _names(_COAST_BRANCH),
    "valley": _names(_MAIN_LINE)[:9] + _names(_VALLEY_BRANCH),
}


@dataclass(frozen=True)
class Service:
    """A line's trains: they leave the first station at `minutes` past each hour, and come back after a layover."""

    line: str
    code: str
    train_class: str
    stations: tuple[str, ...]
    minutes: tuple[int, ...]
    layover_s: int
    speed_kmh: int = 110
    calls_at: frozenset[str] | None = None  # None is everywhere


_EXPRESS_CALLS = frozenset({"Kingsmere", "Oakhaven", "Wrenbury Cross", "Highcombe", "Ellery Parkway", "Port Ellery"})
SERVICES = (  # in order of priority
    Service("Ellery Express", "1E", "express", ROUTES["main"], (0, 30), 1020, 150, _EXPRESS_CALLS),
    Service("Coast Line", "2C", "stopping", ROUTES["coast"], (8, 38), 900),
    Service("Highcombe Local", "2H", "stopping", ROUTES["main"][:13], (18,), 600),
    Service("Valley Line", "2V", "stopping", ROUTES["valley"], (48,), 600),
)

_QUALIFIERS = ("", "North ", "South ", "East ", "West ", "Upper ", "Lower ", "Great ", "Little ")
_STEMS = """Alder Amber Aspen Badger Barley Birch Briar Cedar Cherry Dove Elder Elm Falcon Finch Flax Glen Hare Hawthorn
Hazel Holly Honey Ivy Juniper Linden Maple Meadow Moss Nettle Pear Pine Plover Reed Robin Rose Rowan Sorrel Stone Swan
Teasel Yarrow""".split()  # noqa: SIM905
_ENDINGS = """bank borough bourne bridge brook bury by cliffe cote croft dale den field ford gate holme hurst leigh
minster stead thorpe ton vale worth""".split()  # noqa: SIM905
_INVENTED = [f"{qualifier}{stem}{ending}" for qualifier, ending, stem in product(_QUALIFIERS, _ENDINGS, _STEMS)]


def station_names(region: int) -> dict[str, str]:
    """What each station of the first region is called in this one."""
    if region == 0:
        return {name: name for name in STATIONS}
    return dict(zip(STATIONS, _INVENTED[(region - 1) * len(STATIONS) :], strict=False))


def station_locations(region: int) -> dict[str, tuple[float, float]]:
    """The latitude and longitude of each of a region's stations. The regions lie in rows, in the open Atlantic."""
    row, column = divmod(region, _REGIONS_IN_A_ROW)
    km = {"Kingsmere": complex(column * 100, row * 75)}  # east and north
    for stretch, heading in zip(_STRETCHES, _HEADINGS, strict=True):
        for number, ((start, _), (end, length_km)) in enumerate(pairwise(stretch)):
            km[end] = km[start] + cmath.rect(length_km, heading + 0.45 * math.sin(number * 0.9))
    names, locations = station_names(region), {}
    for name, place in km.items():
        latitude = 5 + place.imag / _KM_PER_DEGREE
        longitude = -40 + place.real / _KM_PER_DEGREE / math.cos(math.radians(latitude))
        locations[names[name]] = round(latitude, 5), round(longitude, 5)
    return locations
