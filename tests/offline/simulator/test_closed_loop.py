from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from knockon_offline.simulator import Hold, Metro, Reorder, Scenario, SwitchHeadways, run_day, simulate
from knockon_stream.inputs.history import canonical
from tests.tabulating import table_of

CALM = Scenario(runs_per_day=30, disturbance=0, missed_reports=0)
PEAK = range(7, 9)


class Listener:
    """Hears everything, and gives its orders once, at a time of day."""

    def __init__(self, *orders, at="05:00:00"):
        self.heard, self.orders, self.at = [], orders, at

    def __call__(self, messages):
        self.heard += messages
        return self.orders if f"{messages[-1].time:%H:%M:%S}" == self.at else ()

    def of_type(self, kind):
        return [message for message in self.heard if message.type == kind]


def departure(day, train_id, station):
    return day.causes.filter(train_id=train_id, station=station, event="departure").row(0, named=True)


def test_a_silent_controller_hears_the_open_loop_day_in_order():
    scenario, listener = Scenario(runs_per_day=30), Listener()
    day = run_day(scenario, listener, seed=3)
    assert_frame_equal(day.history, simulate(1, 3, scenario).history)
    assert_frame_equal(table_of(listener.heard), canonical(day.history))
    times = [message.time for message in listener.heard if message.type != "plan"]
    assert times == sorted(times)


def test_a_hold_delays_the_train_and_can_be_lifted():
    hold = Hold("2C01", "Foxhollow", 90)
    assert departure(run_day(CALM, Listener(hold)), "2C01", "Foxhollow")["delay"] == 90
    assert run_day(CALM, Listener(hold, Hold("2C01", "Foxhollow"))).total_delay_minutes == 0
    until = departure(run_day(CALM), "2C01", "Foxhollow")["scheduled"] + timedelta(seconds=70)
    held = run_day(CALM, Listener(Hold("2C01", "Foxhollow", until=until)))
    assert departure(held, "2C01", "Foxhollow")["actual"] == until


def test_undoing_a_planned_overtake_frees_the_stopping_train():
    late_express = Hold("1E03", "Kingsmere", 420)
    ignored = run_day(CALM, Listener(late_express))
    obeyed = run_day(CALM, Listener(late_express, Reorder("1E03", "Larkfield", first="2V01")))
    assert departure(ignored, "2V01", "Larkfield")["root_train_id"] == "1E03"
    assert departure(obeyed, "2V01", "Larkfield")["delay"] == 0


def test_a_change_of_order_can_be_called_off():
    late_express, sent_on = Hold("1E03", "Kingsmere", 420), Reorder("1E03", "Larkfield", first="2V01")
    called_off = [Reorder(train_id, "Larkfield", first=None) for train_id in ("1E03", "2V01")]
    day = run_day(CALM, Listener(late_express, sent_on, *called_off))
    assert_frame_equal(day.history, run_day(CALM, Listener(late_express)).history)


def test_impossible_orders_are_refused():
    orders = (
        Reorder("2V01", "Foxhollow", first="1E03"),
        Hold("1E01", "Kingsmere", 60),
        Hold("nobody", "Kingsmere", 60),
        SwitchHeadways({7: 4}),
    )
    day = run_day(CALM, Listener(*orders, at="05:40:00"))
    assert (day.obeyed, day.refused, day.total_delay_minutes) == ([], list(orders), 0)


def test_an_order_does_not_change_the_luck_of_other_trains():
    scenario = Scenario(runs_per_day=400)
    ignored, obeyed = run_day(scenario), run_day(scenario, Listener(Hold("1E05", "Kingsmere", 600)))
    other_region = pl.col("train_id").str.ends_with("-2")
    assert not ignored.history.equals(obeyed.history)
    assert_frame_equal(ignored.history.filter(other_region), obeyed.history.filter(other_region))


def test_on_a_calm_metro_passengers_wait_half_a_headway():
    day = run_day(Metro(PEAK, headways={7: 4}, disturbance=0))
    assert day.total_delay_minutes == day.journeys.left_behind == 0
    assert day.journeys.excess_wait_minutes == pytest.approx(0, abs=1e-6)
    assert day.journeys.wait_minutes / day.journeys.passengers == pytest.approx(2, rel=0.03)


def test_boarding_makes_a_late_metro_train_later():
    day = run_day(
        Metro(PEAK, headways={7: 4}, disturbance=0, capacity=5000), Listener(Hold("E0802", "Orchard End", 120))
    )
    assert departure(day, "E0802", "Clockmakers")["delay"] > 180
    assert day.journeys.excess_wait_minutes > 0


def test_demand_messages_count_every_passenger():
    listener = Listener()
    journeys = run_day(Metro(PEAK), listener).journeys
    assert sum(count.passengers for count in listener.of_type("demand")) == journeys.passengers
    assert journeys.stranded == pytest.approx(0, abs=1e-6)


def test_more_trains_leave_fewer_behind_in_a_surge():
    surge, listener = Metro(PEAK, surge=1.5), Listener(SwitchHeadways({7: 3}), at="07:00:00")
    ignored, obeyed = run_day(surge), run_day(surge, listener)
    assert obeyed.journeys.passengers == ignored.journeys.passengers
    assert obeyed.journeys.left_behind < ignored.journeys.left_behind / 2
    planned, cancelled = ({message.train_id for message in listener.of_type(kind)} for kind in ("plan", "cancellation"))
    assert cancelled
    assert planned - cancelled == set(obeyed.history["train_id"])
