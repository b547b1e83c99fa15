from datetime import date

import polars as pl
import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs import Timetable, is_timetable, weekly_timetable
from knockon_stream.inputs.gtfs.trip_updates import TripUpdates, decode
from knockon_stream.inputs.read import read_history
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.snapshots import Changes
from tests.stream.inputs.samples import CLEAN, at, delays_s, epoch, gtfs_zip, realtime, saved, update


@pytest.fixture(scope="module")
def gtfs(tmp_path_factory):
    return gtfs_zip(tmp_path_factory.mktemp("gtfs"))


@pytest.fixture(scope="module")
def timetable(gtfs):
    return Timetable(gtfs)


class Listener:
    def __init__(self, timetable):
        self._updates, self._changes = TripUpdates(timetable, "default"), Changes("default")

    def hear(self, now, *updates):
        """The new events of one message, as (stop_sequence, event, clock time)."""
        now_s = epoch(now) if isinstance(now, str) else now
        snapshot = self._updates.snapshot("feed", decode("feed", realtime(now_s, *updates)), now_s)
        self.unused = snapshot.unused
        messages = [message for _, message in self._changes.messages(snapshot)]
        self.plans, self.events, self.cancellations = (
            [message for message in messages if message.type == kind] for kind in ("plan", "event", "cancellation")
        )
        return [(event.stop_sequence, event.event, f"{event.time:%T}") for event in self.events]


@pytest.fixture
def feed(timetable):
    return Listener(timetable)


def leaves(number, clock, **fields):
    return {"stop_sequence": number, "departure": {"time": epoch(clock), **fields}}


def arrives(number, clock):
    return {"stop_sequence": number, "arrival": {"time": epoch(clock)}}


def test_a_plan_keeps_the_feeds_ids(feed):
    feed.hear("07:30", update())
    [plan] = feed.plans
    assert (plan.train_id, plan.trip_id, plan.block_id, plan.line) == ("101", "day", "set7", "coast")
    first = plan.stops[0]
    assert (first.stop_sequence, first.station, first.stop_id, first.arrival) == (10, "Alder", "A1", None)
    assert first.departure == at("08:00")


def test_a_prediction_is_not_an_event_and_a_past_time_is_told_once(feed):
    assert feed.hear("07:59", update(leaves(10, "08:00"))) == []
    assert feed.hear("08:01", update(leaves(10, "08:03"))) == []
    assert feed.hear("08:05", update(leaves(10, "08:04"))) == [(10, "departure", "08:04:00")]
    assert feed.events[0].reported_at == at("08:05")
    assert (feed.hear("08:06", update(leaves(10, "08:04"))), feed.plans) == ([], [])
    assert feed.hear("08:07", update(leaves(10, "08:03:30"))) == [(10, "departure", "08:03:30")]


def test_a_time_that_slides_just_behind_the_present_has_not_passed(feed):
    assert feed.hear("08:01:00", update(leaves(10, "08:00:40"))) == []
    assert feed.hear("08:01:20", update(leaves(10, "08:01:00"))) == []
    assert feed.hear("08:01:40", update(leaves(10, "08:01:00"))) == [(10, "departure", "08:01:00")]


def test_a_certain_time_counts_at_once(feed):
    assert feed.hear("08:00:05", update(leaves(10, "08:00", uncertainty=0))) == [(10, "departure", "08:00:00")]


def test_an_update_that_is_not_renewed_does_not_pass_with_time(feed):
    assert feed.hear("08:12", {**update(leaves(10, "08:00")), "timestamp": epoch("07:55")}) == []


@pytest.mark.parametrize(("last_heard", "events"), [("08:00:30", [(10, "departure", "08:01:00")]), ("07:50", [])])
def test_a_dropped_stop_counts_only_if_it_was_imminent(feed, last_heard, events):
    feed.hear(last_heard, update(leaves(10, "08:01"), arrives(20, "08:11")))
    assert feed.hear("08:01:30", update(arrives(20, "08:11"))) == events


@pytest.mark.parametrize(("others", "events"), [([update(trip_id="loop")], [(40, "arrival", "08:31:00")]), ([], [])])
def test_a_trip_that_leaves_the_feed_has_arrived_unless_the_feed_is_empty(feed, others, events):
    feed.hear("08:30:30", update(arrives(40, "08:31")))
    assert feed.hear("08:31:10", *others) == events


def test_a_delay_holds_for_later_stops_as_they_pass_until_there_is_no_data(feed):
    late = update({"stop_id": "A1", "departure": {"delay": 120}}, {"stop_id": "C", "schedule_relationship": "NO_DATA"})
    assert feed.hear("08:11:30", late) == [(10, "departure", "08:02:00")]
    assert feed.hear("08:14", late) == [(20, "arrival", "08:12:00"), (20, "departure", "08:13:00")]
    assert feed.hear("08:32", late) == []


def test_a_trips_own_delay_says_nothing_of_stops_long_past(feed):
    assert feed.hear("08:24:30", {**update(), "delay": 180}) == [(30, "arrival", "08:23:00")]


def test_a_loop_named_only_by_station_gets_the_right_visit(feed):
    second = update({"stop_id": "B", "arrival": {"time": epoch("09:31")}}, trip_id="loop")
    assert feed.hear("09:32", second)[0] == (4, "arrival", "09:31:00")


def test_cancellations_and_skipped_stops_are_made_and_lifted(feed):
    def told():
        return [(message.cancelled, message.stop_sequences) for message in feed.cancellations]

    assert feed.hear("08:05", update(leaves(10, "08:00"), schedule_relationship="CANCELED")) == []
    assert told() == [(True, None)]
    feed.hear("08:06", update({"stop_sequence": 20, "schedule_relationship": "SKIPPED"}))
    assert told() == [(False, None), (True, [20])]
    feed.hear("08:15", update(arrives(30, "08:20")))
    assert told() == []


def test_a_time_past_24_00_stays_on_its_service_date_even_when_cancelled(feed):
    feed.hear(epoch("01:00", "2026-03-03"), update(trip_id="night", start_date="", schedule_relationship="CANCELED"))
    assert [stop.arrival for stop in feed.plans[0].stops] == [
        None,
        at("02:00", "2026-03-03"),
        at("04:10", "2026-03-03"),
    ]
    assert feed.cancellations[0].service_date == date(2026, 3, 2)


@pytest.mark.parametrize(("day", "offset"), [("2026-03-29", "+02:00"), ("2026-10-25", "+01:00")])
def test_times_count_from_noon_less_twelve_hours(feed, day, offset):
    feed.hear(epoch("08:00", day), update(trip_id="loop", start_date=day.replace("-", "")))
    assert feed.plans[0].stops[0].departure.isoformat() == f"{day}T09:00:00{offset}"


@pytest.mark.parametrize(("day", "runs"), [("03", True), ("04", False), ("07", True), ("08", False)])
def test_calendars_and_their_exceptions_date_a_trip(feed, day, runs):
    feed.hear(epoch("08:00", f"2026-03-{day}"), update(start_date=""))
    assert [plan.service_date.day for plan in feed.plans] == [int(day)] * runs
    assert len(feed.unused) == (not runs)


def test_each_start_of_a_frequent_trip_is_a_run(feed):
    feed.hear("06:00", *(update(trip_id="shuttle", start_time=start) for start in ("06:20:00", "06:40:00")))
    assert [(plan.train_id, plan.trip_id, plan.stops[1].arrival) for plan in feed.plans] == [
        ("shuttle@06:20:00", "shuttle", at("06:25")),
        ("shuttle@06:40:00", "shuttle", at("06:45")),
    ]


def test_an_added_trip_keeps_its_first_times_as_its_timetable(feed):
    def added(*calls):
        return update(*calls, trip_id="extra", schedule_relationship="ADDED")

    feed.hear("09:55", added({"stop_id": "A1", "departure": {"time": epoch("10:01"), "delay": 60}},
                             {"stop_id": "B", "arrival": {"time": epoch("10:10")}}))  # fmt: skip
    assert feed.plans[0].times() == [at("10:00"), at("10:10")]
    assert feed.hear("10:15", added({"stop_id": "B", "arrival": {"time": epoch("10:13")}})) == [
        (2, "arrival", "10:13:00")
    ]
    assert feed.plans == []


def test_a_duplicated_trip_and_one_named_by_its_start(feed):
    copy = {"trip_id": "again", "start_date": "20260302", "start_time": "18:00:00"}
    duplicated = {**update(schedule_relationship="DUPLICATED"), "trip_properties": copy}
    feed.hear("07:55", duplicated, update(trip_id="", route_id="R", start_time="08:00:00"))
    assert [(plan.train_id, plan.stops[-1].arrival) for plan in feed.plans] == [
        ("again", at("18:30")),
        ("101", at("08:30")),
    ]


def test_what_cannot_be_followed_is_counted_and_stops_nothing(feed):
    in_milliseconds = update({"stop_sequence": 1, "departure": {"time": epoch("09:00") * 1000}}, trip_id="loop")
    others = update(trip_id="ghost"), update(trip_id="bus"), in_milliseconds
    assert len(feed.hear("08:05", *others, update(leaves(10, "08:00")))) == 1
    ghost, bus, rejection = feed.unused
    assert "not in the timetable" in ghost.what and "not by rail" in bus.what
    assert rejection.place == "feed:3" and "is not seconds since 1970" in rejection.reason


def test_a_folder_is_read_in_order_of_time(gtfs, tmp_path):
    saved(tmp_path, realtime(epoch("08:06"), update(leaves(10, "08:03"))), "a.pb")
    saved(tmp_path, realtime(epoch("08:05"), update(leaves(10, "08:02"))), "b.pb")
    saved(tmp_path, realtime(epoch("08:07"), update(leaves(10, "08:04")))[:-3], "cut.pb")
    history = read_history(tmp_path, ReadOptions(gtfs=gtfs))
    assert delays_s(history.table) == [180]
    assert [rejection.place for rejection in history.rejected] == [f"{tmp_path}/cut.pb"]
    for incomplete in (tmp_path, gtfs):
        with pytest.raises(KnockonError, match="--gtfs"):
            read_history(incomplete)


def test_a_week_for_planning_paths(gtfs, tmp_path):
    assert is_timetable(gtfs) and not is_timetable(saved(tmp_path, CLEAN))
    week = weekly_timetable(gtfs, stations=["A", "B"])
    assert week.filter(station="A").unique("train_id", keep="first").sort("train_id").drop("stop_sequence").rows() == [
        ("101", "Mon Tue Wed Thu Fri Sat", "A", None, 8 * 3600),
        ("loop", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 9 * 3600),
        ("night", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 23 * 3600 + 3000),
        *((f"shuttle@06:{m:02}:00", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 6 * 3600 + m * 60) for m in (0, 20, 40)),
    ]


@pytest.mark.parametrize(("agency", "runs", "unknown"), [("caltrain", 19, 0), ("bart", 73, 18), ("sncb", 453, 0)])
def test_recorded_messages(data, agency, runs, unknown):
    message = data / f"native/gtfs-rt/{agency}.pb"
    history = read_history(message, ReadOptions(gtfs=str(message.with_suffix(".zip"))))
    assert (history.table["train_id"].n_unique(), history.rejected) == (runs, [])
    assert history.skipped["updates of trips that are not in the timetable"] == unknown
    now_s = decode(agency, message.read_bytes()).header.timestamp
    assert history.table.filter(pl.any_horizontal(pl.col("^actual_.*$").dt.epoch("s") > now_s)).is_empty()
    assert history.table["cancelled"].any() == (agency == "sncb")
