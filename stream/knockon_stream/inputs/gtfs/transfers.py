"""The rules of transfers.txt that a station's one time for a change cannot express.

They forbid a change, give its time for named routes or trips, or link two trips that one set works.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import polars as pl

from knockon_schemas import limits
from knockon_schemas.messages import Transfer, TransferKind
from knockon_stream.inputs.gtfs.places import Place

_TIMED, _FORBIDDEN, _SEATED, _SAME_SET = 1, 3, 4, 5
_KINDS: dict[int | None, TransferKind] = {_FORBIDDEN: "forbidden", _SEATED: "seated"}


class _Row(NamedTuple):
    from_stop_id: str | None
    to_stop_id: str | None
    from_route_id: str | None
    to_route_id: str | None
    from_trip_id: str | None
    to_trip_id: str | None
    transfer_type: int | None
    min_transfer_time: int | None


class Transfers:
    """`last_station` gives where a trip ends, which is where a link that names no stop applies."""

    def __init__(
        self,
        table: pl.DataFrame,
        places: Mapping[str, Place],
        of_parents: Iterable[tuple[str, str]],
        last_station: Callable[[str], str | None],
    ) -> None:
        self._places = places
        # A parent may have another name than its platforms' station, if it has a namesake.
        self._stations = {stop_id: place.station for stop_id, place in places.items()} | dict(of_parents)
        self._rows: dict[tuple[str, str | None], list[_Row]] = defaultdict(list)  # by station, and the trip from
        self.formed_by: dict[str, list[str]] = defaultdict(list)  # the trips whose set may form each trip
        is_general = pl.all_horizontal(pl.col("^(from|to)_(route|trip)_id$").is_null())
        forbids = (pl.col("transfer_type") == _FORBIDDEN).fill_null(False)
        # A general rule that allows a change matters here only as an exception to one that forbids it.
        closed = {self._station(stop_id) for stop_id in table.filter(is_general & forbids)["from_stop_id"]}
        at_closed = pl.col("from_stop_id").is_in([each for each, name in self._stations.items() if name in closed])
        for row in map(_Row._make, table.filter(~is_general | at_closed).select(_Row._fields).iter_rows()):
            station = self._station(row.from_stop_id)
            if row.transfer_type in (_SEATED, _SAME_SET):
                if not (row.from_trip_id and row.to_trip_id):
                    continue
                station = station or last_station(row.from_trip_id)
                self.formed_by[row.to_trip_id].append(row.from_trip_id)
            if station and self._station(row.to_stop_id) in (station, None):
                self._rows[station, row.from_trip_id].append(row)

    def from_call(self, station: str, trip_id: str, route_id: str, may_run: Callable[[str], bool]) -> list[Transfer]:
        """The most specific first, as the standard ranks them. Rules to trips that cannot be met are left out."""
        rows = [
            row
            for from_trip_id in (trip_id, None)
            for row in self._rows.get((station, from_trip_id), ())
            if (from_trip_id or row.from_route_id in (None, route_id))
            and (not row.to_trip_id or may_run(row.to_trip_id))
        ]
        rows.sort(key=self._specificity, reverse=True)
        return [self._rule(row) for row in rows[: limits.MAX_TRANSFERS_PER_STOP]]

    def _station(self, stop_id: str | None) -> str | None:
        return self._stations.get(stop_id or "", stop_id)

    def _platform(self, stop_id: str | None) -> str | None:
        """A rule for a parent station holds at all of its platforms."""
        return None if (place := self._places.get(stop_id or "")) and place.has_platforms else stop_id

    def _specificity(self, row: _Row) -> tuple[int, int, int]:
        sides = (row.from_trip_id, row.from_route_id), (row.to_trip_id, row.to_route_id)
        trips, routes = sum(bool(trip) for trip, _ in sides), sum(bool(route and not trip) for trip, route in sides)
        return trips, routes, sum(bool(self._platform(each)) for each in (row.from_stop_id, row.to_stop_id))

    def _rule(self, row: _Row) -> Transfer:
        time_s, is_link = row.min_transfer_time, row.transfer_type in (_SEATED, _SAME_SET)
        if time_s is None and row.transfer_type == _TIMED:  # the timetable promises it, however tight
            time_s = 0
        return Transfer(
            from_stop_id=None if is_link else self._platform(row.from_stop_id),
            to_stop_id=None if is_link else self._platform(row.to_stop_id),
            to_route_id=None if row.to_trip_id else row.to_route_id,
            to_trip_id=row.to_trip_id,
            kind=_KINDS.get(row.transfer_type, "change"),
            seconds=time_s if time_s is not None and 0 <= time_s <= limits.MAX_TRANSFER_S else None,
        )
