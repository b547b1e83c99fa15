import pytest

from knockon_schemas.messages import Demand
from tests.stream.engine.advice.situations import advised, counts, frequent_service, morning, raised, until
from tests.stream.engine.railway import LINE, at, cancel, changed, clock, plan

ENTRIES = counts(lambda hour: 0)  # 20 a minute at each station


def test_the_gaps_are_evened_when_nobody_on_board_counts():
    (advice,) = raised("hold", frequent_service(late=3, entries=ENTRIES), aboard_weight=0)
    assert (advice.train_id, advice.station, advice.details["train_behind"]) == ("1B", "Birch", "1C")
    assert advice.details["hold_seconds"] == pytest.approx(90, abs=10)
    # 15, 10 and 5 a minute board at the three stops, and gaps of 5 and 8 minutes become 6.5 each.
    assert advice.expected_effect == pytest.approx(30 * (5**2 + 8**2 - 2 * 6.5**2) / 2, rel=0.15)
    assert advice.action.startswith(f"Hold 1B at Birch for {advice.details['hold_seconds']:.0f} s, until 08:1")


def test_a_full_train_is_not_held_for_a_few():
    crowd_at_alder = [changed(count, passengers=30_000) if count.station == "Alder" else count for count in ENTRIES]
    assert raised("hold", frequent_service(entries=ENTRIES))
    assert not raised("hold", frequent_service(entries=crowd_at_alder))


def test_without_counts_the_effect_says_what_it_assumes():
    (advice,) = raised("hold", frequent_service())
    assert "one entry a minute" in advice.effect_unit
    assert advice.reason.endswith("costs everyone on board 80 s.") and "with about" not in advice.reason


def test_trains_to_different_places_are_held_only_where_there_are_counts():
    runs = [(plan("1A", "08:00", (*LINE, "Fir")), 0), (plan("1B", "08:05"), 0), (plan("1C", "08:10"), 4)]
    assert not raised("hold", morning(runs))
    assert raised("hold", morning(runs, ENTRIES))


def test_nobody_is_held_for_empty_stations():
    empty = [Demand(station=station, passengers=0, time=at(time)) for time in ("07:50", "08:00") for station in LINE]
    assert not raised("hold", frequent_service(entries=empty))


def test_no_hold_is_longer_than_allowed():
    (advice,) = raised("hold", frequent_service(), longest_seconds=70)
    assert advice.details["hold_seconds"] == 70


def test_an_infrequent_service_is_left_alone():
    assert not raised("hold", frequent_service(every=15))


def test_gaps_that_the_timetable_intends_are_left_alone():
    assert not raised("hold", morning([(plan("1A", "08:00"), 0), (plan("1B", "08:02"), 0), (plan("1C", "08:10"), 0)]))


def test_it_is_withdrawn_if_the_train_behind_is_cancelled():
    recorder = advised("hold", until("08:13", frequent_service()))
    assert len(recorder.engine.advice.standing()) == 1
    recorder.send(cancel(plan("1C", "08:10"), "08:13:30"), clock("08:14"))
    assert recorder.engine.advice.standing() == []
