import json
from datetime import date

import numpy as np
import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine.view import percentiles
from knockon_stream.inputs.history import to_messages
from tests.stream.engine.railway import Recorder, clock, leaves, plan

RUN = plan()


def chances(late, **settings):
    recorder = Recorder(RUN, clock("07:55"), leaves(RUN, 1, late=late), **settings)
    return [event["late_probability"] for event in json.loads(recorder.latest(RUN).to_json())["events"]]


def test_the_chance_of_being_late_grows_with_the_delay():
    at_the_end = [chances(late)[-1] for late in (0, 3, 5, 7, 20)]
    assert at_the_end == sorted(set(at_the_end))
    assert (at_the_end[0] < 0.05, at_the_end[2], at_the_end[4] > 0.99) == (True, pytest.approx(0.5, abs=0.02), True)


def test_the_threshold_is_a_setting():
    assert chances(10, late_threshold_s=600)[-1] == pytest.approx(0.5, abs=0.02)


def test_a_train_that_is_five_minutes_overdue_to_start_is_certainly_late():
    assert Recorder(RUN, clock("07:55"), clock("08:06")).latest(RUN).events[0]["late_probability"] == 1


def test_the_percentiles_pass_through_the_forecast_and_its_interval():
    recorder = Recorder(RUN, clock("07:55"), leaves(RUN, 1, late=4))
    for event in recorder.latest(RUN).events:
        times = percentiles(recorder.engine, (RUN.service_date, RUN.train_id), int(event["position"]))
        assert list(times) == list(range(5, 100, 5))
        assert list(times.values()) == sorted(set(times.values()))
        assert (times[10], times[50], times[90]) == (event["lower"], event["predicted"], event["upper"])
    assert percentiles(recorder.engine, (RUN.service_date, RUN.train_id), 0) is None


def test_on_simulated_days_the_chances_agree_with_the_intervals_and_come_true():
    history = simulate(2, 5, Scenario(runs_per_day=120, disturbance=2), date(2026, 3, 9)).history
    recorder = Recorder(*to_messages(history))
    actual = {(delay.timetable.key, delay.position): delay.delay for delay in recorder.delays}
    stated, late = [], []
    for forecast in recorder.forecasts[len(recorder.forecasts) // 2 :: 3]:
        for position, predicted, lower, upper, _, chance, *_ in forecast.events.tolist():
            late_from = forecast.timetable.scheduled[position] + 300
            least = max(
                share
                for bound, share in ((lower, 0.9), (predicted, 0.5), (upper, 0.1), (np.inf, 0))
                if bound >= late_from
            )
            most = min(
                share for bound, share in ((upper, 0.1), (predicted, 0.5), (lower, 0.9), (0, 1)) if bound < late_from
            )
            assert least - 1e-6 <= chance <= most + 1e-6
            if (delay := actual.get((forecast.timetable.key, position))) is not None:
                stated.append(chance)
                late.append(delay >= 300)
    bins = np.digitize(stated, [0.1, 0.3, 0.5, 0.9])
    assert np.abs(np.bincount(bins, np.array(stated) - late)).sum() / len(late) < 0.03
