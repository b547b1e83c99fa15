"""A train is silent only about what the feed should already have told."""

import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.inputs.history import to_messages
from tests.offline.polling import polled
from tests.stream.engine.railway import Recorder, arrives, at, changed, clock, estimate, journey, leaves, plan, poll

RUN = plan("1A", "08:00")


def test_the_wait_for_the_next_poll_is_not_silence():
    heard_throughout = Recorder(RUN, leaves(RUN, 1), clock("08:25"))
    assert heard_throughout.ahead(RUN)[5, "arrival"] >= 10
    recorder = Recorder(RUN, *poll("08:01", leaves(RUN, 1)), *poll("08:25", *journey(RUN)[1:5]))
    assert {forecast.events["predicted"][-1] for forecast in recorder.forecasts} == {at("08:39").timestamp()}


def test_a_poll_with_no_word_of_an_overdue_train_is_silence():
    recorder = Recorder(RUN, *poll("08:01", leaves(RUN, 1)), *poll("08:25"))
    assert recorder.ahead(RUN)[5, "arrival"] >= 10


def test_a_poll_is_forecast_once_and_only_when_it_is_whole():
    recorder = Recorder(RUN, *poll("08:01", leaves(RUN, 1)))
    *news, end = poll("08:14", arrives(RUN, 2, 3), leaves(RUN, 2, 3), estimate(RUN, "08:14", 3, since=3))
    before = len(recorder.forecasts)
    assert len(recorder.send(*news).forecasts) == before
    assert len(recorder.send(end).forecasts) == before + 1
    assert set(recorder.ahead(RUN).values()) == {3}


def test_a_poll_that_is_never_closed_is_forecast_at_the_next_tick():
    recorder = Recorder(RUN, *poll("08:01", leaves(RUN, 1)), *poll("08:14", arrives(RUN, 2, 3))[:-1], clock("08:15"))
    assert recorder.ahead(RUN)[5, "arrival"] == 3


@pytest.mark.parametrize("lag_minutes", [0, 4])
def test_the_lag_of_reports_is_learnt_and_the_wait_between_polls_is_no_part_of_it(lag_minutes):
    lag = at(f"00:{lag_minutes}") - at("00:00")
    messages = to_messages(simulate(1, scenario=Scenario(runs_per_day=20)).history)
    lagging = [changed(it, reported_at=it.time + lag) if it.type == "event" else it for it in messages]
    learnt_s = Recorder(*polled(lagging, every_s=120)).engine.stats().reporting_lag_s
    assert 0.8 * lag.total_seconds() <= learnt_s <= lag.total_seconds()


def test_an_hours_backlog_makes_no_train_late():
    runs = [plan(f"{number}A", f"08:{10 * number:02}") for number in range(4)]
    recorder = Recorder(*runs, *poll("07:55"), *poll("08:01", leaves(runs[0], 1)))
    backlog = sorted((it for run in runs for it in journey(run) if at("08:01") < it.time <= at("09:01")), key=by_when)
    recorder.send(*poll("09:01", *backlog))
    assert (recorder.recommendations, recorder.rejected) == ([], [])
    assert {forecast.status for forecast in recorder.forecasts} == {"planned", "running", "finished"}
    assert set(recorder.ahead(runs[-1]).values()) == {0}


def by_when(report):
    return report.time
