from datetime import timedelta

import pytest

from knockon_stream.engine.records import NONE
from tests.stream.engine.railway import DAY, LINE, Recorder, arrives, cancel, changed, clock, journey, leaves, plan

OUT, BACK = plan("out", "08:00"), plan("back", "08:50", LINE[::-1])


def arcs(recorder, kind):
    """Each as (from train, to train, station)."""
    graph = recorder.engine.graph
    nodes = graph.arrays.nodes
    if kind == "turnaround":
        tails = {(run, 0): graph.arrays.runs["inbound"][run.row] for run in graph.runs.values()}
    else:
        field = {"vertical": "previous", "horizontal": "leader"}[kind]
        tails = {(run, at): nodes[field][row] for run in graph.runs.values() for at, row in enumerate(run.nodes)}
    return sorted(
        (graph.locate(tail)[0].timetable.train_id, run.timetable.train_id, run.timetable.stations[at])
        for (run, at), tail in tails.items()
        if tail != NONE
    )


def pairs(recorder, kind):
    return {arc[:2] for arc in arcs(recorder, kind)}


def test_vertical_arcs_join_a_trains_own_events():
    assert arcs(Recorder(OUT), "vertical") == [("out", "out", station) for station in sorted(LINE[1:] + LINE[1:-1])]


def test_horizontal_arcs_follow_the_timetable_whatever_the_order_of_the_plans():
    recorder = Recorder(plan("third", "08:20"), plan("first", "08:00"), plan("second", "08:10"))
    assert pairs(recorder, "horizontal") == {("first", "second"), ("second", "third")}
    assert len(arcs(recorder, "horizontal")) == 2 * 8


def test_opposite_directions_are_different_places():
    assert arcs(Recorder(OUT, plan("back", "08:05", LINE[::-1])), "horizontal") == []


def test_a_fast_train_follows_the_stopper_where_both_call():
    recorder = Recorder(OUT, plan("fast", "08:30", ("Alder", "Cedar", "Elm")))
    assert arcs(recorder, "horizontal") == [("out", "fast", station) for station in ("Alder", "Cedar", "Cedar", "Elm")]


def test_branches_part_at_the_junction():
    recorder = Recorder(OUT, plan("branch", "08:05", ("Alder", "Birch", "Yew", "Zelkova")))
    assert arcs(recorder, "horizontal") == [("out", "branch", "Alder"), ("out", "branch", "Birch")]


def test_a_skipped_stop_joins_the_trains_on_either_side():
    middle = plan("middle", "08:05")
    recorder = Recorder(OUT, middle, plan("last", "08:10"), cancel(middle, "07:30", [3]))
    assert [arc for arc in arcs(recorder, "horizontal") if arc[2] == "Cedar"] == [("out", "last", "Cedar")] * 2


class TestTurnarounds:
    def test_each_arrival_forms_one_departure(self):
        recorder = Recorder(OUT, BACK, plan("later", "08:55", LINE[::-1]), clock("08:00"))
        assert arcs(recorder, "turnaround") == [("out", "back", "Elm")]

    @pytest.mark.parametrize("start", ["08:40", "11:00"])
    def test_not_too_soon_or_too_long_after(self, start):
        assert arcs(Recorder(OUT, plan("back", start, LINE[::-1]), clock("08:00"), clock("10:05")), "turnaround") == []

    def test_a_block_overrules_the_guess(self):
        recorder = Recorder(plan("own", "07:30", block_id="7"), OUT, changed(BACK, block_id="7"), clock("08:00"))
        assert pairs(recorder, "turnaround") == {("own", "back")}

    @pytest.mark.parametrize(
        "news",
        [[], [changed(OUT, line="renamed")], [cancel(OUT, "08:31"), cancel(OUT, "08:32", cancelled=False)]],
        ids=["plainly", "after a new plan", "after a cancellation is lifted"],
    )
    def test_a_late_set_delays_its_next_run(self, news):
        recorder = Recorder(
            changed(OUT, block_id="7"), changed(BACK, block_id="7"), clock("08:30"), leaves(OUT, 1, late=30)
        )
        recorder.send(*(changed(each, block_id="7") if each.type == "plan" else each for each in news), clock("08:35"))
        assert pairs(recorder, "turnaround") == {("out", "back")}
        assert 19 < recorder.ahead(BACK)[1, "departure"] < 30

    def test_a_guessed_turnaround_outlasts_a_new_plan(self):
        assert pairs(Recorder(OUT, BACK, clock("08:00"), changed(OUT, line="renamed")), "turnaround") == {
            ("out", "back")
        }

    def test_the_inbound_plan_may_come_last(self):
        assert pairs(Recorder(clock("08:00"), BACK, OUT), "turnaround") == {("out", "back")}

    def test_a_set_keeps_to_its_line(self):
        recorder = Recorder(changed(OUT, line="red"), plan("blue", "08:05"), changed(BACK, line="red"), clock("08:00"))
        assert pairs(recorder, "turnaround") == {("out", "back")}

    def test_a_cancelled_train_forms_nothing(self):
        assert arcs(Recorder(OUT, BACK, clock("08:00"), cancel(OUT, "08:00")), "turnaround") == []


class TestRetirement:
    def test_a_finished_run_stays_a_while_for_corrections(self):
        recorder = Recorder(OUT, *journey(OUT), clock("10:00"), arrives(OUT, 5, late=1))
        assert (recorder.delays[-1].delay, recorder.rejected) == (60, [])

    def test_nothing_is_left_of_a_day_however_its_runs_ended(self):
        cancelled, silent = plan("cancelled", "08:10"), plan("silent", "08:20", block_id="7")
        recorder = Recorder(OUT, BACK, cancelled, silent, cancel(cancelled, "07:30"), *journey(OUT), leaves(BACK, 1))
        graph = recorder.send(clock("20:00")).engine.graph
        assert (graph.runs, graph.blocks) == ({}, {})
        assert not graph.arrays.nodes["serial"].any()

    def test_the_engine_does_not_grow_from_day_to_day(self):
        recorder, sizes = Recorder(), []
        for day in range(40):
            run = plan(day=DAY + timedelta(days=day))
            sizes.append(len(recorder.send(run, *journey(run)).engine.snapshot()))
        assert sizes[-1] < 1.1 * sizes[5]
