from datetime import timedelta

import pytest

from knockon_stream.engine.advice.track_record import TrackRecord
from tests.stream.engine.advice.situations import (
    BACK,
    OUT,
    advised,
    announced_late,
    late_inbound,
    morning,
    raised,
    until,
)
from tests.stream.engine.railway import DAY, LINE, Recorder, arrives, at, cancel, clock, estimate, journey, leaves, plan


def test_the_warning_names_the_inbound_working_and_comes_early():
    (advice,) = raised("turnaround", late_inbound())
    assert (advice.train_id, advice.station, advice.details["inbound"]) == ("back", "Elm", "out")
    assert advice.valid_until == at("08:50")
    assert advice.issued_at <= at("08:26")
    assert 0.7 <= advice.details["probability"] <= 0.99


def test_a_delay_that_the_layover_absorbs_raises_nothing():
    assert not raised("turnaround", late_inbound(late=8))


def test_it_is_withdrawn_on_recovery_and_not_raised_again():
    recorder = advised("turnaround", [OUT, BACK, clock("07:55"), leaves(OUT, 1, late=18), clock("08:19")])
    assert [advice.status for advice in recorder.recommendations] == ["raised"]
    recorder.send(arrives(OUT, 2, late=13), leaves(OUT, 2, late=12), arrives(OUT, 3, late=7), clock("08:27"))
    assert [advice.status for advice in recorder.recommendations] == ["raised", "withdrawn"]
    recorder.send(clock("08:35"), leaves(OUT, 3, late=22), clock("08:45"))
    assert len(recorder.recommendations) == 2


def test_it_is_withdrawn_if_the_departure_is_cancelled():
    recorder = advised("turnaround", [OUT, BACK, clock("07:55"), leaves(OUT, 1, late=25), clock("08:26")])
    recorder.send(cancel(BACK, "08:27"), clock("08:28"))
    assert [advice.status for advice in recorder.recommendations] == ["raised", "withdrawn"]


@pytest.mark.parametrize(("departure_late", "warned"), [(18, True), (0, False)])
def test_a_guessed_pairing_is_believed_only_once_it_has_held(departure_late, warned):
    recorder, days = advised("turnaround", []), [DAY + timedelta(days=number) for number in range(4)]
    for day in days:
        out, back = plan("out", "08:00", day=day), plan("back", "08:50", LINE[::-1], day=day)
        recorder.send(*morning([(out, 25), (back, departure_late)], day=day))
    dates = {advice.service_date for advice in recorder.recommendations}
    assert (days[0] in dates, days[-1] in dates) == (False, warned)


def test_a_late_start_gives_the_operators_word_and_the_forecasts_own_chance():
    recorder = advised("late_start", announced_late()[:4])
    (advice,) = recorder.recommendations
    assert advice.reason.startswith("The operator expects it to leave at 08:12.")
    chance = recorder.forecasts[-1].events[0]["late_probability"]
    assert advice.details["probability"] == pytest.approx(chance, abs=0.005)


@pytest.mark.parametrize("strict", [{"late_minutes": 60}, {"notice_minutes": 60}, {"probability": 0.99999}])
@pytest.mark.parametrize(("limited", "other"), [("turnaround", "late_start"), ("late_start", "turnaround")])
def test_each_kind_keeps_its_own_limits(strict, limited, other):
    recorder = Recorder(*late_inbound(), advice={limited: strict})
    assert [advice.kind for advice in recorder.recommendations if advice.train_id == "back"] == [other] * 2


def test_no_run_is_warned_of_twice():
    recorder = Recorder(OUT, BACK, clock("07:55"), estimate(BACK, "07:56", 15), *late_inbound()[2:])
    warnings = [
        advice for advice in recorder.recommendations if advice.status == "raised" and advice.train_id == "back"
    ]
    assert [advice.kind for advice in warnings] == ["late_start"]


def test_with_turnarounds_turned_off_a_late_set_is_a_late_start():
    (advice,) = raised("late_start", late_inbound())
    assert advice.details["inbound"] == "out"


def test_a_train_that_starts_late_nearly_every_day_is_said_to():
    recorder = advised("late_start", [])
    for day in (DAY + timedelta(days=number) for number in range(6)):
        run = plan(day=day)
        recorder.send(run, clock("07:30", day), estimate(run, "07:31", 9), clock("07:59", day), *journey(run, 9))
    habitual = ["nearly every day" in advice.reason for advice in recorder.recommendations if advice.status == "raised"]
    assert habitual == [False] * 4 + [True] * 2


def test_warnings_that_keep_proving_wrong_raise_the_bar():
    record, run = TrackRecord(), plan()
    for late in (0, 0, 0, 9):
        record.add(run, 0.8)
        record.settle(Recorder(run, leaves(run, 1, late)).engine.graph, 300)
    assert record.shortfall == pytest.approx((4 * 0.8 - 1) / (4 + 12), abs=1e-3)


def test_another_set_is_asked_for_only_if_it_would_save_ten_minutes():
    engines = [advised("turnaround", until("08:40", late_inbound(late))).engine for late in (14, 25)]
    actions = [advice.action.split()[0] for engine in engines for advice in engine.advice.restated(engine.clock)]
    assert actions == ["Expect", "Find"]


def test_a_train_whose_inbound_working_is_cancelled_has_no_set_until_that_is_lifted():
    inbound, onward = plan("in", "08:00", block_id="7"), plan("on", "08:55", LINE[::-1], block_id="7")
    recorder = advised("turnaround", [inbound, onward, leaves(inbound, 1), cancel(inbound, "08:05"), clock("08:06")])
    (advice,) = recorder.engine.advice.standing()
    assert advice.action.startswith("Find another set or crew for on")
    assert advice.reason.startswith("It has no set: its inbound working in is cancelled")
    assert not recorder.send(cancel(inbound, "08:07", cancelled=False), clock("08:08")).engine.advice.standing()


def test_a_set_whose_trip_out_and_back_is_cancelled_is_still_there():
    out, back, onward = (
        plan(*run, block_id="7") for run in [("1", "07:00"), ("2", "08:00", LINE[::-1]), ("3", "08:55")]
    )
    messages = [out, back, onward, clock("06:50"), cancel(out, "06:51"), cancel(back, "06:51"), clock("08:30")]
    assert not advised("turnaround", messages).recommendations
