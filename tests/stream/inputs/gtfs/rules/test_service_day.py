import pytest

from tests.stream.inputs.samples import epoch, update


def day_of(feed, now, *calls, **trip):
    """`now` is on 3 March."""
    feed.hear(epoch(now, "2026-03-03"), update(*calls, **trip))
    return feed.plans[0].service_date.day


def timed(number, clock):
    return {"stop_sequence": number, "departure": {"time": epoch(clock, "2026-03-03")}}


def delayed(number, delay_s=60):
    return {"stop_sequence": number, "departure": {"delay": delay_s}}


@pytest.mark.parametrize("start_date", ["", "20260302", "20260303"])
@pytest.mark.parametrize("call", [timed(1, "04:13"), delayed(1)])
def test_a_start_past_24_00_is_of_the_day_before_whatever_its_date(feed, start_date, call):
    assert day_of(feed, "04:15", call, trip_id="late", start_date=start_date) == 2


@pytest.mark.parametrize(
    ("trip", "day"),
    [
        ({"start_date": ""}, 2),
        ({"start_date": "20260303", "start_time": "04:10:00"}, 2),
        ({"start_date": "20260303", "start_time": "28:10:00"}, 3),
    ],
)
def test_a_cancellation_has_no_times_so_its_date_is_believed_unless_its_start_says_otherwise(feed, trip, day):
    assert day_of(feed, "04:00", trip_id="late", schedule_relationship="CANCELED", **trip) == day


@pytest.mark.parametrize(
    ("call", "day"), [(timed(2, "15:05"), 3), (timed(3, "16:05"), 2), (delayed(2), 3), (delayed(3), 2)]
)
def test_of_a_long_runs_days_on_the_way_it_is_the_one_at_that_stop(feed, call, day):
    assert day_of(feed, "15:30", call, trip_id="long", start_date="") == day


def test_a_long_run_dated_today_is_yesterdays_if_its_times_are(feed):
    assert day_of(feed, "15:30", timed(3, "16:05"), trip_id="long", start_date="20260303") == 2


def test_a_train_half_a_day_late_is_not_tomorrows_early(feed):
    assert day_of(feed, "21:00", timed(10, "21:10"), start_date="") == 3


def test_news_of_tomorrow_is_not_taken_for_today(feed):
    assert day_of(feed, "09:05", delayed(1), trip_id="loop", start_date="20260304") == 4


@pytest.mark.parametrize(("day", "runs"), [("03", True), ("04", False), ("07", True), ("08", False)])
def test_calendars_and_their_exceptions_date_a_trip(feed, day, runs):
    feed.hear(epoch("08:00", f"2026-03-{day}"), update(start_date=""))
    assert [plan.service_date.day for plan in feed.plans] == [int(day)] * runs
    assert len(feed.unused) == (not runs)


@pytest.mark.parametrize(("stop", "day"), [(3, "2026-03-02"), (1, "2026-03-03")])
def test_a_delay_dated_today_is_last_nights_if_its_stop_is_due_about_now(feed, stop, day):
    late = {"stop_sequence": stop, "departure": {"delay": 300}}
    feed.hear(epoch("04:05", "2026-03-03"), update(late, trip_id="night", start_date="20260303"))
    assert str(feed.plans[0].service_date) == day
