"""What every adviser must do."""

import json
import logging
from datetime import date, timedelta

import pytest
from pydantic import ValidationError

from knockon_offline.simulator import Metro, Scenario, run_day, simulate
from knockon_offline.trials.control import Obedient
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.engine.advice import ADVISERS
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import current_models
from tests.stream.engine.advice.situations import PLANNED, SITUATIONS, advised, frequent_service, until
from tests.stream.engine.railway import Recorder, clock, published

NEXT_DAY = clock("30:00")
every_kind = pytest.mark.parametrize("kind", [kind for each in ADVISERS for kind in (each.kind, *each.other_kinds)])


@every_kind
def test_it_is_raised_once_and_withdrawn_once(kind):
    recorder = advised(kind, [*SITUATIONS[kind](), NEXT_DAY])
    raised, withdrawn = recorder.recommendations
    assert (raised.kind, raised.status, withdrawn.status) == (kind, "raised", "withdrawn")
    assert raised.id == withdrawn.id
    assert raised.issued_at < withdrawn.issued_at < raised.valid_until + timedelta(minutes=1)
    assert raised.expected_effect > 0
    assert all((raised.action, raised.reason, raised.effect_unit))
    assert Recommendation.model_validate(json.loads(raised.model_dump_json())) == raised
    assert recorder.engine.advice.standing() == []


@every_kind
def test_it_is_quiet_when_nothing_is_wrong(kind):
    assert Recorder(*SITUATIONS[kind](late=0), models=PLANNED).recommendations == []


@every_kind
def test_it_can_be_turned_off(kind):
    recorder = Recorder(*SITUATIONS[kind](), models=PLANNED, advice={"kinds": SITUATIONS.keys() - {kind}})
    assert kind not in {advice.kind for advice in recorder.recommendations}


@every_kind
def test_restoring_loses_and_doubles_nothing(kind):
    original, restored, sent = Engine(models=PLANNED), Engine(models=PLANNED), set()
    outputs = None
    for count, message in enumerate([*SITUATIONS[kind](), NEXT_DAY]):
        if count % 23 == 0 or (outputs and (outputs.recommendations or outputs.delays)):
            restored = Engine.restore(restored.snapshot(), PLANNED)
        outputs = original.process(message)
        assert published(restored.process(message)) == published(outputs)
        sent |= {(advice.kind, advice.status) for advice in outputs.recommendations}
    assert {(kind, "raised"), (kind, "withdrawn")} <= sent
    assert restored.snapshot() == original.snapshot()


@every_kind
def test_turning_it_off_withdraws_what_stands(kind):
    messages, engine = iter(SITUATIONS[kind]()), advised(kind, []).engine
    (standing,) = next(filter(None, (engine.process(message).recommendations for message in messages)))
    engine = Engine.restore(engine.snapshot(), PLANNED, EngineSettings(advice={"kinds": "none"}))
    (withdrawn,) = next(filter(None, (engine.process(message).recommendations for message in messages)))
    assert (withdrawn.id, withdrawn.status) == (standing.id, "withdrawn")
    assert (withdrawn.issued_at - standing.issued_at).total_seconds() == 60


def test_what_is_missing_is_said_once(caplog):
    with caplog.at_level(logging.INFO, "knockon_stream"):
        Recorder(*frequent_service())
    assert [message.split()[1] for message in caplog.messages] == ["headway_plan", "policy", "hold"]


def test_stored_plans_without_counts_are_said_once(caplog):
    with caplog.at_level(logging.INFO, "knockon_stream"):
        Recorder(*until("12:00", frequent_service(late=0)), models=PLANNED)
    (message,) = caplog.messages
    assert "no `demand` count" in message


@pytest.mark.parametrize(
    "railway", [Scenario(80, disturbance=0), Metro(range(8, 11), disturbance=0)], ids=["main line", "metro"]
)
def test_an_undisturbed_simulated_day_raises_nothing(railway, models):
    controller = Obedient(Engine(models=current_models(models, "default")))
    run_day(railway, controller, day=date(2026, 3, 9))
    assert controller.raised == []


def test_on_a_bad_day_no_advice_is_repeated_and_all_is_withdrawn(models):
    history = simulate(1, 5, Scenario(120, disturbance=4), date(2026, 3, 9)).history
    recorder = Recorder(
        *to_messages(history), clock("30:00", date(2026, 3, 9)), models=current_models(models, "default")
    )
    raised = [advice for advice in recorder.recommendations if advice.status == "raised"]
    assert "reorder" in {advice.kind for advice in raised}
    assert len({(advice.kind, advice.train_id or advice.id, advice.station) for advice in raised}) == len(raised)
    assert sorted(advice.id for advice in recorder.recommendations) == sorted(2 * [advice.id for advice in raised])


@pytest.mark.parametrize(
    "wrong", [{"kinds": "hold,holds"}, {"hold": {"shortest_seconds": 600}}, {"policy": {"times_usual": "nan"}}]
)
def test_wrong_settings_are_refused(wrong):
    with pytest.raises(ValidationError):
        EngineSettings(advice=wrong)
