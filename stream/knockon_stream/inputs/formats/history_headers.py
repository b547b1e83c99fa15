"""The headers that history tables go by. Case, spacing, punctuation and accents do not count."""

import polars as pl

from knockon_stream.inputs.assembly.previous_departures import COLUMN as PREVIOUS_DEPARTURE
from knockon_stream.inputs.tables import Column
from knockon_stream.inputs.tables.columns import ColumnType, plain

_SCHEDULED = ("scheduled", "sched", "sch", "planned", "plan", "timetabled", "timetable", "booked", "aimed", "gbtt")
_ACTUAL = ("actual", "act", "real", "observed", "recorded", "realised", "realized", "change", "changed")
_ARRIVAL, _DEPARTURE = ("arrival", "arr"), ("departure", "dep")
_UNITS = {
    "_minutes": ("minutes", "min", "mins", "m", "in minutes", "in min"),
    "_seconds": ("seconds", "sec", "secs", "s"),
}


def _optional(name: str, kind: ColumnType, *synonyms: str) -> Column:
    return Column(name, kind, synonyms, required=False)


def _time(name: str, kinds: tuple[str, ...], events: tuple[str, ...], *others: str) -> Column:
    orders = ("{kind} {event}", "{event} {kind}", "{kind} {event} time", "{event} time {kind}", "{event} {kind} time")
    spelt = [order.format(kind=kind, event=event) for kind in kinds for event in events for order in orders]
    return _optional(name, "stamp", *spelt, *others)


def _delays(name: str, events: tuple[str, ...]) -> list[Column]:
    words = ("delay", "lateness", "late", "verspätung")
    spelt = [header for event in events for word in words for header in (f"{event} {word}", f"{word} {event}")]
    with_units = [
        _optional(name + suffix, "number", *(f"{a} {b}" for h in spelt for u in units for a, b in ((h, u), (u, h))))
        for suffix, units in _UNITS.items()
    ]
    return [*with_units, _optional(name, "number", *spelt)]


def _cancelled(events: tuple[str, ...]) -> Column:
    words = ("cancelled", "canceled", "is cancelled", "is canceled")
    spelt = (header for event in events for word in words for header in (f"{event} {word}", f"{word} {event}"))
    return _optional(f"{events[0]}_cancelled", "boolean", *spelt)


def _words(**meanings: str) -> dict[str, str]:
    return {plain(word): meaning for meaning, words in meanings.items() for word in words.split()}


def meaning(cells: pl.Series, words: dict[str, str]) -> pl.Series:
    """What each cell means among `words`, or null."""
    meanings = {cell: words.get(plain(cell)) for cell in cells.drop_nulls().unique()}
    return cells.replace_strict(meanings, default=None, return_dtype=pl.String)


EVENTS = _words(
    arrival="arrival arrive arrives arrived arr a an ankunft aankomst ankomst arrivée arrivo llegada chegada arribada "
    "przyjazd příjezd príchod prihod dolazak érkezés sosire saapuminen tulo прибытие прибуття άφιξη",
    departure="departure depart departs departed dep d ab abfahrt vertrek v avgång afgang partenza salida partida "
    "sortida odjazd odjezd odchod odhod odlazak polazak indulás plecare lähtö отправление відправлення αναχώρηση",
    **{"pass": "pass passes passed passing p durchfahrt doorkomst passage passering transito paso passagem przejazd "
       "průjezd áthaladás ohitus"},
)  # fmt: skip
# The words of a status column which say that the row's time is not one that happened.
STATUSES = _words(
    cancelled="cancelled canceled ausfall ausgefallen supprimé annulé soppresso cancelado opgeheven inställd",
    estimated="estimated estimate predicted forecast expected scheduled prognose geschätzt geschaetzt estimé",
)

EVERY_ROW = (
    Column(
        "service_date",
        "date",
        ("service day", "operating day", "operating date", "operation date", "date of service", "run date",
         "start date", "traffic day", "date", "day", "departure date", "betriebstag", "datum"),
    ),
    Column(
        "train_id",
        "text",
        ("train number", "train no", "train nr", "train num", "train code", "train", "service id", "service number",
         "run id", "rid", "uid", "headcode", "trip", "trip id", "zugnummer", "zug", "treinnummer"),
    ),
    Column(
        "station",
        "text",
        ("station name", "station code", "station id", "stop name", "stop", "stop code", "location", "location code",
         "tiploc", "crs", "place", "parent station", "stop id", "bahnhof", "haltestelle", "gare"),
    ),
    _optional("stop_sequence", "integer", "stop seq", "sequence", "seq", "seq no", "sequence number", "stop order",
              "stop number", "stop no", "stop index", "station num", "train line station num"),
    _optional("passes", "boolean", "passing", "passing point", "is pass", "non stop"),
    _optional("cancelled", "boolean", "canceled", "is cancelled", "is canceled", "stop cancelled",
              "stop canceled", "ausfall"),
    _optional("line", "text", "line name", "line number", "line id", "route", "route name", "route id", "linie",
              "ligne"),
    _optional("train_class", "text", "train type", "train category", "service type", "category", "class"),
    _optional("block_id", "text", "block"),
    _optional("trip_id", "text"),
    _optional("stop_id", "text"),
    _optional("timezone", "text", "tz"),
)  # fmt: skip

# A bare "arrival" is the scheduled one, unless another header is.
STOP_TIMES = (
    _time(
        "scheduled_arrival",
        _SCHEDULED,
        _ARRIVAL,
        "sta",
        "pta",
        "ankunft soll",
        "soll ankunft",
        "arrival",
        "arrival time",
    ),
    _time(
        "scheduled_departure",
        _SCHEDULED,
        _DEPARTURE,
        "std",
        "ptd",
        "abfahrt soll",
        "soll abfahrt",
        "departure",
        "departure time",
    ),
    _time(
        "actual_arrival",
        _ACTUAL,
        _ARRIVAL,
        "ata",
        "ankunft ist",
        "ist ankunft",
        "arrived",
        "arrival",
        "arrival time",
        "stop timestamp",
    ),
    _time(
        "actual_departure",
        _ACTUAL,
        _DEPARTURE,
        "atd",
        "abfahrt ist",
        "ist abfahrt",
        "departed",
        "departure",
        "departure time",
    ),
    _optional(PREVIOUS_DEPARTURE, "stamp", "previous departure", "move timestamp"),
)

EVENT_TIMES = (
    _optional(
        "event", "text", "event type", "arr dep", "arrival departure", "movement", "activity", "activity type", "type"
    ),
    _time("scheduled", _SCHEDULED, ("",), "planned timestamp", "soll"),
    _time("actual", _ACTUAL, ("",), "actual timestamp", "ist", "time"),
)

DELAYS = (*_delays("arrival_delay", _ARRIVAL), *_delays("departure_delay", _DEPARTURE), *_delays("delay", ("",)))

# People's own tables use these headers for other things, such as a count of passengers. They never cost a row.
INCIDENTAL = (
    _optional("platform", "text", "platform number", "platform no", "platform code", "plat", "gleis", "spoor", "voie",
              "departure platform", "dep platform"),
    _optional("planned_platform", "text", "scheduled platform"),
    _optional("actual_platform", "text", "changed platform"),
    _optional("status", "text"),
    _optional("origin", "text", "origin station"),
    _optional("route_id", "text"),
    _optional("technical", "boolean"),
    _optional("passengers", "boolean"),
    _optional("latitude", "number", "lat", "stop lat", "station lat", "station latitude"),
    _optional("longitude", "number", "lon", "lng", "long", "stop lon", "station lon", "station longitude"),
    _optional("arrival_inferred", "boolean"),
    _optional("departure_inferred", "boolean"),
    _cancelled(_ARRIVAL),
    _cancelled(_DEPARTURE),
    _optional("arrival_platform", "text", "arr platform", "platform arrival", "arrival track", "ankunftsgleis"),
    _optional("set_down_only", "boolean", "drop off only", "no boarding", "no pickup"),
    _optional("pick_up_only", "boolean", "boarding only", "no alighting", "no drop off"),
    _optional("pickup_type", "integer"),
    _optional("drop_off_type", "integer"),
)  # fmt: skip

ALL = (*EVERY_ROW, *STOP_TIMES, *EVENT_TIMES, *DELAYS, _optional("to_station", "text", "to", "to stop"))
