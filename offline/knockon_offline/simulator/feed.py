"""The simulated railway's live feed."""

from collections.abc import Iterator
from datetime import date

from knockon_offline.simulator.railway import TIMEZONE, moment
from knockon_offline.simulator.train import Train
from knockon_schemas.messages import Cancellation, Event, Plan, Stop

PLAN_NOTICE_S = 2 * 3600


class Feed:
    """Turns what happens on one day into messages, and remembers which plans it has sent."""

    def __init__(self, day: date) -> None:
        self._day = day
        self._announced: dict[str, Train] = {}

    def timetable_news(self, trains: dict[str, Train], now_s: int) -> Iterator[Plan | Cancellation]:
        for train_id in [train_id for train_id in self._announced if train_id not in trains]:
            del self._announced[train_id]
            yield Cancellation(service_date=self._day, train_id=train_id, time=moment(self._day, now_s))
        for train_id, train in trains.items():
            if self._announced.get(train_id) is not train and train.scheduled_s[0] <= now_s + PLAN_NOTICE_S:
                self._announced[train_id] = train
                yield self._plan(train)

    def report(self, train: Train, event: int) -> Event:
        return Event(
            service_date=self._day,
            train_id=train.run.train_id,
            stop_sequence=(event + 1) // 2 + 1,
            station=train.call(event).station.name,
            event="arrival" if event % 2 else "departure",
            time=moment(self._day, train.passages[event].time_s),
        )

    def _plan(self, train: Train) -> Plan:
        run = train.run
        stops = [
            Stop(
                stop_sequence=sequence,
                station=call.station.name,
                arrival=None if sequence == 1 or call.passes else moment(self._day, call.arrival_s),
                departure=None if sequence == len(run.calls) else moment(self._day, call.departure_s),
                passes=call.passes,
            )
            for sequence, call in enumerate(run.calls, start=1)
        ]
        return Plan(
            service_date=self._day,
            train_id=run.train_id,
            line=run.line,
            train_class=run.train_class,
            timezone=TIMEZONE,
            stops=stops,
        )
