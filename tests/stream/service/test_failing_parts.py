"""A bug in a part of the engine that runs at each tick."""

import json

import pytest

import knockon
from knockon_stream.engine import Engine
from knockon_stream.engine.advice.hold import HoldAdviser
from knockon_stream.engine.advice.late_starts import LateStartAdviser
from knockon_stream.engine.connections import Watchlist
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.learning import Learner
from knockon_stream.engine.view import network_state
from knockon_stream.networks.guarded_engine import GuardedEngine
from knockon_stream.service.run import serve
from tests.serving import append, committed_messages, expected_outputs, pieces, serving, wait_until, written_outputs
from tests.stream.engine.advice.situations import slow_stretch, until


def plant(monkeypatch, owner, method, fails=lambda *arguments: True):
    sound = getattr(owner, method)

    def faulty(*arguments):
        result = sound(*arguments)
        if fails(*arguments):
            raise ZeroDivisionError("planted")
        return result

    monkeypatch.setattr(owner, method, faulty)


@pytest.mark.parametrize(
    ("owner", "method", "part"),
    [
        (HoldAdviser, "propose", "hold adviser"),
        (LateStartAdviser, "learn", "turnaround adviser"),
        (DisruptionFinder, "review", "disruption finder"),
        (Watchlist, "review", "watch on connections"),
        (Learner, "tick", "scoring of the forecasts"),
        (Engine, "_review", "regular review of the trains"),
    ],
)
def test_the_part_is_set_aside_and_live_still_equals_replay(owner, method, part, morning, tmp_path, monkeypatch):
    lines, events, out = morning[:120], tmp_path / "events.jsonl", tmp_path / "out"
    sound = expected_outputs(lines)
    plant(monkeypatch, owner, method)
    first, second = pieces(lines, 2)
    append(events, first)
    serve(events=str(events), out=out, once=True)
    append(events, second)
    with serving(events, out=out, state=out / "state") as service:
        wait_until(lambda: committed_messages(service) == len(second), "the messages")
        assert f"The {part} of default has failed" in wait_until(lambda: service.health.problems().get("engine"), "it")
    found = written_outputs(out)
    assert (found["rejected"], len(found["delays"])) == ([], len(sound["delays"]))
    if "adviser" in part:
        assert found["forecasts"] == sound["forecasts"]
    forecaster = knockon.Forecaster()  # as `replay` drives it, but in this process, where the bug is
    replayed = [forecast for line in lines for forecast in forecaster.process(line)["forecasts"]]
    assert list(map(json.loads, found["forecasts"])) == replayed != []


def test_a_part_comes_back_once_its_fault_has_passed(monkeypatch):
    messages = until("09:10", slow_stretch())
    early = next(message.time for message in messages if message.type == "event").timestamp()
    plant(monkeypatch, DisruptionFinder, "review", lambda finder, now: now == early)
    guarded, set_aside, advice = GuardedEngine(Engine(), None), set(), []
    for message in messages:
        advice += guarded.process(message).recommendations
        set_aside.update(guarded.engine.set_aside.parts())
    assert (set_aside, guarded.engine.set_aside.parts()) == ({"disruption finder"}, [])
    assert "disruption" in [one.kind for one in advice]

    plant(monkeypatch, type(guarded.engine.advice._all["disruption"]), "restate")
    assert network_state(guarded.engine).advice == guarded.engine.advice.standing() != []
