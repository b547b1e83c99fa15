"""What a position does to a forecast. The train leaves Alder on time, and is due at Birch, 10 km on, at 08:09."""

import pytest

from tests.stream.engine.railway import LINE, Recorder, at, changed, clock, leaves, mapped, plan, seen

RUN = mapped(plan())


def minutes_late_at_cedar(*messages):
    return Recorder(RUN, leaves(RUN, 1), *messages).ahead(RUN)[3, "arrival"]


def test_a_train_that_keeps_about_its_usual_pace_stays_on_time():
    assert minutes_late_at_cedar(seen(RUN, "08:05", 5), clock("08:06")) == 0


def test_a_train_that_stands_between_stations_loses_time_before_it_is_overdue():
    # It should have been 2 km out at 08:01:48, and the first 57 s of a gap are put down to uneven running.
    standing = (seen(RUN, f"08:0{minute}", 2) for minute in (2, 5, 8))
    assert minutes_late_at_cedar(*standing) == pytest.approx((372 - 57) / 60, abs=0.5)


def test_a_train_that_is_seen_to_move_on_is_not_presumed_stuck():
    assert minutes_late_at_cedar(clock("08:18")) > 5
    assert minutes_late_at_cedar(seen(RUN, "08:17:30", 18.3), clock("08:18")) == 0


def test_a_train_that_stands_on_at_a_station_leaves_no_sooner_than_it_was_seen_there():
    assert minutes_late_at_cedar(seen(RUN, "08:09", 10), seen(RUN, "08:14", 10)) == 4


@pytest.mark.parametrize(("has_own_time", "late_s"), [(False, 0), (True, 90)])
def test_positions_with_no_time_of_their_own_are_found_to_be_old(has_own_time, late_s):
    """Every train is seen a minute down the line two and a half minutes after it was due to leave."""
    recorder = Recorder()
    for minute in range(300, 900, 2):
        run = mapped(plan(str(minute), f"0:{minute}", LINE[:2]))
        moving = seen(run, f"0:{minute + 2}:30", 10 / 9)
        known = {"reported_at": at(f"0:{minute + 2}:31")} if has_own_time else {}
        recorder.send(run, seen(run, f"0:{minute}", 0), changed(moving, **known))
    assert recorder.delays[-1].delay == pytest.approx(late_s, abs=5)
