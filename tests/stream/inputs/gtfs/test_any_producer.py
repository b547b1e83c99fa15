from dataclasses import replace
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.stream.inputs.gtfs.listener import OTHER, Listener
from tests.stream.inputs.gtfs.producer import FATES, PRODUCERS, Train

# The bound that docs/gtfs-realtime.md states.
WITHIN_S = 180


def events_heard(schedule, producer, train, random):
    feed = Listener(schedule)
    for now_s, update in producer.updates(train, random):
        feed.hear(now_s, *filter(None, [OTHER, update]))
        assert feed.unused == []
    return [message for message in feed.told if message.type == "event"]


@settings(max_examples=150)
@given(producer=PRODUCERS, fate=FATES, seed=st.integers(0, 10**6))
def test_every_actual_time_is_of_a_stop_that_was_served_and_near_the_truth(schedule, producer, fate, seed):
    random = Random(seed)
    train = Train(random, fate)
    truth = train.truth()
    for event in events_heard(schedule, producer, train, random):
        assert (event.station, event.event) in truth
        error_s = abs(event.time.timestamp() - truth[event.station, event.event])
        assert error_s <= (0 if producer.past_stops == "kept" else WITHIN_S)


@settings(max_examples=30)
@given(producer=PRODUCERS, fate=FATES.filter(lambda fate: fate != "is cancelled"), seed=st.integers(0, 10**6))
def test_no_time_is_lost_that_a_producer_keeps_giving(schedule, producer, fate, seed):
    random = Random(seed)
    train = Train(random, fate)
    producer = replace(producer, past_stops="kept", silent_about="", loses_messages=0)
    heard = {(event.station, event.event) for event in events_heard(schedule, producer, train, random)}
    assert heard >= {(station, event) for station, event in train.truth() if event in producer.events}
