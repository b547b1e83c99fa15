from datetime import date

import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.errors import KnockonError
from knockon_stream.engine import Engine, snapshot
from knockon_stream.engine.advice import lifecycle
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import current_models
from tests.stream.engine.railway import Recorder, clock, estimate, journey, plan, published


@pytest.mark.parametrize("trained", [False, True], ids=["without models", "with models"])
def test_an_engine_restored_again_and_again_does_just_what_the_original_does(request, trained):
    models = current_models(request.getfixturevalue("models"), "default") if trained else None
    history = simulate(2, 3, Scenario(runs_per_day=40, disturbance=3), date(2026, 3, 9)).history
    original, restored = Engine(models=models), Engine(models=models)
    for count, message in enumerate(to_messages(history)):
        if count % 400 == 0:
            restored = Engine.restore(restored.snapshot(), models)
        assert published(restored.process(message)) == published(original.process(message))
    assert original.learner.weights.any(), "the online model has had no part in the test"
    assert (restored.stats(), restored.snapshot()) == (original.stats(), original.snapshot())


@pytest.mark.parametrize(
    "spoil",
    [lambda packed: b"", lambda packed: packed[:-40], lambda packed: packed[:200] + bytes(20) + packed[220:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_snapshot_is_refused(spoil):
    with pytest.raises(KnockonError, match="snapshot cannot be read: damaged"):
        Engine.restore(spoil(Recorder(plan(), *journey(plan())).engine.snapshot()))


def test_a_newer_snapshot_is_refused(monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(snapshot, "FORMAT", snapshot.FORMAT + 1)
        packed = Engine().snapshot()
    with pytest.raises(KnockonError, match="newer knockon"):
        Engine.restore(packed)


def test_a_snapshot_from_before_an_adviser_existed_is_read(monkeypatch):
    with monkeypatch.context() as past:
        past.setattr(lifecycle, "ADVISERS", tuple(each for each in lifecycle.ADVISERS if each.kind != "turnaround"))
        packed = Recorder(plan(), clock("07:30")).engine.snapshot()
    outputs = (engine := Engine.restore(packed)).process(estimate(plan(), "07:31", 12))
    assert outputs.forecasts
    assert [advice.kind for advice in engine.process(clock("07:32")).recommendations] == ["late_start"]
