from datetime import timedelta
from itertools import pairwise

import pytest

from knockon_schemas.messages import Demand
from tests.stream.engine.railway import (
    DAY,
    Recorder,
    arrives,
    at,
    by_time,
    cancel,
    changed,
    clock,
    journey,
    leaves,
    plan,
)

FIRST, SECOND = plan("1A", "08:00"), plan("2B", "08:05")


def under_way():
    return Recorder(FIRST, SECOND, leaves(FIRST, 1), leaves(SECOND, 1))


def test_a_plan_does_not_start_the_clock():
    recorder = Recorder(FIRST)
    assert (recorder.now, recorder.forecasts) == (None, [])


def test_the_clock_follows_the_reports_and_never_runs_backwards():
    recorder = Recorder(FIRST, SECOND, leaves(SECOND, 1))
    assert recorder.now == at("08:05")
    recorder.send(leaves(FIRST, 1), clock("07:00"))
    assert recorder.now == at("08:05")
    assert recorder.latest(FIRST).issued_at == at("08:05").timestamp()


def test_a_report_counts_from_when_it_became_known():
    recorder = under_way().send(arrives(FIRST, 2, reported_at=at("08:14")))
    assert recorder.now == at("08:14")
    assert [forecast.issued_at for forecast in recorder.issued(FIRST) if len(forecast.events) < 7] == [
        recorder.engine.clock
    ]


def test_a_report_near_its_own_expected_time_moves_the_clock_across_a_night():
    tomorrow = plan("1A", day=DAY + timedelta(days=1))
    recorder = Recorder(FIRST, *journey(FIRST), tomorrow, leaves(tomorrow, 1, late=5))
    assert (recorder.now, recorder.rejected) == (at("32:05"), [])


def test_a_late_train_is_expected_late():
    slow = plan("1A", stations=("Alder", "Birch", "Cedar"), dwells={"Birch": 60})
    recorder = Recorder(slow, clock("08:50"), arrives(slow, 2, late=45), leaves(slow, 2, late=45))
    assert recorder.now == at("09:54")


def test_a_jump_waits_for_a_second_train():
    recorder = under_way().send(arrives(FIRST, 2, late=120), leaves(FIRST, 2, late=120))
    assert (recorder.now, recorder.engine.stats().waiting_messages) == (at("08:05"), 2)
    recorder.send(arrives(SECOND, 2, late=120))
    assert (recorder.now, recorder.rejected) == (at("10:14"), [])
    assert [delay.delay for delay in recorder.delays[2:]] == [7200] * 3


def test_a_cancellation_stamped_with_tomorrows_departure_is_taken_and_leaves_the_clock():
    tomorrow = plan("3C", day=DAY + timedelta(days=1))
    recorder = under_way().send(tomorrow, plan("4D", "10:00"), cancel(tomorrow, "08:00"))
    assert (recorder.now, recorder.latest(tomorrow).status, recorder.rejected) == (at("08:05"), "cancelled", [])


def test_a_clock_message_confirms_a_jump():
    recorder = under_way().send(arrives(FIRST, 2, late=120), clock("10:10"))
    assert (recorder.delays[-1].delay, recorder.rejected) == (7200, [])


def test_two_wrong_times_do_not_confirm_each_other():
    recorder = under_way().send(arrives(FIRST, 2, late=120), arrives(SECOND, 2, late=600))
    assert recorder.now == at("08:05")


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
    recorder = under_way().send(wrong, *journey(SECOND)[1:4])
    assert (recorder.now, recorder.codes) == (at("08:24"), ["implausible_time"])


def test_the_very_first_report_cannot_set_the_clock_hours_ahead():
    recorder = Recorder(FIRST, SECOND, leaves(FIRST, 1, late=180), *journey(SECOND)[:3])
    assert (recorder.now, recorder.codes) == (at("08:15"), ["implausible_time"])


def test_what_is_unconfirmed_at_the_end_is_rejected():
    recorder = under_way().send(arrives(FIRST, 2, late=120)).finish()
    assert (recorder.codes, recorder.engine.stats().waiting_messages) == (["implausible_time"], 0)


def test_a_train_is_forecast_from_an_hour_before_it_starts():
    recorder = Recorder(clock("06:00"), FIRST, clock("06:59"))
    assert recorder.forecasts == []
    recorder.send(clock("07:30"))
    assert (recorder.forecasts[0].issued_at, recorder.forecasts[0].status) == (at("07:00").timestamp(), "planned")


def test_a_tick_runs_after_the_messages_of_its_instant():
    recorder = Recorder(clock("06:59"), FIRST, early := plan("0Z", "07:00"), leaves(early, 1))
    assert recorder.issued(FIRST) == []
    assert recorder.send(clock("07:00")).latest(FIRST).issued_at == at("07:00").timestamp()


def test_an_overdue_train_is_forecast_again_each_whole_minute():
    recorder = Recorder(FIRST, leaves(FIRST, 1, late=0.5), clock("08:20:30"))
    ticks = [forecast.issued_at for forecast in recorder.forecasts if forecast.issued_at >= at("08:10").timestamp()]
    assert ticks == [at(f"08:{minute}").timestamp() for minute in range(10, 21)]


class Ticks(list):
    ticked = list.append

    def reported(self, node):
        pass


def test_idle_ticks_are_skipped():
    next_week = plan("1A", day=DAY + timedelta(days=7))
    recorder = Recorder(FIRST, next_week)
    recorder.engine.observer = ticks = Ticks()
    recorder.send(*journey(FIRST), *journey(next_week))
    assert len(ticks) < 250
    assert all(tick % 60 == 0 and tick < following for tick, following in pairwise(ticks))


def test_clock_messages_between_reports_change_no_forecast():
    reports = by_time(journey(FIRST, late=3.2), journey(SECOND, late=0.7))
    plain, paced = Recorder(clock("07:00"), FIRST, SECOND, *reports), Recorder(clock("07:00"), FIRST, SECOND)
    for report in reports:
        paced.send(changed(clock("07:00"), time=report.time - timedelta(seconds=5)), report)
    assert [forecast.to_json() for forecast in paced.forecasts] == [forecast.to_json() for forecast in plain.forecasts]
