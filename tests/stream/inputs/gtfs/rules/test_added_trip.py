from tests.stream.inputs.gtfs.listener import leaves, listed
from tests.stream.inputs.samples import epoch, update


def added(stops="A1 10:00, B 10:10", trip_id="extra", **trip):
    return update(*listed(stops), trip_id=trip_id, **{"schedule_relationship": "NEW", "route_id": "R"} | trip)


def test_it_is_followed_and_cancelled_by_its_id(feed):
    feed.hear("09:50", added())
    [plan] = feed.plans
    assert (plan.train_id, plan.added, plan.relationship, plan.route_id, plan.line) == (
        "extra",
        True,
        "new",
        "R",
        "coast",
    )
    feed.hear("09:51", update(trip_id="extra", start_date="", schedule_relationship="CANCELED"))
    assert feed.cancelled == [("extra", True, None)]


def test_it_never_takes_another_runs_name(feed):
    second = added("A1 11:00, B 11:10", start_time="11:00:00")
    feed.hear("09:50", added(trip_id="101"), added(start_time="10:00:00"), second)
    assert [plan.train_id for plan in feed.plans] == ["101@10:00:00", "extra", "extra@11:00:00"]


def test_with_no_date_it_stays_one_run_over_midnight(feed):
    end = {"stop_id": "B", "arrival": {"time": epoch("00:10", "2026-03-03")}}
    trip = {"trip_id": "extra", "start_date": "", "schedule_relationship": "ADDED"}
    feed.hear("23:55", update(leaves("A1", "23:50"), end, **trip))
    feed.hear(epoch("00:15", "2026-03-03"), update(end, **trip))
    assert feed.history("extra") == [("Alder", "23:50", "23:50"), ("Birch", "00:10", "00:10")]


def test_one_that_is_not_added_or_has_no_times_is_counted(feed):
    feed.hear("09:50", update(trip_id="ghost"), update(trip_id="extra", schedule_relationship="ADDED"))
    assert feed.skipped == [
        "updates of trips that are not in the timetable",
        "updates of added trips that give no times",
    ]
