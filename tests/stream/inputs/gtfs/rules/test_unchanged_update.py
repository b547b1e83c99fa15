from random import Random
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from knockon_stream.inputs.gtfs import rules
from tests.stream.inputs.gtfs.listener import OTHER, Listener, arrives, leaves
from tests.stream.inputs.gtfs.producer import FATES, PRODUCERS, Train
from tests.stream.inputs.samples import update


def test_a_repeated_update_is_worked_out_again_only_when_one_of_its_times_has_come(feed):
    same, worked = update(leaves(10, "08:02"), arrives(20, "08:12")), []
    with patch.object(rules, "WHICH_STOPS", (lambda record, *_: worked.append(clock) or record,)):
        for clock in ("07:50", "07:55", "08:05", "08:10"):
            feed.hear(clock, same)
    assert worked == ["07:50", "08:05"]
    assert feed.history()[0] == ("Alder", "08:00", "08:02")


@settings(max_examples=60)
@given(producer=PRODUCERS, fate=FATES, seed=st.integers(0, 10**6))
def test_the_messages_are_those_that_working_it_out_again_gives(schedule, producer, fate, seed):
    random = Random(seed)
    quick, thorough, said = Listener(schedule), Listener(schedule), None
    for now_s, new in producer.updates(Train(random, fate), random):
        said = said if random.random() < 0.6 else new
        quick.hear(now_s, *filter(None, [OTHER, said]))
        with patch.object(rules, "CHANGES_NOTHING", lambda *_: False):
            thorough.hear(now_s, *filter(None, [OTHER, said]))
    assert quick.told == thorough.told
