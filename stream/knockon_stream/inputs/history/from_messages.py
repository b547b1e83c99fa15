"""Messages as a history table: what stood once they had all arrived."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from knockon_schemas.history_table import TIMES, canonical, schema
from knockon_schemas.messages import (
    Cancellation,
    Clock,
    Connection,
    Demand,
    Estimate,
    Event,
    EventKind,
    Message,
    Plan,
    dump_message,
)
from knockon_schemas.outputs import Rejection, RejectionCode
from knockon_schemas.zones import zone_fitting

# At a station that a run visits twice, a report this close to an earlier one corrects it.
_CORRECTION_US = 120 * 10**6


class _Stop(NamedTuple):
    stop_sequence: int
    station: str
    passes: bool
    arrival_us: int | None
    departure_us: int | None
    stop_id: str | None
    platform: str | None
    technical: bool

    def due_us(self, event: EventKind) -> int | None:
        return self.arrival_us if event == "arrival" else self.departure_us


class _Report(NamedTuple):
    """An event, in far less memory than its message."""

    where: str
    stop_sequence: int | None
    station: str | None
    event: EventKind
    time: datetime
    scheduled: datetime | None


@dataclass
class _RunMessages:
    plan: Plan | None = None  # without its stops
    stops: list[_Stop] = field(default_factory=list)
    reports: list[_Report] = field(default_factory=list)
    cancellations: list[tuple[str, Cancellation]] = field(default_factory=list)


def to_table(messages: Iterable[Message]) -> pl.DataFrame:
    """The table of one network's messages. `TableBuilder` also tells which of them found no place in it."""
    builder = TableBuilder()
    for message in messages:
        builder.add("", message)
    return builder.table()


class TableBuilder:
    """Takes one network's messages in any order. A run's last plan stands, and the last report of each event."""

    def __init__(self) -> None:
        self.rejected: list[Rejection] = []
        self.skipped: Counter[str] = Counter()
        self._runs: defaultdict[tuple[date, str], _RunMessages] = defaultdict(_RunMessages)
        self._zones: Counter[str] = Counter()
        self._offsets: dict[object, datetime] = {}
        self._network = ""
        self.estimated_times = self.connections = 0
        self.has_reporting_times = False

    def add(self, where: str, message: Message) -> None:
        self._network = message.network
        if isinstance(message, Demand):
            self.skipped["passenger counts, which a history table does not hold"] += 1
        elif isinstance(message, Estimate):
            self.estimated_times += len(message.events)
        elif isinstance(message, Connection):
            self.connections += 1
        elif not isinstance(message, Clock):
            self._add_to_run(where, message)

    def _add_to_run(self, where: str, message: Plan | Event | Cancellation) -> None:
        run = self._runs[message.service_date, message.train_id]
        if isinstance(message, Event):
            self.has_reporting_times |= message.reported_at is not None
            stop = message.stop_sequence, message.station
            run.reports.append(_Report(where, *stop, message.event, message.time, message.scheduled))
        elif isinstance(message, Cancellation):
            run.cancellations.append((where, message))
        else:
            run.plan = message.model_copy(update={"stops": []})
            run.stops = sorted(
                _Stop(
                    stop.stop_sequence,
                    stop.station,
                    stop.passes,
                    _us(stop.arrival),
                    _us(stop.departure),
                    stop.stop_id,
                    stop.platform,
                    stop.technical,
                )
                for stop in message.stops
            )
            start = message.times()[0]
            self._offsets[start.date(), start.utcoffset()] = start
            self._zones.update(filter(None, [message.timezone]))

    def table(self, default_zone: str | None = None) -> pl.DataFrame:
        """The table, in the plans' zone, else in `default_zone`, else in one that fits their offsets."""
        zone = max(self._zones, key=self._zones.__getitem__, default=default_zone)
        columns = schema(zone or zone_fitting(self._offsets.values()))
        last_run: dict[str, _RunMessages] = {}
        rows: list[tuple] = []
        for service_date, train_id in sorted(self._runs):
            run = self._runs.pop((service_date, train_id))
            if run.plan is None and train_id in last_run:
                _borrow_plan(run, last_run[train_id])
            if run.plan is not None:
                last_run[train_id] = run
            rows.extend(self._rows(service_date, train_id, run))
        table = pl.DataFrame(rows, schema={**columns, **dict.fromkeys(TIMES, pl.Int64)}, orient="row")
        return canonical(table.cast(columns))

    def _rows(self, service_date: date, train_id: str, run: _RunMessages) -> Iterator[tuple]:
        actual_us: dict[tuple[int, EventKind], int | None] = {}
        numbered = {stop.stop_sequence: stop for stop in run.stops}
        for report in run.reports:
            if stop := _reported_stop(report, numbered, actual_us):
                actual_us[stop.stop_sequence, report.event] = _us(report.time)
            else:
                event = Event(network=self._network, service_date=service_date, train_id=train_id, **report._asdict())
                self._reject(report.where, event, "unknown_stop" if run.plan else "no_plan")
        cancelled: set[int] = set()
        for where, cancellation in run.cancellations:
            stops = set(numbered if cancellation.stop_sequences is None else cancellation.stop_sequences)
            cancelled = cancelled | stops if cancellation.cancelled else cancelled - stops
            if run.plan is None:
                self._reject(where, cancellation, "no_plan")
        if (plan := run.plan) is None:
            return
        for number, station, passes, arrival_us, departure_us, *about_stop in run.stops:
            times = arrival_us, departure_us, actual_us.get((number, "arrival")), actual_us.get((number, "departure"))
            labels = plan.line, plan.train_class, number in cancelled, plan.block_id, plan.trip_id
            yield (
                service_date,
                train_id,
                number,
                station,
                passes,
                *times,
                *labels,
                *about_stop,
                plan.route_id,
                plan.passengers,
            )

    def _reject(self, where: str, message: Message, code: RejectionCode) -> None:
        reason = "no plan came for this run" if code == "no_plan" else "the run's plan has no such stop"
        self.rejected.append(
            Rejection(network=message.network, input=dump_message(message), place=where, code=code, reason=reason)
        )


def _us(time: datetime | None) -> int | None:
    return None if time is None else round(time.timestamp() * 1e6)


def _reported_stop(
    report: _Report, stops: dict[int, _Stop], actual_us: dict[tuple[int, EventKind], int | None]
) -> _Stop | None:
    """The stop that a report is about. Of a station's visits, it is the one due nearest, at the train's last delay."""
    if report.stop_sequence is not None:
        return stops.get(report.stop_sequence)
    visits = [stop for stop in stops.values() if stop.station == report.station]
    timed = {stop: due_us for stop in visits if (due_us := stop.due_us(report.event)) is not None}
    if len(timed) < 2:
        return next(iter(timed or visits), None)
    time_us = _us(report.scheduled or report.time) or 0
    if report.scheduled is None:
        delay_us = 0
        for (number, event), reported_us in actual_us.items():
            due_us = stops[number].due_us(event)
            if reported_us is None or due_us is None:
                continue
            if event == report.event and stops[number] in timed and abs(reported_us - time_us) <= _CORRECTION_US:
                return stops[number]
            if reported_us <= time_us:
                delay_us = reported_us - due_us
        time_us -= delay_us
    return min(timed, key=lambda stop: abs(timed[stop] - time_us))


def _borrow_plan(run: _RunMessages, last: _RunMessages) -> None:
    """Give a run with no plan the one that its train last ran, if every `scheduled` time that it reports fits."""
    numbered = {stop.stop_sequence: stop for stop in last.stops}
    shifts_us = set()
    for report in run.reports:
        if (scheduled_us := _us(report.scheduled)) is None:
            continue
        visits = [numbered.get(report.stop_sequence)] if report.stop_sequence is not None else last.stops
        due_us = [stop.due_us(report.event) for stop in visits if stop and report.station in (None, stop.station)]
        # Whole days apart, give or take a change of the clocks.
        fits = [scheduled_us - us for us in due_us if us is not None and _is_whole_days(scheduled_us - us)]
        if not fits:
            return
        shifts_us.add(fits[0])
    if len(shifts_us) == 1:
        shift_us = shifts_us.pop()
        run.plan = last.plan
        run.stops = [
            stop._replace(
                arrival_us=stop.arrival_us and stop.arrival_us + shift_us,
                departure_us=stop.departure_us and stop.departure_us + shift_us,
            )
            for stop in last.stops
        ]


def _is_whole_days(span_us: int) -> bool:
    hours, rest_us = divmod(span_us, 3600 * 10**6)
    return rest_us == 0 and hours % 24 in (23, 0, 1)
