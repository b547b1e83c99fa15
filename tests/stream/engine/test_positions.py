"""Positions: where they put a train, and which events they show to have happened.

The train leaves Alder at 08:00, and is due at Birch, 10 km north, from 08:09 to 08:10.
"""

import json
from datetime import UTC, datetime

import polyline
import pytest

from knockon_schemas.messages import Position
from knockon_stream.engine import Engine
from knockon_stream.engine.intake import placing
from knockon_stream.engine.view import network_state
from knockon_stream.inputs.history import to_messages
from tests.stream.engine.railway import DAY, Recorder, arrives, at, changed, clock, leaves, mapped, north, plan, seen
from tests.tabulating import table_of

RUN = mapped(plan())
LEAVING = [RUN, seen(RUN, "08:01", 0), seen(RUN, "08:06", 4)]


def record(recorder):
    graph = recorder.engine.graph
    return graph.arrays.runs[graph.runs[DAY, "1A"].row]


def ahead(recorder):
    """The stop sequence and event that come next, and the kilometres to go."""
    run, position = recorder.engine.graph.locate(record(recorder)["ahead"])
    to_go_km = round(float(record(recorder)["to_go_m"]) / 1000, 1)
    return run.timetable.stop_sequences[position], run.timetable.event(position), to_go_km


def inferred(recorder):
    return {
        event: f"{datetime.fromtimestamp(delay.actual, UTC):%H:%M:%S}"
        for event, delay in recorder.typed(RUN).items()
        if delay.inferred
    }


def stated(time, status, stop):
    return Position(service_date=DAY, train_id="1A", time=at(time), status=status, stop_sequence=stop)


def test_a_position_waits_for_its_plan():
    assert [message.type for message in Recorder(seen(RUN, "08:00", 0), RUN).accepted] == ["plan", "position"]


def test_a_plan_without_coordinates_cannot_place_one():
    assert Recorder(plan(), seen(RUN, "08:00", 0)).codes == ["unknown_stop"]


def test_the_run_holds_where_it_is_and_how_it_moves():
    recorder = Recorder(*LEAVING[:2], seen(RUN, "08:06", 4, speed=20))
    held = record(recorder)
    assert ahead(recorder) == (2, "arrival", 6)
    assert [held[name] for name in ("fraction", "link_m", "speed", "mean_speed")] == pytest.approx(
        [0.4, 10_000, 20, 4000 / 300], rel=1e-3
    )
    assert held["located_at"] == held["still_since"] == at("08:06").timestamp() and not held["at_station"]
    recorder.send(seen(RUN, "08:08", 4.01, speed=0))
    assert (held["located_at"], held["still_since"]) == (at("08:08").timestamp(), at("08:06").timestamp())
    recorder.send(seen(RUN, "08:14", 9.9))
    assert ahead(recorder) == (2, "departure", 0) and held["at_station"]


def test_spare_time_was_spent_at_the_station():
    """The link takes nine minutes, so 4 km take 3:36 and the other 6 km 5:24."""
    recorder = Recorder(*LEAVING, seen(RUN, "08:13", 10))
    assert inferred(recorder) == {(1, "departure"): "08:02:24", (2, "arrival"): "08:11:24"}
    assert all(json.loads(delay.to_json())["inferred"] for delay in recorder.delays)
    assert recorder.latest(RUN).status == "running"


def test_a_call_between_two_positions_is_interpolated():
    recorder = Recorder(*LEAVING, seen(RUN, "08:16", 14))
    assert [inferred(recorder)[2, event] for event in ("arrival", "departure")] == ["08:11:24", "08:12:24"]


def test_nothing_is_inferred_across_a_long_gap():
    recorder = Recorder(*LEAVING, seen(RUN, "08:26", 24))
    assert list(inferred(recorder)) == [(1, "departure")] and ahead(recorder) == (4, "arrival", 6)


def test_a_status_needs_no_coordinates():
    statuses = [("08:00", "stopped_at", 1), ("08:01", "in_transit_to", 2), ("08:10", "incoming_at", 2)]
    recorder = Recorder(plan(), *(stated(*status) for status in statuses), stated("08:11", "stopped_at", 2))
    assert inferred(recorder) == {(1, "departure"): "08:00:33", (2, "arrival"): "08:11:00"}


@pytest.mark.parametrize("late", [2.4, 1, -15])
def test_a_report_replaces_an_inferred_time_and_is_never_replaced_by_one(late):
    recorder = Recorder(*LEAVING, report := leaves(RUN, 1, late), leaves(RUN, 1, 3, inferred=True))
    delay = recorder.typed(RUN)[1, "departure"]
    assert (delay.actual, delay.inferred, recorder.codes) == (report.time.timestamp(), False, [])


def test_where_trains_report_an_inferred_time_waits_for_the_report():
    recorder = Recorder(RUN, leaves(RUN, 1), seen(RUN, "08:06", 7), seen(RUN, "08:11", 11))
    assert not inferred(recorder) and ahead(recorder) == (3, "arrival", 9)
    recorder.send(arrives(RUN, 2, reported_at=at("08:16")), seen(RUN, "08:16", 16))
    assert not inferred(recorder)
    recorder.send(seen(RUN, "08:23", 23))
    assert list(inferred(recorder)) == [(2, "departure")]


def test_a_table_keeps_coordinates_and_says_what_was_inferred():
    table = table_of([*LEAVING, arrives(RUN, 2, 3)])
    assert table.select("departure_inferred", "arrival_inferred").rows()[:2] == [(True, False), (False, False)]
    again, *events = to_messages(table)
    assert again.stops == RUN.stops and [event.inferred for event in events] == [True, None]


@pytest.mark.parametrize(
    ("odd", "reason"),
    [
        (seen(RUN, "08:07", 35), placing.JUMP),
        (seen(RUN, "08:07", 1), placing.BACKWARDS),
        (seen(RUN, "08:07", 5, east_km=40), placing.OFF_THE_TRACK),
        (seen(RUN, "08:07", 0, latitude=0, longitude=0), placing.OFF_THE_TRACK),
        (seen(RUN, "08:07", 4, speed=20), placing.FROZEN),
    ],
)
def test_one_odd_position_changes_nothing(odd, reason):
    recorder = Recorder(*LEAVING, odd)
    assert recorder.unplaced == [reason] and record(recorder)["located_at"] == at("08:06").timestamp()
    assert inferred(recorder.send(seen(RUN, "08:13", 10))) == inferred(Recorder(*LEAVING, seen(RUN, "08:13", 10)))


def test_a_second_position_bears_out_a_jump():
    recorder = Recorder(*LEAVING, seen(RUN, "08:07", 33), seen(RUN, "08:08", 34))
    assert ahead(recorder) == (5, "arrival", 6) and list(inferred(recorder)) == [(1, "departure")]


def test_no_time_is_inferred_from_a_receiver_that_froze_without_saying_so():
    frozen = [seen(RUN, f"08:{minute}", 4) for minute in range(7, 25)]
    recorder = Recorder(*LEAVING, *frozen, seen(RUN, "08:25", 24))
    assert ahead(recorder) == (4, "arrival", 6) and list(inferred(recorder)) == [(1, "departure")]


def test_a_vehicle_still_on_its_way_in_has_not_started():
    recorder = Recorder(RUN, clock("07:55"), seen(RUN, "08:01", 12), seen(RUN, "08:05", 8), seen(RUN, "08:10", 3))
    assert ahead(recorder) == (1, "departure", 3) and not recorder.delays
    assert recorder.latest(RUN).status == "planned"
    recorder.send(seen(RUN, "08:14", 0), seen(RUN, "08:19", 1))
    assert inferred(recorder) == {(1, "departure"): "08:18:06"}


def test_shunting_long_before_the_start_is_no_departure():
    assert not Recorder(RUN, seen(RUN, "07:30", 0), seen(RUN, "07:33", 1), seen(RUN, "07:36", 2)).delays


def test_a_train_first_seen_on_the_way_is_believed_if_it_heads_onward():
    for bearing, is_believed in ((5, True), (185, False)):
        recorder = Recorder(RUN, seen(RUN, "08:15", 14, speed=20, bearing=bearing))
        assert bool(record(recorder)["located_at"]) == is_believed


def test_a_train_that_reverses_comes_back_over_its_own_track():
    run = mapped(plan(stations=("Alder", "Birch", "Cedar", "Birch", "Alder")))
    recorder = Recorder(run, *(seen(run, f"08:{minute}", 20 - abs(20 - minute)) for minute in range(0, 41, 2)))
    assert len(inferred(recorder)) == 8 and all(abs(delay.delay) <= 60 for delay in recorder.delays)
    assert recorder.latest(run).status == "finished"


def test_a_stop_without_coordinates_is_passed_but_given_no_time():
    run = mapped(plan(), without=["Birch"])
    recorder = Recorder(run, *(seen(run, f"08:{minute}", minute) for minute in range(0, 16, 5)))
    assert ahead(recorder) == (3, "arrival", 5)
    assert list(inferred(recorder.send(seen(run, "08:20", 20)))) == [(1, "departure"), (3, "arrival")]


@pytest.mark.parametrize("order", [1, -1])
def test_a_shape_gives_the_way_round_whichever_way_it_is_drawn(order):
    corners = [(-5, 0), (0, 0), (0, 8), (10, 8), (10, 0), (45, 0)][::order]
    run = changed(RUN, shape=polyline.encode([tuple(north(*corner).values()) for corner in corners]))
    recorder = Recorder(run, seen(run, "08:00", 0), seen(run, "08:04", 2, east_km=8))
    assert ahead(recorder) == (2, "arrival", 16)


def test_a_timetabled_run_is_followed_while_its_positions_come():
    recorder = Recorder(changed(RUN, timetabled=True), clock("07:55"))
    assert record(recorder)["goes_unreported"]
    assert not record(recorder.send(seen(RUN, "07:58", 0)))["goes_unreported"]


def test_a_new_plan_and_a_snapshot_keep_its_whereabouts():
    recorder = Recorder(*LEAVING, changed(RUN, line="coast"))
    assert ahead(recorder) == (2, "arrival", 6)
    recorder.engine = Engine.restore(recorder.engine.snapshot())
    assert inferred(recorder.send(seen(RUN, "08:13", 10)))[2, "arrival"] == "08:11:24"


def test_a_train_whose_positions_stop_is_presumed_to_run_on_and_finish():
    recorder = Recorder(*LEAVING, clock("08:25"))
    assert recorder.ahead(RUN) == pytest.approx({(4, "arrival"): 2.4, (4, "departure"): 2.4, (5, "arrival"): 2.4})
    assert network_state(recorder.engine).trains[0].passed == 4
    assert recorder.send(clock("08:55")).latest(RUN).status == "finished"
    recorder.send(seen(RUN, "08:56", 30), seen(RUN, "08:58", 32))
    assert recorder.latest(RUN).status == "running" and recorder.ahead(RUN)[5, "arrival"] >= 19
