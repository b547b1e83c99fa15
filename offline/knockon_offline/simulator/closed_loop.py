"""One day with a controller, who hears what a live service would hear and whose orders are obeyed."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from knockon_offline.simulator.feed import PLAN_NOTICE_S, Feed
from knockon_offline.simulator.main_line import main_line_traffic
from knockon_offline.simulator.metro import Metro, MetroTraffic
from knockon_offline.simulator.orders import Controller, Hold, Order, Reorder, SwitchHeadways
from knockon_offline.simulator.passengers import Journeys
from knockon_offline.simulator.railway import day_start, moment
from knockon_offline.simulator.records import causes_table, history_table
from knockon_offline.simulator.scenario import FIRST_DAY, Scenario
from knockon_offline.simulator.traffic import Traffic
from knockon_schemas.messages import Clock, Demand, Message

STEP_S = 15
_COUNT_EVERY_S = 300


@dataclass(frozen=True)
class Day:
    history: pl.DataFrame
    causes: pl.DataFrame
    total_delay_minutes: float  # summed over every arrival at a stop, reported or not
    journeys: Journeys | None  # only on the metro
    obeyed: list[Order]
    refused: list[Order]


def run_day(
    railway: Scenario | Metro, controller: Controller | None = None, seed: int = 0, day: date = FIRST_DAY
) -> Day:
    """Run the main line under a scenario, or the metro.

    Every 15 seconds the controller is given the messages since its last turn, ending with a `clock`, and the orders
    that it returns take effect at once. The same seed and day bring the same disturbances, whatever it orders.
    """
    traffic = MetroTraffic(day, seed, railway) if isinstance(railway, Metro) else main_line_traffic(day, seed, railway)
    obeyed: list[Order] = []
    refused: list[Order] = []
    if controller is None:
        traffic.run_to_end()
    else:
        for messages in _turns(traffic, day):
            for order in controller(messages):
                (obeyed if _obey(order, traffic, day) else refused).append(order)
    causes = causes_table(day, traffic.trains.values())
    return Day(
        history=history_table(day, traffic.trains.values()),
        causes=causes,
        total_delay_minutes=float(causes.filter(event="arrival")["delay"].sum()) / 60,
        journeys=traffic.journeys() if isinstance(traffic, MetroTraffic) else None,
        obeyed=obeyed,
        refused=refused,
    )


def _turns(traffic: Traffic, day: date) -> Iterator[list[Message]]:
    feed = Feed(day)
    now_s = (min(train.run.start_s for train in traffic.trains.values()) - PLAN_NOTICE_S) // STEP_S * STEP_S
    while not traffic.finished:
        now = moment(day, now_s)
        messages: list[Message] = [
            feed.report(train, event)
            for train, event in traffic.advance(now_s)
            if train.is_timed(event) and train.reported[event]
        ]
        messages += feed.timetable_news(traffic.trains, now_s)
        if isinstance(traffic, MetroTraffic) and now_s % _COUNT_EVERY_S == 0:
            entries = traffic.entries(now_s - _COUNT_EVERY_S, now_s)
            if any(entries.values()):
                messages += [Demand(station=name, passengers=count, time=now) for name, count in entries.items()]
        yield [*messages, Clock(time=now)]
        now_s += STEP_S


def _obey(order: Order, traffic: Traffic, day: date) -> bool:
    trains = traffic.trains
    match order:
        case Hold(train_id, station, seconds, until) if train_id in trains:
            earliest_s = round((until - day_start(day)).total_seconds()) if until else 0
            return traffic.hold(trains[train_id], station, max(round(seconds), 0), earliest_s)
        case Reorder(train_id, station, None) if train_id in trains:
            return traffic.keep_booked_order(trains[train_id], station)
        case Reorder(train_id, station, str(first)) if train_id in trains and first in trains:
            return traffic.give_way(trains[train_id], trains[first], station)
        case SwitchHeadways(minutes_by_hour) if isinstance(traffic, MetroTraffic):
            traffic.switch_headways(minutes_by_hour)
            return True
    return False
