from datetime import timedelta

import numpy as np
import pytest

from knockon_stream.engine.records import WAITS
from knockon_stream.engine.view import WAYS, network_state
from knockon_stream.engine.waits.table import hashed, in_use, row_for
from tests.stream.engine.railway import DAY, LINE, Recorder, by_time, clock, journey, plan

BRANCH = ("Yew", "Zelkova", "Cedar")


def connection(day, feeder_late, waits, start="08:00", last_arrival=True):
    """A branch train is due at Cedar five minutes before the main line's leaves. That goes two minutes after it."""
    day, feeder_start = DAY + timedelta(days=day), f"{int(start[:2]) - 1}:{56 + int(start[3:])}"
    main, feeder = plan(f"main {start}", start, day=day), plan(f"feeder {start}", feeder_start, BRANCH, day=day)
    held = max(feeder_late - 3, 0) * waits
    fed = journey(feeder, feeder_late)[: None if last_arrival else -1]
    reports = by_time(fed, journey(main)[:4], journey(main, held)[4:])
    return [main, feeder, clock(f"{int(start[:2]) - 1}:30", day), *reports]


def taught(*days, **options):
    return Recorder(*(message for day, each in enumerate(days) for message in connection(day, *each, **options)))


def expected(recorder, day, feeder_late, **options):
    """The way that the main-line train is believed to wait at Cedar, and for how long, once it has left Birch."""
    main, *messages = connection(day, feeder_late, True, **options)
    until = main.stops[2].arrival
    recorder.send(main, *(message for message in messages if message.type == "plan" or message.time < until))
    departure = network_state(recorder.engine).by_key[main.service_date, main.train_id].records[4]
    if departure["awaited"] < 0:
        return None
    return WAYS[departure["way"]], round((departure["waits_until"] - departure["scheduled"]) / 60)


def test_a_connection_is_not_expected_to_be_held_until_it_has_been():
    assert expected(Recorder(), 0, 10) is None
    assert expected(taught((9, True), (11, True)), 2, 10) == ("connection", 7)
    assert expected(taught((9, False), (11, False)), 2, 10) is None


def test_it_learns_how_long_at_most():
    days = [(9, True), (18, False)] * 5
    assert expected(taught(*days), 10, 9) == ("connection", 6)
    assert expected(taught(*days), 10, 18) is None


def test_a_new_pair_of_services_takes_after_its_directions():
    assert expected(taught(*[(10, True)] * 3), 3, 10, start="14:00") == ("connection", 7)


def test_an_arrival_that_is_never_reported_counts_at_its_estimate():
    recorder = taught(*[(10, True)] * 6, last_arrival=False)
    delay = next(delay for delay in reversed(recorder.delays) if delay.delay_type == "horizontal")
    assert (delay.service_date, delay.station) == (DAY + timedelta(days=5), "Cedar")
    assert (delay.blame.held_by.train_id, delay.blame.way, delay.root.station) == ("feeder 08:00", "connection", "Yew")
    assert expected(recorder, 6, 10, last_arrival=False) == ("connection", 7)


def test_a_set_other_than_the_latest_arrival_is_found():
    recorder = Recorder()
    for day in (DAY + timedelta(days=number) for number in range(4)):
        own, other = plan("own", "07:50", day=day), plan("other", "08:00", day=day)
        back = plan("back", "08:50", LINE[::-1], day=day)
        recorder.send(
            own, other, back, clock("07:30", day), *by_time(journey(own, 35), journey(other), journey(back, 18))
        )
    blame = recorder.typed(back)[1, "departure"].blame
    assert (blame.held_by.train_id, blame.way) == ("own", "turnaround")
    first = next(
        forecast
        for forecast in recorder.issued(back)
        if forecast.issued_at > back.stops[0].departure.timestamp() - 1200
    )
    assert (first.events[0]["predicted"] - first.timetable.scheduled[0]) / 60 == pytest.approx(18, abs=2)


def test_the_message_says_who_held_a_train_and_how():
    delay = next(delay for delay in taught((10, True)).delays if delay.delay_type == "horizontal")
    said = '"held_by_service_date":"2026-03-02","held_by_train_id":"feeder 08:00","held_by":"connection",'
    assert f'{said}"delay_cluster":null' in delay.to_json()


def test_the_table_finds_every_key_however_they_collide():
    rows = np.zeros(3000, WAITS)
    rows["key"], rows["count"] = np.arange(-3000, 3000, 2) * 4097 + 1, np.arange(3000)
    table = hashed(rows)
    assert [table["count"][row_for(table, key)] for key in rows["key"]] == list(range(3000))
    assert table["key"][row_for(table, 2)] == 0
    assert in_use(table).tobytes() == rows.tobytes()
