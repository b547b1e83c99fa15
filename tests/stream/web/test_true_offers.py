"""Boards and connections offer only trains that will take the passenger, whatever format the railway speaks."""

from datetime import timedelta

import pytest

import knockon
from knockon_schemas.messages import Clock
from knockon_stream.inputs.formats import digitraffic
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.snapshots import Changes, Snapshot
from tests.recordings import messages_in
from tests.stream.engine import railway
from tests.stream.engine.railway import Recorder, cancel, changed, clock, estimate, plan, watch
from tests.stream.inputs import siri_samples as siri
from tests.stream.inputs.gtfs.listener import Listener, leaves, schedule_of, skips
from tests.stream.inputs.samples import at, finnish, finnish_row, finnish_train, history_of, saved, update
from tests.stream.web.screens import Screens
from tests.tabulating import table_of

# T1 meets T2 at Birch and T3 at Cedar, where it ends. Each call is a station, an arrival and a departure.
RUNS = {
    "1": [("Alder", None, "08:00"), ("Birch", "08:10", "08:11"), ("Cedar", "08:20", None)],
    "2": [("Fir", None, "08:05"), ("Birch", "08:19", "08:20"), ("Gorse", "08:30", None)],
    "3": [("Cedar", None, "08:30"), ("Hazel", "08:40", None)],
}
STOPS = "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(
    f"{name},{name},{47 + number / 10},8\n"
    for number, name in enumerate(("Alder", "Birch", "Cedar", "Fir", "Gorse", "Hazel"))
)
TRANSFERS = (
    "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"
)
NOW = Clock(time=at("07:55"))


def each_call(said, runs=RUNS):
    """`said` has the format's own fields, by train and station."""
    for train, stops in runs.items():
        yield train, [(*call, said.get((train, call[0]), {})) for call in stops]


def gtfs(folder, said=None, runs=RUNS, **files):
    times = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type\n" + "".join(
        f"{train},{n},{station},{arrives or departs}:00,{departs or arrives}:00,"
        f"{own.get('pickup', 0)},{own.get('drop_off', 0)}\n"
        for train, stops in each_call(said or {}, runs)
        for n, (station, arrives, departs, own) in enumerate(stops, 1)
    )
    trips = "route_id,service_id,trip_id\n" + "".join(f"R{train},all,{train}\n" for train in runs)
    routes = "route_id,route_type\n" + "".join(f"R{train},2\n" for train in runs)
    feed = Listener(
        schedule_of(folder, **{"stops": STOPS, "stop_times": times, "trips": trips, "routes": routes} | files)
    )
    feed.hear("07:50", *(on_time(train) for train in runs))
    return feed


def on_time(train, *calls):
    return update(*calls or [{"stop_sequence": 1, "departure": {"delay": 0}}], trip_id=train)


def from_gtfs(folder, said):
    return gtfs(folder, said).told


def siri_journeys(said, **fields):
    return [
        siri.journey(*(siri.call(*call, **own) for *call, own in stops), ref=train, **fields.get(f"of_{train}", {}))
        for train, stops in each_call(said)
    ]


def from_siri(folder, *answers):
    for minute, said in enumerate(answers):
        journeys = siri_journeys(said) if isinstance(said, dict) else said
        saved(folder, siri.delivery(f"07:5{minute}", *journeys), f"feed/{minute}.xml")
    return messages_in(folder / "feed", ReadOptions())


def finnish_answer(said):
    def rows(station, arrives, departs, own):
        for kind, due in (("ARRIVAL", arrives), ("DEPARTURE", departs)):
            if due:
                yield finnish_row(station, kind, f"07{due[2:]}", **{"commercialStop": True} | own.get(kind, {}))

    return finnish(
        *(
            finnish_train(*(row for call in stops for row in rows(*call)), number=int(train))
            for train, stops in each_call(said)
        )
    )


def from_digitraffic(folder, *answers):
    changes, told = Changes("default"), []
    for minute, said in enumerate(answers):
        trains, _ = digitraffic.parse("feed", finnish_answer(said), "default")
        told += [
            message
            for _, message in changes.messages(Snapshot("feed", at(f"07:5{minute}"), [each.run for each in trains]))
        ]
    return told


def table(said):
    extra = sorted({name for own in said.values() for name in own})
    return ",".join(["date,train,station,scheduled_arrival,scheduled_departure", *extra]) + "".join(
        f"\n2026-03-02,{train},{station},{arrives or ''},{departs or ''}"
        + "".join(f",{own.get(name, '')}" for name in extra)
        for train, stops in each_call(said)
        for station, arrives, departs, own in stops
    )


def from_table(folder, said):
    """With its cancellations told in advance, as a feed would."""
    told = history_of(folder, table(said)).messages()
    return [changed(message, time=at("07:50")) if message.type == "cancellation" else message for message in told]


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (from_gtfs, {"pickup": 1}),
        (from_siri, {"DepartureBoardingActivity": "noBoarding"}),
        (from_digitraffic, {"DEPARTURE": {"commercialStop": False}}),
        (from_table, {"Set down only": "yes"}),
        (from_table, {"pickup_type": 1}),
    ],
)
def test_nobody_boards_where_a_train_only_sets_down(tmp_path, read, said):
    told = read(tmp_path, {("2", "Birch"): said})
    screens = Screens.after(*told, NOW)
    assert (screens.on_board("Birch"), screens.on_board("Birch", "arrival")) == (["1"], ["1", "2"])
    assert screens.offered("1") == [("Cedar", "3")]
    assert table_of(told).filter("set_down_only").select("train_id", "station").rows() == [("2", "Birch")]


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (from_gtfs, {"drop_off": 1}),
        (from_siri, {"ArrivalBoardingActivity": "noAlighting"}),
        (from_digitraffic, {"ARRIVAL": {"commercialStop": False}}),
        (from_table, {"pick_up_only": "yes"}),
    ],
)
def test_nobody_changes_where_a_train_only_picks_up(tmp_path, read, said):
    screens = Screens.after(*read(tmp_path, {("1", "Birch"): said}), NOW)
    assert (screens.on_board("Birch"), screens.on_board("Birch", "arrival")) == (["1", "2"], ["2"])
    assert screens.offered("1") == [("Cedar", "3")]
    assert [stop.pick_up_only for stop in screens.page("1").stops] == [False, True, False]


def skipping(folder, said):
    feed = gtfs(folder)
    feed.hear("07:51", on_time("1", skips(3)), on_time("2", skips(1)), on_time("3"))
    return feed.told


def short(ends, end, start, starts):
    """T1 ends at Birch, and T2 starts there."""
    return {("1", "Birch"): ends, ("1", "Cedar"): end, ("2", "Fir"): start, ("2", "Birch"): starts}


ARRIVAL_OFF, DEPARTURE_OFF = ({kind: {"cancelled": True}} for kind in ("ARRIVAL", "DEPARTURE"))
SHORT_IN_SIRI = short({"DepartureStatus": "cancelled"}, *[{"Cancellation": True}] * 2, {"ArrivalStatus": "cancelled"})
SHORT_IN_FINLAND = short(DEPARTURE_OFF, ARRIVAL_OFF, DEPARTURE_OFF, ARRIVAL_OFF)


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (skipping, None),
        (from_siri, SHORT_IN_SIRI),
        (from_digitraffic, SHORT_IN_FINLAND),
        (from_table, short({}, {"cancelled": "yes"}, {"cancelled": "yes"}, {})),
        (from_table, short(*[{"dep canceled": "yes"}, {"arr canceled": "yes"}] * 2)),
    ],
)
def test_nothing_leaves_a_new_terminus_or_arrives_at_a_new_origin(tmp_path, read, said):
    told = read(tmp_path, said)
    screens = Screens.after(*told, NOW)
    ends, starts = screens.page("1"), screens.page("2")
    assert (ends.train.destination, starts.train.origin) == ("Birch", "Birch")
    for page, kept, lost in ((ends, "arrival", "departure"), (starts, "departure", "arrival")):
        assert getattr(page.stops[1], kept).predicted
        assert (getattr(page.stops[1], lost).cancelled, getattr(page.stops[1], lost).predicted) == (True, None)
        [call] = (
            each
            for each in screens.feed()[f"20260302:{page.train.train_id}"].stop_time_update
            if each.stop_sequence == 2
        )
        assert (call.HasField(kept), call.HasField(lost)) == (True, False)
    assert screens.offered("1") == [("Birch", "2")]
    flags = table_of(told).filter(station="Birch").select("cancelled", "arrival_cancelled", "departure_cancelled")
    assert flags.rows() == [(False, False, True), (False, True, False)]


@pytest.mark.parametrize(("read", "said"), [(from_siri, SHORT_IN_SIRI), (from_digitraffic, SHORT_IN_FINLAND)])
def test_a_short_run_can_be_made_whole_again(tmp_path, read, said):
    screens = Screens.after(*read(tmp_path, said, {}), NOW)
    timings = [each for train in "12" for stop in screens.page(train).stops for each in (stop.arrival, stop.departure)]
    assert [each.cancelled for each in timings if each] == [False] * 8


def test_a_cancelled_arrival_at_a_new_origin_is_counted(tmp_path):
    said = SHORT_IN_FINLAND | {("1", "Birch"): DEPARTURE_OFF | {"ARRIVAL": {"actualTime": "2026-03-02T07:45:00Z"}}}
    figures = knockon.punctuality(saved(tmp_path, finnish_answer(said)))["overall"]
    assert [figures[name] for name in ("arrivals", "late", "cancelled", "unreported")] == [1, 1, 2, 2]


@pytest.mark.parametrize(("goes_on", "arrivals", "cancelled"), [(False, 1, 1), (True, 0, 1)])
def test_a_flagged_stop_that_a_train_reached_is_its_terminus_unless_it_went_on(tmp_path, goes_on, arrivals, cancelled):
    said = {("1", "Birch"): {"cancelled": "yes", "actual_arrival": "08:45"}, ("1", "Cedar"): {"cancelled": not goes_on}}
    figures = knockon.punctuality(saved(tmp_path, table(said)), timezone="Europe/Zurich")["overall"]
    assert [figures[name] for name in ("arrivals", "late", "cancelled", "cancelled_runs")] == [
        arrivals,
        arrivals,
        cancelled,
        0,
    ]


def test_a_row_for_each_event_cancels_only_that_event(tmp_path):
    rows = (
        "date,train,station,event,scheduled,actual,cancelled,platform\n2026-03-02,1,A,dep,08:00,08:00,no,1\n"
        "2026-03-02,1,B,arr,08:10,08:30,no,2\n2026-03-02,1,B,dep,08:11,,yes,7\n2026-03-02,1,C,arr,08:20,,yes,3\n"
    )
    stops = history_of(tmp_path, rows).table.select("cancelled", "departure_cancelled", "arrival_platform", "platform")
    assert stops.rows() == [(False, False, None, "1"), (False, True, "2", "7"), (True, False, None, "3")]


def test_the_next_train_is_one_that_still_gets_there():
    first, onward = (
        plan(),
        [
            plan(name, start, ("Birch", "Fir", "Gorse"))
            for name, start in (("T2", "08:12"), ("T3", "08:30"), ("T4", "08:45"))
        ],
    )
    screens = Screens.after(first, *onward, cancel(onward[1], "07:55", [3]), clock("07:56"))
    assert screens.change("1A", "T2").next_train.train_id == "T4"
    assert screens.change("1A", "T3").departure.destination == "Fir"


@pytest.mark.parametrize(
    ("rows", "seconds"),
    [
        ("Birch,Birch,,,,,3,", None),
        ("Birch,Birch,R1,R2,,,3,", None),
        ("Birch,Birch,R2,R1,,,3,", 120),
        ("Birch,Birch,,,,,3,\nBirch,Birch,,,1,2,2,240", 240),
        ("Birch,Birch,,,,,2,60\nBirch,Birch,R1,,,,2,300", 300),
        ("Birch,Birch,R1,R2,,,2,300\nBirch,Birch,,,,2,2,420", 420),
        ("Birch,Birch,,,,,2,900\nBirch,Birch,,,1,2,1,", 0),
        ("Birch,Birch,,,1,3,2,420", 120),
    ],
)
def test_the_most_specific_transfer_stands(tmp_path, rows, seconds):
    told = gtfs(tmp_path, transfers=TRANSFERS + rows).told
    first, second = (next(each for each in told if each.type == "plan" and each.train_id == train) for train in "12")
    recorder = Recorder(*told, watch(first, 2, second, 2), NOW)
    screens = Screens(recorder.engine)
    change, watched = screens.change("1", "2", "Birch"), recorder.connections[-1]
    assert (("Birch", "2") in screens.offered("1"), ("Cedar", "3") in screens.offered("1")) == (
        seconds is not None,
        True,
    )
    if seconds is None:
        assert (change.kind, change.probability, watched.probability) == ("forbidden", 0, 0)
    else:
        assert change.transfer_seconds == watched.transfer_seconds == seconds


@pytest.mark.parametrize(("kind", "is_seated"), [(4, True), (5, False)])
def test_linked_trips_share_a_set_and_may_let_passengers_stay_seated(tmp_path, kind, is_seated):
    runs = RUNS | {"3": [("Cedar", None, "08:21"), ("Hazel", "08:40", None)]}
    feed = gtfs(tmp_path, runs=runs, transfers=f"{TRANSFERS}Cedar,Cedar,,,,,2,300\n,,,,1,3,{kind},")
    feed.hear("08:16", on_time("1", leaves(1, "08:15", uncertainty=0)))
    screens = Screens.after(*feed.told, Clock(time=at("08:17")))
    change = screens.change("1", "3")
    assert (change.kind == "seated", change.probability > 0.99, ("Cedar", "3") in screens.offered("1")) == (
        is_seated,
    ) * 3
    graph = screens.engine.graph
    inbound = graph.arrays.runs["inbound"][graph.runs[railway.DAY, "3"].row]
    assert graph.locate(inbound)[0].timetable.train_id == "1"


def estimates_shown(screens, train):
    return [
        each.estimate
        for stop in screens.page(train).stops
        for each in (stop.arrival, stop.departure)
        if each and each.estimate
    ]


def withdrawn_in_gtfs(*then):
    def read(folder):
        feed = gtfs(folder)
        feed.hear("07:51", on_time("1", leaves(1, "08:25")), on_time("2"))
        assert len(estimates_shown(Screens.after(*feed.told), "1")) == 4
        feed.hear("07:52", *then, on_time("2"))
        return feed.told

    return read


def withdrawn_in_siri(folder):
    said = {("1", "Alder"): {"ExpectedDepartureTime": "08:25"}, ("2", "Fir"): {"ExpectedDepartureTime": "08:05"}}
    return from_siri(folder, said, siri_journeys(said, of_1={"Monitored": False}))


def withdrawn_in_finland(folder):
    late, other = ({"liveEstimateTime": f"2026-03-02T07:{minute}:00Z"} for minute in ("25", "05"))
    answers = (
        {("1", "Alder"): {"DEPARTURE": late | more}, ("2", "Fir"): {"DEPARTURE": other}}
        for more in ({}, {"unknownDelay": True})
    )
    return from_digitraffic(folder, *answers)


def withdrawn_in_a_table(folder):
    said = (("07:50", 1, "2026-03-02 08:25"), ("07:50", 2, "2026-03-02 08:05"), ("07:51", 1, ""))
    rows = "issued_at,service_date,train_id,stop_sequence,event,predicted\n" + "".join(
        f"2026-03-02 {time},2026-03-02,{train},1,departure,{predicted}\n" for time, train, predicted in said
    )
    return list(history_of(folder, table({}), estimates=str(saved(folder, rows, "estimates.csv"))).messages())


@pytest.mark.parametrize(
    "read",
    [
        withdrawn_in_gtfs(on_time("1", {"stop_sequence": 1, "schedule_relationship": "NO_DATA"})),
        withdrawn_in_gtfs(),
        withdrawn_in_siri,
        withdrawn_in_finland,
        withdrawn_in_a_table,
    ],
)
def test_a_withdrawn_estimate_is_neither_shown_nor_followed(tmp_path, read):
    screens = Screens.after(*read(tmp_path), NOW)
    assert (estimates_shown(screens, "1"), bool(estimates_shown(screens, "2"))) == ([], True)
    assert not screens.page("1").stops[0].departure.delay_minutes


def test_an_older_estimate_does_not_undo_a_withdrawal():
    run = plan()
    said = estimate(run, "07:50", 25)
    withdrawal = type(said)(
        **dict(said) | {"time": railway.at("07:52"), "events": [], "withdrawn": [dict(each) for each in said.events]}
    )
    assert estimates_shown(Screens.after(run, withdrawal, said), "1A") == []
    assert len(estimates_shown(Screens.after(run, said, withdrawal, estimate(run, "07:53", 25)), "1A")) == 8


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (from_siri, {"ArrivalPlatformName": 2, "DeparturePlatformName": 7}),
        (from_digitraffic, {"ARRIVAL": {"commercialTrack": "2"}, "DEPARTURE": {"commercialTrack": "7"}}),
        (from_table, {"arrival platform": 2, "departure platform": 7}),
    ],
)
def test_an_arrival_has_its_own_platform(tmp_path, read, said):
    screens = Screens.after(*read(tmp_path, {("1", "Birch"): said}), NOW)
    assert [screens.board("Birch", event)[0].platform for event in ("arrival", "departure")] == ["2", "7"]
    assert screens.change("1", "2").arrival.platform == "2"


@pytest.mark.parametrize(("latitude", "names"), [(51.1, ["Birch (Birch)", "Birch (Other)"]), (47.101, ["Birch"])])
def test_distant_stations_of_one_name_are_two(tmp_path, latitude, names):
    runs = RUNS | {"2": [RUNS["2"][0], ("Other", "08:19", "08:20"), RUNS["2"][2]]}
    said = {
        (train, "Birch"): {"stop_id": own, "lat": lat, "lon": 8}
        for train, own, lat in (("1", "Birch", 47.1), ("2", "Other", latitude))
    }
    for told in (
        gtfs(tmp_path, runs=runs, stops=f"{STOPS}Other,Birch,{latitude},8\n").told,
        from_table(tmp_path, said),
    ):
        screens = Screens.after(*told, NOW)
        assert sorted(name for name in screens.analysis.state.by_station if "Birch" in name) == names
        assert (("Birch", "2") in screens.offered("1")) == (len(names) == 1)


def test_a_siri_call_whose_report_was_missed_keeps_its_place(tmp_path):
    calls = (
        siri.recorded("Alder", None, "07:00", ActualDepartureTime="07:01", VisitNumber=1),
        siri.call("Birch", "07:10", "07:11", VisitNumber=2),
        siri.recorded("Cedar", "07:20", "07:21", ActualArrivalTime="07:22", VisitNumber=3),
        siri.call("Dogwood", "07:55", VisitNumber=4),
    )
    stops = table_of(from_siri(tmp_path, [siri.journey(*calls)]))
    assert stops["station"].to_list() == ["Alder", "Birch", "Cedar", "Dogwood"]


def test_a_train_that_has_been_given_up_is_not_offered():
    lost, first = plan("lost", "06:00", ("Fir", "Gorse", "Birch", "Hazel"), dwells={"Gorse": 120}), plan()
    screens = Screens.after(lost, first, railway.leaves(lost, 1), *(clock(f"{hour}:55") for hour in (6, 7)))
    assert (screens.page("lost").train.status, screens.offered("1A")) == ("lost", [])


def test_a_train_that_is_long_since_in_leaves_the_board_unless_the_operator_still_expects_it():
    run = plan()
    told = run, *railway.journey(run)[:-1]
    assert Screens.after(*told, clock("08:45")).on_board("Elm", "arrival") == ["1A"]
    screens = Screens.after(*told, clock("08:55"))
    assert (screens.on_board("Elm", "arrival"), screens.feed()) == ([], {})
    assert (screens.page("1A").train.status, screens.page("1A").train.end.actual) == ("finished", None)
    held = Screens.after(*told, estimate(run, "08:40", 30, since=5), clock("08:55"))
    assert held.on_board("Elm", "arrival") == ["1A"]
    silent = run, *railway.journey(run)[:-3]
    assert Screens.after(*silent, clock("08:55")).on_board("Elm", "arrival") == ["1A"]
    assert Screens.after(*silent, estimate(run, "08:21", 0), clock("08:55")).on_board("Elm", "arrival") == []


def test_an_estimate_that_is_past_is_not_shown_as_current():
    run = plan()
    screens = Screens.after(run, estimate(run, "07:55", 2), railway.leaves(run, 1, 2), clock("08:15"))
    birch, cedar = (stop.arrival for stop in screens.page("1A").stops[1:3])
    assert (birch.estimate, cedar.estimate) == (None, None)  # the train has moved on, and the operator has not
    screens = Screens.after(run, railway.leaves(run, 1, 2), estimate(run, "08:03", 2), clock("08:15"))
    birch, cedar = (stop.arrival for stop in screens.page("1A").stops[1:3])
    assert (birch.estimate, cedar.estimate, cedar.estimated_at) == (None, railway.at("08:21"), railway.at("08:03"))


def test_the_usual_delay_agrees_with_the_share_of_late_days():
    days = [plan(day=railway.DAY + timedelta(days)) for days in range(5)]
    told = [
        each for run, late in zip(days[:4], (0, 9, 9, 9), strict=True) for each in (run, *railway.journey(run, late))
    ]
    usual = Screens.after(*told, days[4]).page("1A", days[4].service_date).stops[-1].usual
    assert (usual.late_share, usual.delay_s >= 300) == (0.75, True)
