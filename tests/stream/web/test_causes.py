from knockon_stream.engine import Spot
from knockon_stream.web.causes import CauseTally
from knockon_stream.web.lateness import Delay
from tests.stream.engine.railway import DAY, at

SMALL, BIG = (Spot(DAY, train_id, "Alder", int(at("08:00").timestamp())) for train_id in ("small", "big"))


def tally_of(*reports):
    tally = CauseTally()
    for train_id, position, root, delay_s in reports:
        tally.note((DAY, train_id), position, root, Delay.between(0, delay_s))
    return tally


def costs(tally):
    return [(cause.root.train_id, cause.own.seconds, cause.passed_on.seconds) for cause in tally.ranked()]


def test_the_whole_harm_ranks_and_each_train_counts_once_at_its_worst():
    tally = tally_of(("big", 0, BIG, 900), ("small", 0, SMALL, 200), ("1A", 0, SMALL, 120), ("1A", 1, SMALL, 90))
    assert costs(tally) == [("big", 900, 0), ("small", 200, 120)]


def test_a_correction_takes_its_blame_back():
    tally = tally_of(("small", 0, SMALL, 200), ("1A", 0, SMALL, 70), ("1A", 1, SMALL, 3600), ("1A", 1, None, 0))
    assert costs(tally) == [("small", 200, 70)]


def test_the_day_turns_at_three_local_time():
    tally = tally_of(("big", 0, BIG, 900))
    tally.turn_day(int(at("25:59").timestamp()), "Europe/Amsterdam")
    assert costs(tally) == [("big", 900, 0)]
    tally.turn_day(int(at("26:00").timestamp()), "Europe/Amsterdam")
    assert costs(tally) == []
