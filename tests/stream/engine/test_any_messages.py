"""Whatever the order, repetition or corruption of its messages, the engine keeps its promises."""

from collections import Counter
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from knockon_schemas.messages import (
    Blockage,
    Cancellation,
    Clock,
    Connection,
    Demand,
    Event,
    Hold,
    Plan,
    Position,
    Stop,
    dump_message,
)
from knockon_schemas.outputs import ConnectionChance, Delay, Forecast
from knockon_stream.engine import Engine
from knockon_stream.engine.records import NONE
from knockon_stream.models.files import current_models
from tests.stream.engine.railway import (
    DAY,
    LINE,
    Recorder,
    at,
    by_time,
    changed,
    journey,
    mapped,
    plan,
    published,
    watch,
)

PLANS = [
    plan("A", "08:00", block_id="7"),
    plan("B", "08:03", LINE[:3]),
    plan("C", "08:45", LINE[::-1], block_id="7"),
    plan("D", "08:10", ("Cedar", "Birch", "Alder", "Birch")),
]
PLANS = list(map(mapped, PLANS))
WATCHED = [watch(PLANS[0], 2, PLANS[3], 2), watch(PLANS[1], 3, PLANS[2], 3), watch(PLANS[3], 2, PLANS[2], 4)]
SOUND = [*PLANS, *WATCHED, *by_time(*(journey(run, late) for run, late in zip(PLANS, (6, 4.5, 2, -1), strict=True)))]
# Shrinking a feed takes many minutes.
UNSHRUNK = settings(max_examples=40, phases=[Phase.generate])

shifts = st.one_of(st.integers(-900, 4000), st.sampled_from([-(10**9), -86400, -10800, 10800, 86400, 10**9]))
times = shifts.map(lambda seconds: at("08:00") + timedelta(seconds=seconds))
near_times = st.integers(-5, 60).map(lambda minutes: at("08:00") + timedelta(minutes=minutes))
stations, sequences = st.sampled_from(LINE[:3]), st.integers(1, 6)
runs = {"service_date": st.sampled_from([DAY, DAY, DAY, DAY + timedelta(days=1)]), "train_id": st.sampled_from("ABCD")}


@st.composite
def odd_plans(draw):
    """Times missing or out of order, stations repeated, one stop only."""
    stops = [
        Stop(
            stop_sequence=sequence,
            station=draw(stations),
            arrival=draw(st.none() | near_times),
            departure=draw(near_times if index == 0 else st.none() | near_times),
            passes=draw(st.booleans()),
        )
        for index, sequence in enumerate(draw(st.lists(sequences, min_size=1, max_size=5, unique=True)))
    ]
    return draw(st.builds(Plan, **runs, stops=st.just(stops), block_id=st.sampled_from([None, "7"])))


event_fields = {
    **runs,
    "event": st.sampled_from(["arrival", "departure"]),
    "time": times,
    "scheduled": st.none() | near_times | times,
    "reported_at": st.none() | times,
}
strangers = st.one_of(
    odd_plans(),
    st.builds(Event, **event_fields, stop_sequence=sequences),
    st.builds(Event, **event_fields, station=stations),
    st.builds(
        Cancellation, **runs, time=times, cancelled=st.booleans(), stop_sequences=st.none() | st.lists(sequences)
    ),
    st.builds(
        Connection,
        **{
            f"{side}_{name}": value
            for side in ("from", "to")
            for name, value in {**runs, "stop_sequence": sequences}.items()
        },
    ),
    st.builds(Position, **runs, time=times, latitude=st.floats(51.99, 52.4), longitude=st.floats(4.99, 5.01)),
    st.builds(Hold, **runs, stop_sequence=sequences, event=event_fields["event"], until=near_times | times, time=times),
    st.builds(Hold, **runs, stop_sequence=sequences, event=event_fields["event"], until=near_times, time=near_times),
    st.builds(Blockage, station=stations, to_station=st.none() | stations, until=near_times, time=near_times),
    st.builds(Demand, station=stations, passengers=st.integers(0, 10**7), time=times),
    st.builds(Clock, time=times),
)


@st.composite
def mangled_feeds(draw):
    feed = list(SOUND)
    for _ in range(draw(st.integers(1, 25))):
        source, target = (draw(st.integers(0, len(feed) - 1)) for _ in range(2))
        match draw(st.sampled_from(["move", "repeat", "lose", "mistime", "insert", "insert"])):
            case "move":
                feed.insert(target, feed.pop(source))
            case "repeat":
                feed.insert(target, feed[source])
            case "lose":
                del feed[source]
            case "mistime" if not isinstance(feed[source], Plan | Connection):
                feed[source] = changed(feed[source], time=draw(times))
            case _:
                feed.insert(target, draw(strangers))
    return feed


feeds = mangled_feeds() | st.permutations(SOUND) | st.lists(strangers, min_size=10, max_size=40)


def check_times(recorder):
    issued = [forecast.issued_at for forecast in recorder.forecasts]
    assert issued == sorted(issued)
    for forecast in recorder.forecasts:
        events = forecast.events
        band = np.array([events["lower"], events["predicted"], events["upper"]])
        assert (band >= forecast.issued_at).all()
        assert (band < max(forecast.issued_at, *forecast.timetable.scheduled) + 14 * 86400).all()
        assert (np.diff(band, axis=0) >= 0).all() and (np.diff(band, axis=1) >= 0).all()
        assert (np.diff(events["position"]) > 0).all()
        assert bool(len(events)) == (forecast.status in ("planned", "running"))
    for forecast in recorder.forecasts[-3:]:
        Forecast.model_validate_json(forecast.to_json())
    for chance in recorder.connections:
        assert 0 <= ConnectionChance.model_validate_json(chance.to_json()).probability <= 1
    for delay in recorder.delays:
        assert Delay.model_validate_json(delay.to_json()).actual <= recorder.now
        assert 0 <= delay.vertical_factor <= 1 and 0 <= delay.horizontal_factor <= 1
        assert (delay.root is None) == (delay.delay_type == "none") == (delay.delay < 60)


def check_accounts(recorder, feed):
    """A last plan that stands in for a missing one is the only message that the engine adds."""
    sent = {id(message) for message in feed}
    used = [message for message in recorder.accepted if id(message) in sent or not isinstance(message, Plan)]
    accounted = [*map(dump_message, [*used, *recorder.repeated]), *(rejection.input for rejection in recorder.rejected)]
    assert Counter(accounted) == Counter(map(dump_message, feed))
    assert len(recorder.delays) == sum(isinstance(message, Event) for message in recorder.accepted)


def check_graph(graph):
    """Each queue holds its events in timetable order, and no arc leads to an event that is cancelled or gone."""
    nodes = graph.arrays.nodes
    booked = np.flatnonzero((nodes["serial"] != 0) & ~nodes["cancelled"])
    booked = booked[np.lexsort((nodes["serial"][booked], nodes["scheduled"][booked]))]
    for group, back, forth in (("station", "earlier", "later"), ("direction", "leader", "follower")):
        for each in set(nodes[group][booked]):
            queue = booked[nodes[group][booked] == each].tolist()
            assert nodes[back][queue].tolist() == [NONE, *queue[:-1]]
            assert nodes[forth][queue].tolist() == [*queue[1:], NONE]
    assert set(graph.arrays.runs["inbound"][graph.arrays.runs["serial"] != 0]) <= {NONE, *booked}


def check_watches(engine):
    """None is left pointing at a node that has been freed, or given to another event."""
    watches, nodes = engine.connections.records, engine.graph.arrays.nodes
    watches = watches[watches["arrives"] != 0]
    assert len(watches) == len(engine.connections)
    for event, planned in (("arrival", "arrives"), ("departure", "leaves")):
        kept = watches[watches[event] != NONE]
        assert nodes["scheduled"][kept[event]].tolist() == kept[planned].tolist()


@pytest.fixture(scope="module", params=["without models", "with models"])
def either_models(request):
    return current_models(request.getfixturevalue("models"), "default") if request.param == "with models" else None


@UNSHRUNK
@given(feeds)
def test_no_error_no_impossible_time_and_no_message_lost(either_models, feed):
    recorder = Recorder(*feed, models=either_models).finish()
    check_times(recorder)
    check_accounts(recorder, feed)
    check_graph(recorder.engine.graph)
    check_watches(recorder.engine)
    assert recorder.engine.stats().waiting_messages == 0


@UNSHRUNK
@given(feeds, st.floats(0, 1))
def test_a_snapshot_can_be_taken_at_any_point(feed, share):
    cut = round(share * len(feed))
    original = Recorder(*feed[:cut]).engine
    restored = Engine.restore(original.snapshot())
    check_graph(restored.graph)
    for message in feed[cut:]:
        assert published(restored.process(message)) == published(original.process(message))
    assert restored.snapshot() == original.snapshot()
    assert published(restored.finish()) == published(original.finish())
