"""The minute that a platform board shows."""

import json

import numpy as np
import pytest

from knockon_offline.driving import without_advice
from knockon_offline.evaluation.display import DisplayComparison
from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.engine.forecasting.display import arrival_display
from knockon_stream.inputs.history import to_messages
from tests.stream.engine.railway import Recorder, at, changed, clock, estimate, leaves, plan


def test_it_is_in_whole_minutes_and_a_late_departure_is_shown_with_caution():
    run = plan(start="08:00:30")
    recorder = Recorder(run, leaves(run, 1, 12))
    events = json.loads(recorder.latest(run).to_json())["events"]
    assert {event["display"][17:19] for event in events} == {"00"}
    for event in events:
        if event["event"] == "arrival":
            assert event["display"][:16] == event["predicted"][:16]
        else:
            assert event["scheduled"] < event["display"] < event["predicted"]


def test_a_departure_is_never_shown_before_the_timetable():
    run = plan()
    shown = Recorder(run, leaves(run, 1, -3)).ahead(run, "display")
    assert {late for (_, event), late in shown.items() if event == "departure"} == {0}


def test_an_arrival_turns_back_only_for_two_minutes():
    shown, way, minutes = 0, 0, []
    for minute in (20, 19, 20, 19, 20, 21, 22, 21):
        before, shown = shown, arrival_display(shown, way, 0, 60 * minute)
        way = np.sign(shown - before).item() if before and shown != before else way
        minutes.append(shown // 60)
    assert minutes == [20, 19, 19, 19, 19, 21, 22, 22]


def test_a_new_platform_does_not_move_the_minute_shown():
    run = plan()
    recorder = Recorder(run, estimate(run, "07:30", 12), estimate(run, "07:31", 11))
    shown = recorder.ahead(run, "display")
    recorder.send(changed(run, stops=[changed(stop, platform="2") for stop in run.stops]))
    assert recorder.ahead(run, "display") == shown


def test_trains_leave_before_it_about_as_seldom_as_was_chosen():
    history = simulate(3, scenario=Scenario(disturbance=2)).history
    last_day = history.filter(service_date=history["service_date"].max())
    figures = {}
    for risk in (0.01, 0.05):
        engine = Engine(settings=without_advice(EngineSettings(display_risk=risk)))
        board = DisplayComparison(last_day, None)
        for message in to_messages(history):
            board.hear(engine.process(message))
        figures[risk] = board.scores(risk).knockon
        assert risk / 3 < figures[risk]["left_before"] < risk * 1.5
        assert figures[risk]["reversals"] < 0.6
        assert engine.stats().display[0].left_before == pytest.approx(figures[risk]["left_before"], abs=0.015)
    assert figures[0.01]["error_s"] > figures[0.05]["error_s"]


@pytest.mark.parametrize(("minutes", "first"), [(60, "13:00"), (360, "08:00")])
def test_a_run_is_first_forecast_as_long_before_its_start_as_is_set(minutes, first):
    run = plan(start="14:00")
    recorder = Recorder(
        clock("07:00"), run, *(clock(f"{hour}:30") for hour in range(7, 14)), forecast_ahead_minutes=minutes
    )
    assert recorder.issued(run)[0].issued_at == at(first).timestamp()
    assert len(recorder.ahead(run)) == 8
