from datetime import timedelta

import pytest

from knockon_schemas import limits
from knockon_schemas.outputs import ConnectionChance
from knockon_stream.engine import Engine, Models
from knockon_stream.engine.connections import FIRST_WEIGHTS
from knockon_stream.engine.times import seconds
from knockon_stream.engine.view.enquiries import Enquiry, Stop
from tests.stream.engine.railway import (
    DAY,
    LINE,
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
    published,
    watch,
)

BRANCH = ("Cedar", "Fir", "Gorse")
# 1A is due at Cedar at 08:19, and 2B leaves it five minutes later.
MAIN, ONWARD = plan(), plan("2B", "08:24", BRANCH)
CHANGE = watch(MAIN, 3, ONWARD, 1)


def watching(*messages, **options):
    return Recorder(MAIN, ONWARD, CHANGE, *messages, **options)


def chance(recorder):
    return recorder.connections[-1].probability


def asked(recorder, transfer_s=None):
    return Enquiry(recorder.engine).connection(Stop("1A"), Stop("2B"), transfer_s).probability


def test_chances_begin_an_hour_before_the_arrival_and_come_again_only_when_they_have_moved():
    recorder = watching(clock("06:00"), clock("07:55"))
    first = ConnectionChance.model_validate_json(recorder.connections[0].to_json())
    assert (first.issued_at, first.station, first.transfer_seconds) == (at("07:19"), "Cedar", 120)
    assert first.model_dump(include=set(CHANGE.model_fields_set)) == CHANGE.model_dump(exclude_unset=True)
    assert len(recorder.connections) <= 3
    recorder.send(leaves(MAIN, 1, 9), clock("08:10"))
    assert chance(recorder) < 0.5 < first.probability


def test_the_chance_falls_as_the_first_train_is_later_or_the_change_longer_and_rises_as_the_second_is_later():
    by_delay = [asked(Recorder(MAIN, ONWARD, leaves(MAIN, 1, late))) for late in (0, 2, 4, 12)]
    assert by_delay == sorted(set(by_delay), reverse=True)
    by_transfer = [asked(Recorder(MAIN, ONWARD, leaves(MAIN, 1, 2)), time_s) for time_s in (0, 120, 300, 900)]
    assert by_transfer == sorted(set(by_transfer), reverse=True)
    through = plan("2B", "08:04", ("Hazel", "Ivy", *BRANCH))
    assert asked(Recorder(MAIN, through, leaves(MAIN, 1, 8), leaves(through, 1, 15))) > 0.8 > 0.3 > by_delay[-1]


def test_a_train_that_has_been_seen_to_wait_is_expected_to():
    def after_days(onward_late):
        recorder = Recorder()
        for day in (DAY - timedelta(days=back) for back in range(8, 0, -1)):
            main, onward = plan(day=day), plan("2B", "08:24", BRANCH, day)
            late = 7 * (day.day % 2)
            recorder.send(main, onward, *by_time(journey(main, late), journey(onward, onward_late * bool(late))))
        return asked(recorder.send(MAIN, ONWARD, leaves(MAIN, 1, 7), arrives(MAIN, 2, 7), clock("08:17")))

    assert after_days(onward_late=6) > 0.5 > 0.2 > after_days(onward_late=0)


@pytest.mark.parametrize(("late", "outcome"), [(3, 1.0), (3.1, 0.0)])
def test_the_last_chance_is_the_outcome_and_then_the_watch_is_freed(late, outcome):
    recorder = watching(*by_time(journey(MAIN, late), journey(ONWARD)))
    assert chance(recorder) == outcome
    recorder.send(clock("12:00"))
    assert not len(recorder.engine.connections)
    assert not recorder.engine.connections.records["arrives"].any()
    assert recorder.send(CHANGE).codes == ["too_late"]


def test_a_second_train_that_has_left_is_missed_before_the_first_has_come():
    recorder = watching(leaves(MAIN, 1, 10), arrives(MAIN, 2, 10), leaves(ONWARD, 1), clock("08:24"))
    assert chance(recorder) < 0.02


@pytest.mark.parametrize(("run", "stops"), [(MAIN, None), (ONWARD, None), (MAIN, [3]), (ONWARD, [1])])
def test_a_cancellation_leaves_no_chance_until_it_is_taken_back(run, stops):
    recorder = watching(clock("07:30"), cancel(run, "07:31", stops), clock("07:32"))
    assert chance(recorder) == 0
    assert chance(recorder.send(cancel(run, "07:33", stops, cancelled=False), clock("07:34"))) > 0.5


def test_it_is_issued_in_time_even_if_no_train_is_running():
    recorder = watching(clock("05:00"), cancel(MAIN, "05:01"), cancel(ONWARD, "05:01"), clock("08:00"))
    assert [(each.issued_at, each.probability) for each in recorder.connections] == [(seconds(at("07:19")), 0)]


def test_a_watched_chance_is_the_one_given_on_request_and_follows_the_models_weights():
    doubtful = Models("v1", connection_weights=FIRST_WEIGHTS | {"constant": -3.0})
    unknown = Models("v1", connection_weights={"another": -3.0})
    recorders = [watching(leaves(MAIN, 1, 3), clock("08:03"), models=each) for each in (None, unknown, doubtful)]
    assert [chance(each) for each in recorders] == [asked(each) for each in recorders]
    assert chance(recorders[0]) == chance(recorders[1]) > chance(recorders[2]) + 0.2


def test_the_transfer_time_is_the_messages_or_else_the_stops():
    slow = changed(MAIN, stops=[changed(stop, transfer_seconds=420) for stop in MAIN.stops])
    recorder = watching(clock("07:30"), slow, clock("07:31"))
    assert recorder.connections[-1].transfer_seconds == 420
    assert chance(recorder) < 0.5
    recorder.send(changed(CHANGE, transfer_seconds=0), clock("07:32"))
    assert (recorder.connections[-1].transfer_seconds, len(recorder.engine.connections)) == (0, 1)
    assert chance(recorder) > 0.5


def test_a_watch_follows_its_station_through_new_plans():
    recorder = watching(clock("07:30"), plan(stations=("Alder", "Birch", "Elm")), clock("07:31"))
    assert chance(recorder) == 0
    assert chance(recorder.send(plan(stations=LINE[1:]), clock("07:32"))) > 0.9
    assert chance(recorder.send(plan("2B", "08:00", BRANCH), clock("07:33"))) < 0.1
    assert {each.key[2] for each in recorder.connections} == {3}


def test_it_waits_for_both_plans_even_through_a_snapshot_and_does_not_count_as_a_time():
    recorder = Recorder(clock("07:30"), CHANGE, MAIN)
    recorder.engine = Engine.restore(recorder.engine.snapshot())
    recorder.send(ONWARD, CHANGE, clock("07:31"))
    assert (len(recorder.connections), recorder.accepted.count(CHANGE), recorder.repeated) == (1, 1, [CHANGE])
    assert Recorder(MAIN, ONWARD, CHANGE).now is None
    assert Recorder(MAIN, CHANGE).finish().codes == ["no_plan"]


@pytest.mark.parametrize(
    ("message", "code", "reason"),
    [
        (watch(MAIN, 1, ONWARD, 1), "unknown_stop", "no arrival"),
        (watch(MAIN, 9, ONWARD, 1), "unknown_stop", "no arrival"),
        (watch(MAIN, 3, ONWARD, 3), "unknown_stop", "no departure"),
        (watch(MAIN, 2, ONWARD, 1), "unknown_stop", "different stations"),
        (watch(MAIN, 3, MAIN, 3), "malformed", "two runs"),
    ],
)
def test_what_is_no_connection_is_rejected(message, code, reason):
    [rejection] = Recorder(MAIN, ONWARD, message).rejected
    assert rejection.code == code
    assert reason in rejection.reason


def test_no_more_than_the_limit_are_watched(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WATCHED_CONNECTIONS", 1)
    later = plan("2C", "08:40", BRANCH)
    assert watching(later, watch(MAIN, 3, later, 1), changed(CHANGE, transfer_seconds=60)).codes == ["limit"]


def test_a_restored_engine_gives_the_same_chances():
    later = plan("2C", "08:30", BRANCH)
    reports = by_time(journey(MAIN, 4), journey(ONWARD, 1), journey(later))
    messages = [MAIN, ONWARD, later, watch(MAIN, 3, later, 1), CHANGE, clock("07:00"), *reports, clock("12:00")]
    whole, resumed = Recorder(*messages), Recorder()
    for message in messages:
        resumed.send(message)
        resumed.engine = Engine.restore(resumed.engine.snapshot())
    assert len(whole.connections) > 4
    assert published(resumed) == published(whole)
