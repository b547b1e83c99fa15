from datetime import date

from knockon_stream.inputs.gtfs import timetabled
from tests.stream.inputs.gtfs.listener import GTFS, Listener, leaves, schedule_of
from tests.stream.inputs.samples import epoch, update

EXACT = "trip_id,start_time,end_time,headway_secs,exact_times\nshuttle,06:00:00,07:00:00,1800,1\n"


def names(feed):
    return [plan.train_id for plan in feed.timetabled]


def test_each_train_is_planned_once_three_hours_before_it_starts(feed):
    given = {}
    for clock in ("04:59", "05:00", "05:30", "06:00", "09:30"):
        feed.hear(clock)
        given[clock] = names(feed)
    # Neither the bus, nor the shuttle, whose starts the timetable does not fix.
    assert given == {"04:59": [], "05:00": ["101"], "05:30": [], "06:00": ["loop"], "09:30": ["long"]}


def test_the_first_answer_gives_the_trains_under_way_from_earlier_days_too(feed):
    feed.hear(epoch("04:00", "2026-03-04"))
    assert {(plan.service_date.day, plan.train_id) for plan in feed.timetabled} == {
        (2, "long"),
        (3, "long"),
        (3, "night"),
        (3, "late"),
    }


def test_a_day_on_which_a_train_does_not_run_has_no_plan_of_it(feed):
    feed.hear(epoch("07:00", "2026-03-04"))
    assert "loop" in names(feed) and "101" not in names(feed)


def test_the_plan_is_not_sent_again_when_the_feed_speaks_of_the_run(feed):
    feed.hear("07:00")
    feed.hear("08:05", update(leaves(10, "08:02")))
    about = [message for message in feed.told if getattr(message, "train_id", None) == "101"]
    assert [message.type for message in about] == ["plan", "event", "estimate"]
    assert (about[0].timetabled, about[0].service_date) == (True, date(2026, 3, 2))


def test_a_plan_that_the_feed_changes_or_gives_first_is_not_timetabled(feed):
    feed.hear("04:00", update(trip_id="loop", schedule_relationship="CANCELED"))
    feed.hear("07:00", update(trip_id="loop", schedule_relationship="CANCELED"))
    feed.hear("07:50", update(leaves("A2", "08:02")))
    plans = [(message.train_id, message.timetabled) for message in feed.told if message.type == "plan"]
    assert plans == [("loop", False), ("101", True), ("long", True), ("101", False)]


def test_exact_frequencies_are_named_as_the_feed_will_name_them(tmp_path):
    feed = Listener(schedule_of(tmp_path, frequencies=EXACT))
    feed.hear("04:00")
    assert names(feed) == ["shuttle@06:00:00", "shuttle@06:30:00"]
    feed.hear("06:35", update(leaves(1, "06:31"), trip_id="shuttle", start_time="06:30:00"))
    assert [(plan.train_id, plan.timetabled) for plan in feed.plans] == [("shuttle@06:30:00", True)]


def test_a_new_timetable_changes_deletes_and_adds_runs(feed, tmp_path):
    feed.hear("07:00")
    trips, stop_times = (GTFS[name].replace("loop", "ring") for name in ("trips.txt", "stop_times.txt"))
    feed.updates.use(schedule_of(tmp_path, trips=trips, stop_times=stop_times.replace("08:21:00", "08:22:00")))
    feed.hear("07:01")
    assert (names(feed), feed.cancelled) == (["101", "ring"], [("loop", True, None)])
    assert feed.cancellations[0].deleted


def test_a_new_timetable_that_begins_tomorrow_deletes_nothing(feed, tmp_path):
    feed.hear("07:00")
    feed.updates.use(schedule_of(tmp_path, calendar=GTFS["calendar.txt"].replace("20260302", "20260303")))
    feed.hear("07:01")
    assert (names(feed), feed.cancelled) == ([], [])


def test_the_timetable_of_another_feed_gives_no_plans(feed):
    feed.hear("07:00", update(trip_id="ghost"))
    assert names(feed) == []


def test_routes_that_the_feed_speaks_of_come_first_when_there_are_too_many_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(timetabled, "MOST_RUNS_OF_UNHEARD_ROUTES", 1)
    changed = {"routes": GTFS["routes.txt"] + "S,hills,2\n", "trips": GTFS["trips.txt"].replace("R,week", "S,week")}
    feed = Listener(schedule_of(tmp_path, **changed))
    feed.hear("07:00", update(trip_id="night"))
    assert names(feed) == ["loop", "long"]
    assert feed.skipped == ["timetabled runs beyond the limit, until the feed speaks of them"]
