from datetime import timedelta
from itertools import pairwise

import pytest

from knockon_schemas.messages import Demand
from tests.stream.engine.railway import DAY, Desk, arrives, at, by_time, changed, clock, journey, leaves, plan

FIRST, SECOND = plan("1A", "08:00"), plan("2B", "08:05")


def under_way():
    return Desk(FIRST, SECOND, leaves(FIRST, 1), leaves(SECOND, 1))


def test_a_plan_does_not_start_the_clock():
    desk = Desk(FIRST)
    assert (desk.now, desk.forecasts) == (None, [])


def test_the_clock_follows_the_reports_and_never_runs_backwards():
    desk = Desk(FIRST, SECOND, leaves(SECOND, 1))
    assert desk.now == at("08:05")
    desk.send(leaves(FIRST, 1), clock("07:00"))
    assert desk.now == at("08:05")
    assert desk.latest(FIRST).issued_at == at("08:05").timestamp()


def test_a_report_counts_from_when_it_became_known():
    desk = under_way().send(arrives(FIRST, 2, reported_at=at("08:14")))
    assert desk.now == at("08:14")
    assert [forecast.issued_at for forecast in desk.issued(FIRST) if len(forecast.events) < 7] == [desk.engine.clock]


def test_a_report_near_its_own_expected_time_moves_the_clock_across_a_night():
    tomorrow = plan("1A", day=DAY + timedelta(days=1))
    desk = Desk(FIRST, *journey(FIRST), tomorrow, leaves(tomorrow, 1, late=5))
    assert (desk.now, desk.rejected) == (at("32:05"), [])


def test_a_late_train_is_expected_late():
    slow = plan("1A", stations=("Alder", "Birch", "Cedar"), dwells={"Birch": 60})
    desk = Desk(slow, clock("08:50"), arrives(slow, 2, late=45), leaves(slow, 2, late=45))
    assert desk.now == at("09:54")


def test_a_jump_waits_for_a_second_train():
    desk = under_way().send(arrives(FIRST, 2, late=120), leaves(FIRST, 2, late=120))
    assert (desk.now, desk.engine.stats().waiting_messages) == (at("08:05"), 2)
    desk.send(arrives(SECOND, 2, late=120))
    assert (desk.now, desk.rejected) == (at("10:14"), [])
    assert [delay.delay for delay in desk.delays[2:]] == [7200] * 3


def test_a_clock_message_confirms_a_jump():
    desk = under_way().send(arrives(FIRST, 2, late=120), clock("10:10"))
    assert (desk.delays[-1].delay, desk.rejected) == (7200, [])


def test_two_wrong_times_do_not_confirm_each_other():
    desk = under_way().send(arrives(FIRST, 2, late=120), arrives(SECOND, 2, late=600))
    assert desk.now == at("08:05")


@pytest.mark.parametrize(
    "wrong",
    [
        arrives(FIRST, 2, late=180),
        arrives(FIRST, 2, reported_at=at("20:00")),
        Demand(station="Alder", passengers=3, time=at("20:00")),
        changed(arrives(FIRST, 2), train_id="unplanned", time=at("20:00"), scheduled=at("20:00")),
    ],
    ids=["time", "reported_at", "demand", "a train that vouches for itself"],
)
def test_a_jump_is_rejected_if_ordinary_reports_carry_on(wrong):
    desk = under_way().send(wrong, *journey(SECOND)[1:4])
    assert (desk.now, desk.codes) == (at("08:24"), ["implausible_time"])


def test_the_very_first_report_cannot_set_the_clock_hours_ahead():
    desk = Desk(FIRST, SECOND, leaves(FIRST, 1, late=180), *journey(SECOND)[:3])
    assert (desk.now, desk.codes) == (at("08:15"), ["implausible_time"])


def test_what_is_unconfirmed_at_the_end_is_rejected():
    desk = under_way().send(arrives(FIRST, 2, late=120)).finish()
    assert (desk.codes, desk.engine.stats().waiting_messages) == (["implausible_time"], 0)


def test_a_train_is_forecast_from_an_hour_before_it_starts():
    desk = Desk(clock("06:00"), FIRST, clock("06:59"))
    assert desk.forecasts == []
    desk.send(clock("07:30"))
    assert (desk.forecasts[0].issued_at, desk.forecasts[0].status) == (at("07:00").timestamp(), "planned")


def test_a_tick_runs_after_the_messages_of_its_instant():
    desk = Desk(clock("06:59"), FIRST, early := plan("0Z", "07:00"), leaves(early, 1))
    assert desk.issued(FIRST) == []
    assert desk.send(clock("07:00")).latest(FIRST).issued_at == at("07:00").timestamp()


def test_an_overdue_train_is_forecast_again_each_whole_minute():
    desk = Desk(FIRST, leaves(FIRST, 1, late=0.5), clock("08:20:30"))
    ticks = [forecast.issued_at for forecast in desk.forecasts if forecast.issued_at >= at("08:10").timestamp()]
    assert ticks == [at(f"08:{minute}").timestamp() for minute in range(10, 21)]


class Ticks(list):
    ticked = list.append

    def reported(self, node):
        pass


def test_idle_ticks_are_skipped():
    next_week = plan("1A", day=DAY + timedelta(days=7))
    desk = Desk(FIRST, next_week)
    desk.engine.observer = ticks = Ticks()
    desk.send(*journey(FIRST), *journey(next_week))
    assert len(ticks) < 250
    assert all(tick % 60 == 0 and tick < following for tick, following in pairwise(ticks))


def test_clock_messages_between_reports_change_no_forecast():
    reports = by_time(journey(FIRST, late=3.2), journey(SECOND, late=0.7))
    plain, paced = Desk(clock("07:00"), FIRST, SECOND, *reports), Desk(clock("07:00"), FIRST, SECOND)
    for report in reports:
        paced.send(changed(clock("07:00"), time=report.time - timedelta(seconds=5)), report)
    assert [forecast.to_json() for forecast in paced.forecasts] == [forecast.to_json() for forecast in plain.forecasts]
