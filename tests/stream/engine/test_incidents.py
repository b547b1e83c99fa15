"""Incidents are counted once, and outlast their runs and a restart."""

from datetime import timedelta

from knockon_stream.engine import Engine
from knockon_stream.engine.view import network_state
from tests.stream.engine.advice.situations import late_inbound, slow_stretch
from tests.stream.engine.railway import DAY, Recorder, by_time, clock, journey, leaves, plan

FIRST, SECOND = plan("1A", "08:00"), plan("2B", "08:05")
QUEUE = [FIRST, SECOND, *by_time(journey(FIRST, 10), journey(SECOND, 7))]
EVENING = [clock(f"{hour}:00") for hour in range(11, 20)]


def shown(engine):
    return [each.described("default", "UTC") for each in network_state(engine).incidents]


def test_each_train_counts_once_at_its_worst():
    (incident,) = shown(Recorder(*QUEUE).engine)
    assert (incident.train_id, incident.station, incident.minutes, incident.knock_on_minutes) == ("1A", "Alder", 17, 7)
    assert [(each.train_id, each.minutes, each.held_by) for each in incident.trains] == [
        ("1A", 10, None),
        ("2B", 7, "following"),
    ]


def test_a_correction_takes_its_blame_back():
    railway = Recorder(FIRST, leaves(FIRST, 1, 4))
    assert len(shown(railway.engine)) == 1
    assert shown(railway.send(leaves(FIRST, 1)).engine) == []


def test_it_is_the_same_after_its_runs_have_gone_and_after_a_restart():
    for messages in (QUEUE, slow_stretch(), late_inbound()):
        railway = Recorder(*messages)
        before = shown(railway.engine)
        railway.send(*EVENING)
        assert before and not railway.engine.graph.runs
        assert shown(railway.engine) == shown(Engine.restore(railway.engine.snapshot())) == before


def test_a_disruption_is_one_incident_with_the_figures_of_the_disruption():
    engine = Recorder(*slow_stretch()).engine
    (incident,), (disruption,) = shown(engine), network_state(engine).disruptions
    assert (incident.kind, incident.station, incident.to_station) == ("disruption", "Birch", "Cedar")
    assert (incident.minutes, incident.since.timestamp()) == (disruption.lost_minutes, disruption.since)
    assert [advice.id for advice in incident.advice] == [incident.id]


def test_advice_belongs_to_the_incident_that_led_to_it():
    (incident,) = shown(Recorder(*late_inbound()).engine)
    assert [advice.kind for advice in incident.advice] == ["turnaround"]


def test_each_is_put_out_once_when_it_is_forgotten_or_at_the_end():
    railway = Recorder(*QUEUE)
    for day in (DAY + timedelta(days=number) for number in range(1, 5)):
        run = plan(day=day)
        railway.send(run, *journey(run, 3))
    assert [each.service_date.day for each in railway.incidents] == [2, 3]
    assert sorted(each.service_date.day for each in railway.finish().incidents) == [2, 3, 4, 5, 6]
