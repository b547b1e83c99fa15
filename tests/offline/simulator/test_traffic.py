"""Small cases worked by hand. Links take 300 s, and dwells 60 s, with no slack."""

import pytest

from knockon_offline.simulator.railway import Call, Rules, Station, Working
from knockon_offline.simulator.traffic import PATIENCE_S, Traffic
from knockon_offline.simulator.train import Train

A, B, C = (Station(name, loop=True) for name in "ABC")


def train(train_id, start_s, lost_s=(0, 0, 0, 0), stations=(A, B, C), formed_by=None, overtaken_by=None, wait_s=0):
    calls = (
        Call(stations[0], None, start_s, start_s, 0, 0),
        Call(stations[1], None, start_s + 300, start_s + 360 + wait_s, 300, 60, overtaken_by=overtaken_by),
        Call(stations[2], None, start_s + 660 + wait_s, start_s + 660 + wait_s, 300, 0),
    )
    return Train(Working(train_id, "line", "class", calls, formed_by), list(lost_s), [True] * 4)


def run(*trains):
    Traffic(trains, Rules()).run_to_end()


def story(train):
    return [(passage.delay_s, passage.delay_type) for passage in train.passages]


def test_a_delay_is_carried_on_and_holds_up_the_train_behind():
    leader, follower = train("1", 0, lost_s=(0, 400, 0, 0)), train("2", 180)
    run(leader, follower)
    assert story(leader) == [(0, "none"), (400, "primary"), (400, "vertical"), (400, "vertical")]
    assert story(follower) == [(0, "none"), (340, "horizontal"), (340, "vertical"), (340, "vertical")]
    assert follower.passages[-1].root == ("1", "B", 700)
    assert [passage.holder for passage in follower.passages[:2]] == [None, ("1", "following")]


def test_a_late_train_that_is_held_again_has_both():
    leader, follower = train("1", 0, lost_s=(0, 250, 0, 0)), train("2", 180, lost_s=(120, 0, 0, 0))
    run(leader, follower)
    assert story(follower)[:2] == [(120, "primary"), (190, "both")]
    assert follower.passages[1].root == ("2", "A", 300)


def test_a_late_set_delays_its_next_run():
    inbound = train("1", 0, lost_s=(0, 0, 0, 500))
    outbound = train("2", 660 + 600, stations=(C, B, A), formed_by="1")
    run(inbound, outbound)
    assert story(outbound)[0] == (500 + 360 - 600, "horizontal")
    assert outbound.passages[0].root == ("1", "C", 1160)
    assert outbound.passages[0].holder == ("1", "turnaround")


@pytest.mark.parametrize(
    ("lost_s", "waits_s"),
    [
        ((0, 0, 0, 0), 0),
        ((200, 0, 0, 0), 140),  # in at 500, and three minutes to change
        ((360, 0, 0, 0), 300),  # just within the longest wait
        ((400, 0, 0, 0), 0),  # known in time to be too late
        ((0, 900, 0, 0), 120),  # given up when it has not come
    ],
)
def test_a_held_connection_waits_only_while_it_can_be_kept(lost_s, waits_s):
    feeder, held = train("feeder", 0, lost_s, stations=(Station("X"), B, Station("Y"))), train("held", 180)
    traffic = Traffic([feeder, held], Rules(longest_wait_s=300))
    traffic.hold_connection(held, feeder, "B", change_s=180)
    traffic.run_to_end()
    assert held.passages[2].delay_s == waits_s
    assert held.passages[2].holder == (("feeder", "connection") if waits_s else None)


def test_a_train_waits_to_be_overtaken_but_not_for_ever():
    for late_s, expected_s in ((200, 140), (3000, PATIENCE_S)):
        slow, fast = train("slow", 0, overtaken_by="fast", wait_s=360), train("fast", 180, lost_s=(late_s, 0, 0, 0))
        run(slow, fast)
        assert story(slow)[2] == (expected_s, "horizontal")
