import pytest

from tests.stream.engine.advice.situations import counts, morning, raised, surge
from tests.stream.engine.railway import LINE, at


def switches(level, **counting):
    return raised("headway_plan", morning([], counts(level, **counting)))


def test_a_surge_brings_the_plan_made_for_it():
    (advice,) = switches(lambda hour: 2)
    assert advice.action == "Switch to the +2sd headway plan: a train every 4.0 min now, and up to 14 trains in service"
    assert (advice.issued_at, advice.details["mean_wait_minutes"]) == (at("06:50"), 2)
    assert advice.effect_unit == "fewer passengers left behind"
    assert advice.expected_effect == pytest.approx(200 * (7 + 10 / 60), abs=1)


def test_hourly_counts_will_do():
    (advice,) = switches(lambda hour: 3, every=60)
    assert (advice.issued_at, advice.details["scenario"]) == (at("07:00"), "+3sd")


def test_it_goes_back_once_the_surge_is_over_and_the_plan_has_settled():
    up, down = switches(lambda hour: 2 * (hour < 7))
    assert (down.details["scenario"], down.effect_unit) == ("mean", "train-hours saved")
    assert (down.issued_at - up.issued_at).total_seconds() == 2 * 3600


def test_demand_that_wavers_between_two_scenarios_switches_once():
    assert len(switches(lambda hour: (0.9, 0.4)[hour % 2])) == 1


def test_a_quiet_day_has_no_thinner_plan():
    assert not switches(lambda hour: -3)


def test_one_station_does_not_speak_for_the_line():
    assert not switches(lambda hour: 3, stations=LINE[:1])


def test_a_count_sent_twice_is_counted_once():
    assert not raised("headway_plan", [message for message in surge(late=0) for _ in range(2)])
