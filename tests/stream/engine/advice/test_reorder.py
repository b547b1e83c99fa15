from datetime import timedelta

import pytest

from knockon_stream.engine import Engine
from knockon_stream.models.files import Models
from tests.stream.engine.advice.situations import FAST, SLOW, advised, booked_overtake, morning, raised
from tests.stream.engine.railway import DAY, Recorder, by_time, changed, clock, journey, plan


def express(start):
    """Two minutes faster than the others on each link after Birch."""
    run = plan("express", start)
    gained = [timedelta(minutes=2 * max(stop.stop_sequence - 2, 0)) for stop in run.stops]
    stops = [
        changed(stop, arrival=stop.arrival and stop.arrival - by, departure=stop.departure and stop.departure - by)
        for stop, by in zip(run.stops, gained, strict=True)
    ]
    return changed(run, stops=stops)


# Left alone, the late stopper leaves Birch half a minute ahead of the express.
STOPPER_IN_THE_WAY = [(plan("stopper", "10:00"), 7.5), (express("10:08"), 0)]


def test_a_train_does_not_wait_for_a_late_overtaker():
    (advice,) = raised("reorder", booked_overtake())
    assert advice.action == "Send slow on from Birch ahead of fast"
    assert (advice.train_id, advice.station, advice.details["first"]) == ("fast", "Birch", "slow")


def test_it_does_wait_for_one_that_is_only_a_little_late():
    assert not raised("reorder", booked_overtake(late=3))


def test_a_late_stopper_lets_the_express_by_where_the_timetable_shows_a_loop():
    (advice,) = raised("reorder", morning([(SLOW, 0), (FAST, 0), *STOPPER_IN_THE_WAY]), least_saving_minutes=3)
    assert (advice.train_id, advice.station, advice.details["first"]) == ("stopper", "Birch", "express")
    # The express would lose 3.5, 5.5 and 7.5 minutes; the stopper loses 2.5 at each stop, less a little slack.
    assert advice.expected_effect == pytest.approx(10, abs=2)


def test_not_where_nothing_shows_that_trains_can_pass():
    assert not raised("reorder", morning(STOPPER_IN_THE_WAY), least_saving_minutes=3)


@pytest.mark.parametrize(("days", "expected"), [(2, 0), (3, 1)])
def test_a_loop_is_learnt_from_the_reports_and_kept_in_the_models(days, expected):
    training = Recorder(advice={"kinds": "none"})
    for day in (DAY - timedelta(days=back) for back in range(days, 0, -1)):
        passed, passing = plan("passed", "08:00", day=day), plan("passing", "08:04", day=day)
        held_at_birch = [*journey(passed)[:2], *journey(passed, late=8)[2:]]
        training.send(passed, passing, *by_time(held_at_birch, journey(passing)), clock("09:00", day))
    recorder = advised("reorder", [], least_saving_minutes=3)
    recorder.engine.swap_models(Models("trained", memory=Engine.restore(training.engine.snapshot()).graph.memory))
    recorder.send(*morning(STOPPER_IN_THE_WAY))
    assert sum(advice.status == "raised" for advice in recorder.recommendations) == expected


def test_no_saving_is_claimed_for_a_wait_that_the_forecast_does_not_expect():
    assert not raised("reorder", booked_overtake(late=100))
