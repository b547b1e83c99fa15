from datetime import date

import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages
from tests.stream.engine.railway import (
    Recorder,
    arrives,
    at,
    changed,
    clock,
    estimate,
    journey,
    leaves,
    plan,
    published,
)

RUN = plan()


@pytest.mark.parametrize("said_at", ["07:31", "05:40"], ids=["soon before", "hours before"])
def test_an_announced_delay_is_believed_at_once(said_at):
    recorder = Recorder(RUN, clock("05:30"), estimate(RUN, said_at, 10))
    assert set(recorder.ahead(RUN).values()) == {10}
    assert recorder.latest(RUN).issued_at == at(said_at).timestamp()
    assert recorder.delays == []


def test_the_latest_word_stands_in_whatever_order_it_comes():
    recorder = Recorder(RUN, clock("07:30"), estimate(RUN, "07:35", 4), estimate(RUN, "07:32", 20))
    assert recorder.ahead(RUN)[1, "departure"] == 4
    assert [message.time for message in recorder.repeated] == [at("07:32")]


def test_events_that_an_estimate_leaves_out_stand_as_last_said():
    recorder = Recorder(RUN, clock("07:30"), estimate(RUN, "07:31", 5), estimate(RUN, "07:32", 9, since=4))
    assert (recorder.ahead(RUN)[3, "departure"], recorder.ahead(RUN)[4, "arrival"]) == (5, 9)


def test_it_waits_for_its_plan_and_outlasts_a_new_one():
    recorder = Recorder(clock("07:30"), estimate(RUN, "07:31", 10), RUN, changed(RUN, line="renamed"))
    assert recorder.ahead(RUN)[1, "departure"] == 10


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (estimate(plan(stations="ABCDEFG"), "07:31", 5, since=6), "unknown_stop"),
        (estimate(RUN, "07:31", 3 * 24 * 60), "implausible_time"),
        (estimate(plan("other"), "07:31", 5), "no_plan"),
    ],
)
def test_what_cannot_be_placed_is_rejected(message, code):
    assert Recorder(RUN, clock("07:30"), message).finish().codes == [code]


def test_once_estimates_have_stopped_the_trains_own_reports_are_all_that_count():
    reports = clock("07:55"), leaves(RUN, 1, late=2), arrives(RUN, 2, late=2)
    told = Recorder(RUN, clock("07:30"), estimate(RUN, "07:31", 15), *reports)
    assert told.ahead(RUN) == Recorder(RUN, clock("07:30"), *reports).ahead(RUN)


def test_an_operator_who_cries_wolf_is_soon_ignored_and_is_scored():
    recorder = Recorder()
    for hour in range(6, 18):
        run = plan(f"{hour}A", f"{hour}:00")
        recorder.send(run, clock(f"{hour - 1}:45"), estimate(run, f"{hour - 1}:46", 10))
        last_said = recorder.ahead(run)[1, "departure"]
        recorder.send(*journey(run))
    assert last_said == 0
    not_started = recorder.engine.stats().accuracy[-1]
    assert not_started.operator_error_s == pytest.approx(600)
    assert not_started.error_beside_operator_s < 200


def test_turned_off_they_change_no_forecast_but_are_still_scored():
    simulated = simulate(1, 3, Scenario(runs_per_day=20, operator="carrying"), date(2026, 3, 9))
    told = Recorder(*to_messages(simulated.history, estimates=simulated.estimates), use_estimates=False)
    untold = Recorder(*to_messages(simulated.history))
    assert [each.to_json() for each in told.forecasts] == [each.to_json() for each in untold.forecasts]
    assert told.engine.stats().accuracy[0].operator_outcomes > 0 == untold.engine.stats().accuracy[0].operator_outcomes


def test_later_estimates_change_no_earlier_forecast_and_a_snapshot_loses_none():
    simulated = simulate(1, 3, Scenario(runs_per_day=20, disturbance=3, operator="carrying"), date(2026, 3, 9))
    estimates = simulated.estimates
    cut = estimates["issued_at"].sort()[len(estimates) // 2]
    whole, restored = Recorder(), Engine()
    for count, message in enumerate(to_messages(simulated.history, estimates=estimates)):
        restored = Engine.restore(restored.snapshot()) if count % 150 == 0 else restored
        outputs = whole.engine.process(message)
        assert published(restored.process(message)) == published(outputs)
        whole.forecasts += outputs.forecasts
    part = Recorder(*to_messages(simulated.history, estimates=estimates.filter(estimates["issued_at"] < cut)))
    early, late = (
        [
            [each.to_json() for each in run.forecasts if (each.issued_at < cut.timestamp()) == before]
            for run in (whole, part)
        ]
        for before in (True, False)
    )
    assert early[0] == early[1] != []
    assert late[0] != late[1]
