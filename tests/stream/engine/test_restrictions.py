"""Holds, blockages and blocks, how they spread, and trying them with what-if."""

from datetime import timedelta

import pytest

from knockon_schemas.messages import InvalidMessage, dump_message, parse_message
from knockon_stream.engine import Engine
from knockon_stream.engine.view.what_if import Refused, Trial
from tests.stream.engine.railway import (
    LINE,
    Recorder,
    arrives,
    block,
    cancel,
    changed,
    clock,
    estimate,
    hold,
    leaves,
    plan,
    poll,
    published,
    watch,
)

FIRST, SECOND, THIRD = plan("1A", "08:00"), plan("2B", "08:05"), plan("3C", "08:10")
OPPOSING = plan("9Z", "08:00", LINE[::-1])
INBOUND, OUTBOUND = plan("in", "08:00", block_id="7"), plan("out", "08:55", LINE[::-1], block_id="7")


def morning(*more):
    return Recorder(FIRST, SECOND, THIRD, *more, leaves(FIRST, 1), leaves(SECOND, 1), clock("08:06"))


def what_if(recorder, *messages):
    return Trial(recorder.engine, [message.model_dump(exclude={"time"}) for message in messages]).run()


def test_those_behind_a_held_train_queue_at_once_and_in_order():
    told = morning().send(hold(FIRST, 2, "08:30", "08:06"))
    assert told.ahead(FIRST)[2, "arrival"] == 0
    assert told.ahead(FIRST)[2, "departure"] == told.ahead(FIRST, "lower")[2, "departure"] == 20
    assert told.ahead(FIRST)[5, "arrival"] == 20
    assert [told.ahead(run)[2, "departure"] for run in (SECOND, THIRD)] == [17.5, 15]


def test_a_queue_is_only_likely_so_its_interval_reaches_down_to_running_on_time():
    assert morning().send(hold(FIRST, 2, "08:30", "08:06")).ahead(SECOND, "lower")[2, "departure"] == 0


def test_where_trains_are_known_to_pass_a_wait_only_widens_the_interval():
    slow, fast = plan("slow", "06:00", dwells={"Birch": 10}), plan("fast", "06:04")
    told = Recorder(slow, fast, clock("05:30"), clock("05:55"), cancel(slow, "05:56"), cancel(fast, "05:56"))
    told.send(FIRST, SECOND, clock("07:59"), leaves(FIRST, 1), leaves(SECOND, 1), hold(FIRST, 2, "08:30", "08:06"))
    assert told.ahead(SECOND)[2, "departure"] == 0
    assert told.ahead(SECOND, "upper")[2, "departure"] == 17.5


def test_a_hold_is_replaced_or_lifted_by_the_latest_word_in_any_order():
    told = morning().send(hold(FIRST, 2, "08:20", "08:07"), hold(FIRST, 2, "08:40", "08:06"))
    assert told.ahead(FIRST)[2, "departure"] == 10
    assert len(told.repeated) == 1
    told.send(hold(FIRST, 2, "08:08", "08:08"))
    assert [told.ahead(run)[5, "arrival"] for run in (FIRST, SECOND, THIRD)] == [0, 0, 0]


def test_a_held_train_is_not_overdue_or_lost():
    told = morning().send(hold(FIRST, 2, "11:00", "08:06"), arrives(FIRST, 2), clock("09:30"), clock("10:55"))
    assert told.latest(FIRST).status == "running"
    assert told.ahead(FIRST)[2, "departure"] == 170


def test_a_hold_survives_a_new_plan():
    told = morning().send(hold(FIRST, 2, "08:30", "08:06"), changed(FIRST, line="coast"))
    assert told.ahead(FIRST)[2, "departure"] == 20


def test_a_hold_between_polls_is_shown_at_once_and_leaves_the_feed_as_it_was():
    polls = [FIRST, *poll("08:01", leaves(FIRST, 1)), *poll("08:02")]
    told = Recorder(*polls, hold(FIRST, 2, "08:30", "08:02:30"))
    assert told.ahead(FIRST)[2, "departure"] == 20
    assert told.engine.graph.arrays.network["is_polled"]


def test_a_blocked_stretch_stops_both_directions_and_trains_planned_later():
    late_plan = plan("4D", "08:15")
    told = morning(OPPOSING).send(block("Cedar", "Birch", "08:40", "08:06"), late_plan)
    assert told.ahead(FIRST)[2, "arrival"] == 0
    assert told.ahead(FIRST)[2, "departure"] == 30
    assert told.ahead(OPPOSING, "lower")[3, "departure"] == 20
    assert told.ahead(late_plan)[2, "departure"] == 22.5
    told.send(block("Birch", "Cedar", "08:07", "08:07"))
    assert told.ahead(FIRST)[2, "departure"] == told.ahead(late_plan)[2, "departure"] == 0


def test_a_blocked_station_lets_trains_in_but_not_out():
    told = morning().send(block("Cedar", None, "08:40", "08:06"))
    assert [told.ahead(FIRST)[3, event] for event in ("arrival", "departure")] == [0, 20]


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (block("Nowhere", None, "08:40", "08:06"), "unknown_stop"),
        (hold(FIRST, 5, "08:40", "08:06"), "unknown_stop"),
        (hold(FIRST, 2, "200:00", "08:06"), "implausible_time"),
    ],
)
def test_what_cannot_be_placed_is_rejected(message, code):
    assert morning().send(message).codes == [code]


def test_a_blockage_of_days_is_refused():
    blockage = block("Birch", None, "08:40", "08:06")
    with pytest.raises(InvalidMessage, match="48 hours at most"):
        parse_message(dump_message(changed(blockage, until=blockage.until + timedelta(days=3))))


def test_a_late_inbound_working_makes_its_sets_next_train_late_whatever_the_operator_says_of_that():
    told = Recorder(INBOUND, OUTBOUND, leaves(INBOUND, 1), estimate(OUTBOUND, "08:01", 0))
    told.send(estimate(INBOUND, "08:02", 40, since=2))
    assert told.ahead(INBOUND)[5, "arrival"] > 20
    assert told.ahead(OUTBOUND)[1, "departure"] == pytest.approx(told.ahead(INBOUND)[5, "arrival"] - 16 + 4, abs=0.1)


def test_holds_and_blockages_are_carried_across_a_snapshot():
    told = morning().send(hold(FIRST, 2, "08:30", "08:06"), block("Damson", None, "09:00", "08:06"))
    restored = Engine.restore(told.engine.snapshot())
    for message in (plan("4D", "08:15"), arrives(FIRST, 2), clock("08:20"), hold(FIRST, 2, "08:20", "08:20")):
        assert published(restored.process(message)) == published(told.engine.process(message))


def test_what_if_changes_nothing_and_foretells_what_telling_does():
    onward = plan("on", "08:24", ("Cedar", "Fir"))
    railway, order = morning(onward, watch(FIRST, 3, onward, 1)), hold(FIRST, 2, "08:30", "08:06")
    before = railway.engine.snapshot()
    answer = what_if(railway, order, cancel(THIRD, "08:06"))
    assert railway.engine.snapshot() == before
    trains = {each.train_id: (each.how, each.added_s, each.probability) for each in answer.trains}
    assert trains.pop("on")[1] == 0  # it just might wait for the connection
    assert trains == {"1A": ("told", 1200, 1), "2B": ("knock_on", 1050, 0.7), "3C": ("cancelled", 0, 1)}
    assert (answer.minutes, answer.knock_on_minutes) == (37, 17)
    assert [(each.from_train_id, each.to_train_id) for each in answer.connections_lost] == [("1A", "on")]
    end = answer.trains[2].events[-1]
    assert end.as_is.predicted == end.scheduled
    assert end.what_if.predicted - end.scheduled == timedelta(minutes=railway.send(order).ahead(SECOND)[5, "arrival"])


def test_what_if_reaches_trains_that_are_not_forecast_yet_and_those_left_without_a_set():
    later = plan("out", "09:30", LINE[::-1], block_id="7")
    railway = Recorder(INBOUND, later, leaves(INBOUND, 1))
    held = what_if(railway, hold(INBOUND, 2, "09:10", "08:00")).trains[1]
    assert (held.train_id, held.added_s, held.probability) == ("out", 13 * 60, 1)
    assert [each.how for each in what_if(railway, cancel(INBOUND, "08:00")).trains] == ["cancelled", "no_set"]


@pytest.mark.parametrize(
    ("messages", "said"),
    [
        ([], "from 1 to 20"),
        ([clock("08:06")], "message 1: it must be a hold"),
        ([hold(OPPOSING, 2, "08:30", "08:06")], "message 1: there is no such train"),
        ([cancel(FIRST, "08:06"), block("Nowhere", None, "09:00", "08:06")], "message 2: no plan has named"),
    ],
)
def test_what_if_says_which_message_it_cannot_try(messages, said):
    with pytest.raises(Refused, match=said):
        what_if(morning(), *messages)
