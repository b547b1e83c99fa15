"""A simulated day as tables."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from knockon_offline.simulator.connections import Connection
from knockon_offline.simulator.disruptions import DisruptedTraffic
from knockon_offline.simulator.railway import TIMEZONE, Link, day_start
from knockon_offline.simulator.train import Train

_STOP = {"train_id": pl.String, "stop_sequence": pl.Int64, "station": pl.String}
_HISTORY_TIMES = ("scheduled_arrival", "scheduled_departure", "actual_arrival", "actual_departure")
_HISTORY = {
    **_STOP,
    **dict.fromkeys(_HISTORY_TIMES, pl.Int64),
    "passes": pl.Boolean,
    "line": pl.String,
    "train_class": pl.String,
}
_CAUSES = {
    **_STOP,
    "event": pl.String,
    "scheduled": pl.Int64,
    "actual": pl.Int64,
    "reported": pl.Boolean,
    "delay": pl.Int64,
    "delay_type": pl.String,
    "root_train_id": pl.String,
    "root_station": pl.String,
    "root_time": pl.Int64,
    "held_s": pl.Int64,
    "held_by_train_id": pl.String,
    "held_by": pl.String,
}
_CONNECTIONS = {
    "station": pl.String,
    "feeder_train_id": pl.String,
    "train_id": pl.String,
    "planned_s": pl.Int64,
    "change_s": pl.Int64,
    "held": pl.Boolean,
}
_DISRUPTIONS = {
    "disruption": pl.Int64,
    "kind": pl.String,
    "station": pl.String,
    "to_station": pl.String,
    "start": pl.Int64,
    "end": pl.Int64,
    "trains": pl.Int64,
}
_AFFECTED = {
    "disruption": pl.Int64,
    "order": pl.Int64,
    **_STOP,
    "event": pl.String,
    "met": pl.Int64,
    "actual": pl.Int64,
    "reported": pl.Boolean,
    "lost_s": pl.Int64,
}


def history_table(day: date, trains: Iterable[Train]) -> pl.DataFrame:
    """What the railway's own records would hold: missed reports are empty."""
    rows = [row for train in trains for row in _stops(train)]
    return _dated(pl.DataFrame(rows, schema=_HISTORY, orient="row"), day, _HISTORY_TIMES)


def causes_table(day: date, trains: Iterable[Train]) -> pl.DataFrame:
    """The truth about every event, reported or not."""
    rows = [row for train in trains for row in _events(train)]
    return _dated(pl.DataFrame(rows, schema=_CAUSES, orient="row"), day, ("scheduled", "actual", "root_time"))


def connections_table(connections: Iterable[Connection]) -> pl.DataFrame:
    return pl.DataFrame(list(connections), schema=_CONNECTIONS, orient="row")


def disruptions_table(day: date, traffic: DisruptedTraffic) -> pl.DataFrame:
    rows = []
    for number, (planted, affected) in enumerate(traffic.affected.items(), start=1):
        kind = "blockage" if planted.extra_s is None else "slow"
        rows.append((number, kind, planted.station, planted.to_station, planted.start_s, planted.end_s, len(affected)))
    return _dated(pl.DataFrame(rows, schema=_DISRUPTIONS, orient="row"), day, ("start", "end"))


def affected_table(day: date, traffic: DisruptedTraffic) -> pl.DataFrame:
    """The trains that lost time to each disruption itself, with the first event that shows it."""
    rows = []
    for number, affected in enumerate(traffic.affected.values(), start=1):
        for order, ((train, hindered), (met_s, lost_s)) in enumerate(affected.items(), start=1):
            event = hindered if train.is_timed(hindered) else hindered + 1
            times = met_s, train.passages[event].time_s
            rows.append((number, order, *_named(train, event), *times, train.reported[event], lost_s))
    return _dated(pl.DataFrame(rows, schema=_AFFECTED, orient="row"), day, ("met", "actual"))


def sections_table(links: Iterable[Link], trains: Iterable[Train], *, doubled: bool) -> pl.DataFrame:
    """A junction or a loop at either end of a link counts towards it. No incidents are on record."""
    stations = {call.station.name: call.station for train in trains for call in train.run.calls}
    return pl.DataFrame(
        {
            "from_station": link.start,
            "to_station": link.end,
            "length_km": link.km,
            "tracks": 1 if link.single and not doubled else 2,
            "junctions": stations[link.start].junction + stations[link.end].junction,
            "sidings": stations[link.start].loop + stations[link.end].loop,
            "crossings_bridged": link.crossings[0],
            "crossings_gated": link.crossings[1],
            "crossings_unofficial": link.crossings[2],
        }
        for link in links
        if link.start in stations and link.end in stations
    )


def _stops(train: Train) -> Iterator[tuple]:
    run = train.run
    actual_s = [passage.time_s if seen else None for passage, seen in zip(train.passages, train.reported, strict=True)]
    scheduled, actual = [None, *train.scheduled_s, None], [None, *actual_s, None]
    for index, call in enumerate(run.calls):
        arrival, departure = 2 * index, 2 * index + 1
        if call.passes:
            scheduled[arrival] = actual[arrival] = None
        times = scheduled[arrival], scheduled[departure], actual[arrival], actual[departure]
        yield run.train_id, index + 1, call.station.name, *times, call.passes, run.line, run.train_class


def _events(train: Train) -> Iterator[tuple]:
    for event, passage in enumerate(train.passages):
        if train.is_timed(event):
            delay_type = passage.delay_type
            root = passage.root if passage.root and delay_type != "none" else (None, None, None)
            held = passage.held_s, *(passage.holder or (None, None))
            times = train.scheduled_s[event], passage.time_s
            yield *_named(train, event), *times, train.reported[event], passage.delay_s, delay_type, *root, *held


def _named(train: Train, event: int) -> tuple[str, int, str, str]:
    kind = "arrival" if event % 2 else "departure"
    return train.run.train_id, (event + 1) // 2 + 1, train.call(event).station.name, kind


def _dated(table: pl.DataFrame, day: date, times: tuple[str, ...]) -> pl.DataFrame:
    microseconds = (pl.col(times) + int(day_start(day).timestamp())) * 1_000_000
    zoned = microseconds.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(TIMEZONE)
    return table.with_columns(zoned).select(pl.lit(day).alias("service_date"), pl.all())
