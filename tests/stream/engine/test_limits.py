"""Beyond a limit the engine refuses, and says why in words that do not depend on the message."""

import logging
from datetime import timedelta

import pytest

from knockon_schemas import limits
from knockon_schemas.messages import Demand
from knockon_stream.engine.intake.clock import MAX_SUSPECTS
from knockon_stream.inputs.parts import log_unused
from tests.stream.engine.railway import DAY, Recorder, arrives, at, cancel, changed, clock, journey, leaves, plan

TRAIN = plan()


def test_active_runs(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ACTIVE_RUNS", 2)
    recorder = Recorder(TRAIN, plan("2B"), plan("3C"), changed(TRAIN, line="a new plan needs no room"))
    assert (recorder.codes, recorder.rejected[0].reason) == (["limit"], "there are already 2 active runs")
    assert recorder.send(clock("08:00"), clock("20:00"), plan("4D", "21:00")).codes == ["limit"]


def test_a_last_plan_does_not_stand_in_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ACTIVE_RUNS", 1)
    report = leaves(TRAIN, 1, scheduled=at("08:00"))
    recorder = Recorder(plan(day=DAY + timedelta(days=1)), clock("08:00"), report).finish()
    assert (recorder.codes, len(recorder.engine.graph.runs)) == (["no_plan"], 1)


def test_messages_waiting_for_plans(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WAITING_MESSAGES", 2)
    recorder = Recorder(clock("08:00"), *journey(TRAIN)[:3], TRAIN)
    assert (recorder.codes, len(recorder.delays)) == (["limit"], 2)


def test_messages_waiting_for_the_clock():
    recorder = Recorder(clock("08:00"), *[Demand(station="Alder", passengers=1, time=at("20:00"))] * (MAX_SUSPECTS + 3))
    assert (recorder.codes, recorder.engine.stats().waiting_messages) == (["implausible_time"] * 3, MAX_SUSPECTS)


def test_the_longest_run_is_forecast_to_its_end():
    longest = plan(stations=[f"S{number}" for number in range(limits.MAX_STOPS_PER_RUN)])
    assert len(Recorder(longest, leaves(longest, 1)).latest(longest).events) == 2 * limits.MAX_STOPS_PER_RUN - 3


@pytest.mark.parametrize("year", [limits.YEARS[0], limits.YEARS[-1]])
def test_the_ends_of_the_calendar(year):
    last, day = plan(start="23:50", day=DAY.replace(year)), DAY.replace(year, 12, 31)
    report = leaves(last, 1, service_date=day, time=at("23:50", day), scheduled=at("23:50", day))
    recorder = Recorder(last, clock("23:50", day), report).finish()
    assert (len(recorder.delays), recorder.codes) == ((1, []) if year == limits.YEARS[0] else (0, ["no_plan"]))


def test_a_plan_or_a_report_days_old_is_refused():
    assert Recorder(clock("80:00"), TRAIN).codes == ["too_late"]
    assert Recorder(TRAIN, clock("80:00"), leaves(TRAIN, 1, late=72 * 60)).codes == ["implausible_time"]


def test_a_cancellation_of_stops_that_the_plan_does_not_have_is_refused():
    assert Recorder(TRAIN, cancel(TRAIN, "07:40", [77])).codes == ["unknown_stop"]


def test_a_rejection_keeps_the_message_and_its_place():
    recorder = Recorder(TRAIN, clock("08:00"))
    (rejection,) = recorder.engine.process(changed(leaves(TRAIN, 1), stop_sequence=77), "feed.jsonl:3").rejected
    assert (rejection.place, rejection.code) == ("feed.jsonl:3", "unknown_stop")
    assert '"stop_sequence":77' in rejection.input


def test_rejections_are_counted_by_kind_whatever_the_stations_are_called(caplog):
    recorder = Recorder(clock("08:40"))
    for number, name in enumerate(["King's Cross", 'The "Halt"', "Dún Laoghaire"]):
        run = plan(f"T{number}", stations=(f"{name} West", name, f"{name} East", "End"))
        recorder.send(run, arrives(run, 2), leaves(run, 1, late=30), arrives(run, 2, late=-40 - number))
        recorder.send(changed(arrives(run, 2), stop_sequence=None, station=f"{name} North"))
    with caplog.at_level(logging.WARNING):
        log_unused(recorder.rejected)
    assert [message.split(",")[0] for message in caplog.messages] == ["Rejected 3"] * 3
