import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs import Schedule, is_timetable, weekly_timetable
from tests.gtfs_feed import zipped
from tests.stream.inputs.gtfs.listener import GTFS, Listener, schedule_of
from tests.stream.inputs.samples import CLEAN, at, epoch, gtfs_zip, saved, update

TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"


def plan_of(schedule, trip_id="day"):
    feed = Listener(schedule)
    feed.hear("07:30", update(trip_id=trip_id))
    return feed.plans[0]


def test_a_plan_keeps_the_feeds_ids(schedule):
    plan = plan_of(schedule)
    assert (plan.train_id, plan.trip_id, plan.route_id, plan.block_id, plan.line) == (
        "101",
        "day",
        "R",
        "set7",
        "coast",
    )
    first = plan.stops[0]
    assert (first.stop_sequence, first.station, first.stop_id, first.platform) == (10, "Alder", "A1", "1")
    assert (first.arrival, first.departure) == (None, at("08:00"))


@pytest.mark.parametrize(("day", "offset"), [("2026-03-29", "+02:00"), ("2026-10-25", "+01:00")])
def test_times_count_from_noon_less_twelve_hours(feed, day, offset):
    feed.hear(epoch("08:00", day), update(trip_id="loop", start_date=day.replace("-", "")))
    assert feed.plans[0].stops[0].departure.isoformat() == f"{day}T09:00:00{offset}"


def test_untimed_stops_lie_between_one_departure_and_the_next_arrival(tmp_path):
    rows = "day,07:30:00,08:00:00,A1,1\nday,,,B,2\nday,,,C,3\nday,08:30:00,09:00:00,D,4\nday,09:10:00,,H,5\n"
    stops = plan_of(schedule_of(tmp_path, stop_times=TIMES + rows)).stops
    assert [stop.arrival for stop in stops[1:]] == [at("08:10"), at("08:20"), at("08:30"), at("09:10")]


def test_a_trip_is_read_in_its_own_agencys_zone(tmp_path, caplog):
    agency = "agency_id,agency_timezone\nL,Europe/London\nZ,Europe/Zurich\n"
    plan = plan_of(schedule_of(tmp_path, agency=agency, routes="route_id,agency_id,route_type\nR,Z,2\n"))
    assert (plan.timezone, plan.stops[0].departure) == ("Europe/Zurich", at("08:00"))
    assert "time zones differ (Europe/London, Europe/Zurich)" in caplog.text


def test_a_change_takes_the_stations_own_time_or_the_longest_between_its_platforms(tmp_path):
    transfers = (
        "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_trip_id\n"
        "A,A,2,180,\nA1,A2,2,400,\nC,C4,2,240,\nC4,C,2,300,\nC,C,2,900,day\nB,H,2,600,\nB,B,1,,\nD,D,2,999999,\n"
    )
    stops = plan_of(schedule_of(tmp_path, transfers=transfers)).stops
    assert [stop.transfer_seconds for stop in stops] == [180, None, 300, None]


def test_a_bad_transfers_file_costs_only_itself(tmp_path, caplog):
    assert len(plan_of(schedule_of(tmp_path, transfers="from,to\nA,A\n")).stops) == 4
    assert "transfers.txt" in caplog.text


def one_trip(trip_id, route_type):
    return GTFS | {
        "routes.txt": f"route_id,route_type\nX,{route_type}\n",
        "calendar.txt": GTFS["calendar.txt"].replace("week,1,1,1,1,1", "week,0,0,0,0,0"),
        "trips.txt": f"route_id,service_id,trip_id\nX,week,{trip_id}\n",
        "stop_times.txt": f"{TIMES}{trip_id},11:00:00,11:00:00,B,1\n{trip_id},11:10:00,11:10:00,H,2\n",
    }


def test_of_several_timetables_those_with_trains_are_read_each_with_its_calendar(tmp_path):
    files = {"1/gtfs.zip": zipped(GTFS), "2/gtfs.zip": zipped(one_trip("day", 3)), "copy.zip": zipped(GTFS)}
    files |= {f"3/{name}": text for name, text in one_trip("tram", 0).items()}
    schedule = Schedule(saved(tmp_path, zipped(files)))
    assert [len(plan_of(schedule, trip_id).stops) for trip_id in ("day", "tram")] == [4, 2]
    assert [schedule.runs(schedule.trips[trip], at("08:00").date()) for trip in ("day", "tram")] == [True, False]


def test_timetables_whose_ids_clash_are_named(tmp_path):
    with pytest.raises(KnockonError, match=r"north\.zip, .*south\.zip: .* trip_id 'day'"):
        Schedule(saved(tmp_path, zipped({"north.zip": zipped(GTFS), "south.zip": zipped(one_trip("day", 2))})))


def test_a_week_for_planning_paths(tmp_path):
    gtfs = gtfs_zip(tmp_path)
    assert is_timetable(gtfs) and not is_timetable(saved(tmp_path, CLEAN))
    week = weekly_timetable(gtfs, stations=["A", "B"])
    assert week.filter(station="A").unique("train_id", keep="first").sort("train_id").drop("stop_sequence").rows() == [
        ("101", "Mon Tue Wed Thu Fri Sat", "A", None, 8 * 3600),
        ("loop", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 9 * 3600),
        ("night", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 23 * 3600 + 3000),
        *((f"shuttle@06:{m:02}:00", "Mon Tue Wed Thu Fri Sat Sun", "A", None, 6 * 3600 + m * 60) for m in (0, 20, 40)),
    ]


@pytest.mark.parametrize("name", ["stops", "trips", "stop_times"])
def test_a_file_that_a_failed_export_left_empty_is_named(tmp_path, name):
    with pytest.raises(KnockonError, match=f"{name}.txt: it has no row"):
        schedule_of(tmp_path, **{name: ""})


def test_mistyped_ids_are_named(tmp_path, caplog):
    schedule_of(tmp_path, stop_times=GTFS["stop_times.txt"].replace("day,8:00:00,8:00:00,A1", "Day,8:00:00,8:00:00,a1"))
    assert "trip_id that trips.txt lacks, such as 'Day'" in caplog.text
    assert "stop_id that stops.txt lacks, such as 'a1'" in caplog.text
