"""When losses at one place are a disruption, and when they are not."""

from datetime import timedelta

from benchmarks.disruptions import planted
from knockon_stream.engine import Engine
from knockon_stream.engine.view import network_state
from tests.stream.engine.advice.situations import morning, slow_stretch, until
from tests.stream.engine.railway import LINE, Recorder, at, journey, leaves, mapped, plan, published, seen

TO_CEDAR = 3  # the place of that arrival among a journey's reports


def losing(*trains, since=TO_CEDAR):
    """Each train is a plan, and the minutes that it loses just before one report."""
    reports = [report for run, lost in trains for report in (*journey(run)[:since], *journey(run, lost)[since:])]
    return [*(run for run, _ in trains), *sorted([*reports, *morning([])], key=lambda message: message.time)]


def disruptions(time, messages, **settings):
    return network_state(Recorder(*until(time, messages), **settings).engine).disruptions


def test_the_second_train_shows_a_slow_stretch_even_with_advice_off():
    assert disruptions("08:40", slow_stretch()) == []
    [found] = disruptions("08:47", slow_stretch(), advice={"kinds": "none"})
    assert (found.station, found.to_station, found.until) == ("Birch", "Cedar", None)
    assert found.since == at("08:19").timestamp()
    assert [(train.run[1], train.lost_s // 60) for train in found.caught] == [("1A0", 6), ("1A1", 5)]
    assert [train.run[1] for train in found.heading_in] == ["1A2", "1A3"]
    assert 330 <= found.expected_loss_s <= 360


def test_it_ends_when_a_train_runs_through_and_is_remembered():
    [found] = disruptions("09:25", slow_stretch())
    assert (found.until, len(found.caught), found.heading_in) == (at("09:05").timestamp(), 3, [])


def test_the_advice_names_the_stretch_and_its_lines_and_is_restated():
    recorder = Recorder(*until("09:10", slow_stretch()), advice={"kinds": "disruption"})
    [raised], [shown] = recorder.recommendations, network_state(recorder.engine).advice
    assert (raised.station, raised.details["to_station"], raised.details["lines"]) == ("Birch", "Cedar", "Fast,Slow")
    assert (shown.id, raised.details["trains"], shown.details["trains"]) == (raised.id, 2, 3)


def test_long_dwells_are_a_disruption_at_the_station():
    [found] = disruptions("09:00", losing((plan("1A"), 6), (plan("1B", "08:20"), 7), since=TO_CEDAR + 1))
    assert (found.station, found.to_station) == ("Cedar", None)


def test_a_train_queued_behind_a_slow_one_is_only_a_knock_on():
    assert disruptions("09:00", losing((plan("1A"), 10), (plan("1B", "08:05"), 7))) == []


def test_losses_with_a_clear_run_between_are_apart():
    assert disruptions("09:30", losing((plan("1A"), 6), (plan("1B", "08:20"), 0), (plan("1C", "08:40"), 6))) == []


BLOCKED = (plan("1A"), 40), (plan("1B", "08:05"), 38)


def test_a_blockage_is_found_while_the_trains_still_stand_in_it():
    [standing] = disruptions("08:55", losing(*BLOCKED))
    assert (standing.station, standing.to_station) == ("Birch", "Cedar")
    assert [train.overdue for train in standing.caught] == [True, True]
    [freed] = disruptions("09:05", losing(*BLOCKED))
    assert (freed.subject, [train.overdue for train in freed.caught]) == (standing.subject, [False, False])


def test_a_stand_of_over_an_hour_counts():
    [found] = disruptions("10:05", losing((plan("1A"), 76), (plan("1B", "09:20"), 23)))
    assert [train.lost_s // 60 for train in found.caught] == [76, 23]


def test_trains_that_only_stopped_reporting_leave_no_disruption_behind():
    messages = losing((plan("1A"), 0), (plan("1B", "08:05"), 0), (plan("1C", "08:35"), 0))
    silent = [m for m in messages if m.type != "event" or m.train_id == "1C" or m.stop_sequence < 3]
    assert len(disruptions("08:52", silent)) == 1
    assert disruptions("09:00", silent) == []


def test_a_side_that_runs_freely_is_not_warned():
    others = [plan(f"2B{minute}", f"08:{minute}", LINE[::-1]) for minute in (30, 75)]
    slow = [(plan(f"1A{minute}", f"08:{minute}"), 6) for minute in (0, 20, 40, 80)]
    [found] = disruptions("09:10", losing(*slow, *((run, 0) for run in others)))
    assert [train.run[1] for train in found.heading_in] == ["1A80"]


def test_a_snapshot_in_a_blockage_carries_on_alike():
    original, restored = Engine(), Engine()
    for message in until("11:00", losing(*BLOCKED)):
        if message.type == "clock" and (message.time - at("08:00")) % timedelta(minutes=7) == timedelta():
            restored = Engine.restore(restored.snapshot())
        assert published(restored.process(message)) == published(original.process(message))
    assert restored.snapshot() == original.snapshot()


def test_planted_disruptions_are_found_where_they_are():
    """Of the four, one holds its first train for 17 minutes with another behind, which passes for a knock-on."""
    figures = planted(seed=3, days=2)
    assert figures["met_by_two_trains"] == 4
    assert figures["by_second_train_at_the_very_place"] >= 3 / 4


def meeting(km_a_minute):
    """Two trains enter the stretch from Alder to Birch from either end, and from 08:03 barely move or do not."""
    runs = mapped(plan("1A")), mapped(plan("1B", stations=("Birch", "Alder")))
    come_km = {minute: min(minute, 3 + (minute - 3) * km_a_minute) for minute in range(1, 31)}
    positions = [
        seen(run, f"08:{minute}", abs(start_km - km))
        for minute, km in come_km.items()
        for run, start_km in zip(runs, (0, 10), strict=True)
    ]
    return [*runs, *(leaves(run, 1) for run in runs), *positions]


def test_trains_that_are_seen_to_stand_show_a_blockage_before_they_are_overdue():
    [found] = disruptions("08:09", meeting(0))
    assert (found.station, found.to_station, found.since) == ("Alder", "Birch", at("08:03").timestamp())


def test_trains_that_are_seen_to_move_are_not_presumed_stuck():
    assert disruptions("08:30", meeting(0.1)) == []
