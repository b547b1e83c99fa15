"""A small railway, its messages, and a recorder that shows what an engine made of them."""

from datetime import UTC, date, datetime, timedelta

from knockon_schemas.messages import (
    Blockage,
    Cancellation,
    Clock,
    Connection,
    Estimate,
    Event,
    Hold,
    Plan,
    Position,
    Stop,
)
from knockon_stream.engine import Engine, EngineSettings, Outputs

DAY = date(2026, 3, 2)
LINE = ("Alder", "Birch", "Cedar", "Damson", "Elm")
RUNNING = timedelta(minutes=9)


def at(clock, day=DAY):
    """A time such as 08:03 or 08:03:10 in UTC. The hours may run past 24."""
    hours, minutes, seconds = map(int, f"{clock}:0".split(":")[:3])
    return datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(seconds=hours * 3600 + minutes * 60 + seconds)


def plan(train_id="1A", start="08:00", stations=LINE, day=DAY, dwells=None, **labels):
    """Nine minutes between stations, and one at each unless `dwells` says otherwise. Stops count from 1."""
    time, stops = at(start, day), []
    for sequence, station in enumerate(stations, 1):
        arrival = time = time + RUNNING * (sequence > 1)
        time += timedelta(minutes=(dwells or {}).get(station, 1)) * (sequence > 1)
        times = {"arrival": arrival if sequence > 1 else None, "departure": time if sequence < len(stations) else None}
        stops.append(Stop(stop_sequence=sequence, station=station, **times))
    return Plan(service_date=day, train_id=train_id, stops=stops, **labels)


def mapped(run, without=()):
    """The plan with coordinates. The line runs due north, with 10 km between stations."""
    stops = [
        stop if stop.station in without else changed(stop, **north(10 * LINE.index(stop.station))) for stop in run.stops
    ]
    return changed(run, stops=stops)


def north(km, east_km=0.0):
    return {"latitude": 52 + km / 111.2, "longitude": 5 + east_km / 68.4}


def seen(run, time, km, east_km=0.0, **fields):
    """The train is so far north of Alder."""
    keys = {"service_date": run.service_date, "train_id": run.train_id, "time": at(time, run.service_date)}
    return Position(**keys | north(km, east_km) | fields)


def arrives(run, stop, late=0.0, **fields):
    """`stop` is a stop sequence, and `late` is in minutes."""
    return _event(run, stop, "arrival", late, fields)


def leaves(run, stop, late=0.0, **fields):
    return _event(run, stop, "departure", late, fields)


def journey(run, late=0.0):
    """Every report of a run, each equally late."""
    return [
        _event(run, stop.stop_sequence, event, late, {})
        for stop in run.stops
        for event in ("arrival", "departure")
        if getattr(stop, event)
    ]


def by_time(*journeys):
    return sorted((event for events in journeys for event in events), key=lambda event: event.time)


def cancel(run, time, stops=None, cancelled=True):
    keys = {"service_date": run.service_date, "train_id": run.train_id}
    return Cancellation(**keys, time=at(time, run.service_date), stop_sequences=stops, cancelled=cancelled)


def estimate(run, time, late, since=1):
    """The operator expects every event from the stop `since` on to be `late` minutes late."""
    events = [
        {"stop_sequence": report.stop_sequence, "event": report.event, "predicted": report.time}
        for report in journey(run, late)
        if report.stop_sequence >= since
    ]
    keys = {"service_date": run.service_date, "train_id": run.train_id}
    return Estimate(**keys, time=at(time, run.service_date), events=events)


def hold(run, stop, until, time, event="departure"):
    keys = {"service_date": run.service_date, "train_id": run.train_id, "stop_sequence": stop, "event": event}
    return Hold(**keys, until=at(until, run.service_date), time=at(time, run.service_date))


def block(station, to_station, until, time):
    return Blockage(station=station, to_station=to_station, until=at(until), time=at(time))


def watch(first, from_stop, second, to_stop, **fields):
    keys = {"from_service_date": first.service_date, "from_train_id": first.train_id, "from_stop_sequence": from_stop}
    keys |= {"to_service_date": second.service_date, "to_train_id": second.train_id, "to_stop_sequence": to_stop}
    return Connection(**keys | fields)


def clock(time, day=DAY):
    return Clock(time=at(time, day))


def poll(time, *messages):
    """One answer of a polled feed: its reports become known at `time`, and a `clock` closes it."""
    known = [changed(message, reported_at=at(time)) if message.type == "event" else message for message in messages]
    return [*known, Clock(time=at(time), ends_poll=True)]


def changed(message, **fields):
    return message.model_copy(update=fields)


def _event(run, sequence, event, late, fields):
    stop = next(stop for stop in run.stops if stop.stop_sequence == sequence)
    keys = {"service_date": run.service_date, "train_id": run.train_id, "stop_sequence": sequence}
    return Event(**keys | {"event": event, "time": getattr(stop, event) + timedelta(minutes=late)} | fields)


class Recorder(Outputs):
    """An engine, and everything that it has put out."""

    def __init__(self, *messages, models=None, **settings):
        super().__init__()
        self.engine = Engine(models=models, settings=EngineSettings(**settings))
        self.send(*messages)

    def send(self, *messages):
        for message in messages:
            self._keep(self.engine.process(message))
        return self

    def finish(self):
        self._keep(self.engine.finish())
        return self

    @property
    def now(self):
        return self.engine.clock and datetime.fromtimestamp(self.engine.clock, UTC)

    @property
    def codes(self):
        return [rejection.code for rejection in self.rejected]

    def latest(self, run):
        return self.issued(run)[-1]

    def issued(self, run):
        key = run.service_date, run.train_id
        return [forecast for forecast in self.forecasts if (forecast.service_date, forecast.train_id) == key]

    def ahead(self, run, column="predicted"):
        """The run's latest forecast, as minutes late by stop sequence and event."""
        forecast = self.latest(run)
        timetable, events = forecast.timetable, forecast.events
        return {
            (timetable.stop_sequences[position], timetable.event(position)): (time - timetable.scheduled[position]) / 60
            for position, time in zip(events["position"].tolist(), events[column].tolist(), strict=True)
        }

    def typed(self, run):
        """The run's typed delays by stop sequence and event, with corrections applied."""
        return {
            (delay.timetable.stop_sequences[delay.position], delay.timetable.event(delay.position)): delay
            for delay in self.delays
            if (delay.service_date, delay.train_id) == (run.service_date, run.train_id)
        }

    def _keep(self, outputs):
        for name in Outputs.__slots__:
            getattr(self, name).extend(getattr(outputs, name))


def published(outputs):
    """What a reader of the topics would see."""
    return [
        *(output.to_json() for output in (*outputs.forecasts, *outputs.delays, *outputs.connections)),
        *(output.model_dump_json() for output in (*outputs.recommendations, *outputs.rejected)),
    ]
