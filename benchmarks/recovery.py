"""A day of Ireland's test data must give exactly replay's output, whatever is done to the service meanwhile."""

import random
import shutil
from functools import partial
from pathlib import Path

from benchmarks._live import Rig, ireland, rig, wait_for_messages
from knockon_stream.models.store import ModelStore
from tests.serving import (
    Process,
    append,
    difference_from_replay,
    expected_outputs,
    first_difference,
    in_network,
    kill_at_work,
    pieces,
    swap_offset,
    written_outputs,
)

KILLS = 20
NETWORKS = ("norwich", "coast", "north", "default")  # these names fall in four different partitions


def measure(data: Path) -> dict:
    with rig() as live:
        models, events = live.folder / "models", live.folder / "day.jsonl"
        lines = ireland(data, models, days=1)
        append(events, lines)
        expected = expected_outputs(lines, models)
        undisturbed = _undisturbed(live, lines)
        differences = {
            "undisturbed": difference_from_replay(undisturbed, events, models, live.folder / "replay")
            or first_difference(undisturbed, expected),
            f"killed {KILLS} times": first_difference(_killed(live, lines), expected),
            "broker killed and restarted": first_difference(_broker_restarted(live, lines), expected),
            "second instance joins and leaves, four networks": _two_instances(live, lines, expected),
            f"--events killed {KILLS} times": first_difference(_file_killed(live, lines), expected),
            "killed just after a model swap": _swapped(live, lines),
        }
    counts = {"messages": len(lines)} | {name: len(outputs) for name, outputs in expected.items()}
    return counts | {case: difference or "identical" for case, difference in differences.items()}


def _undisturbed(live: Rig, lines: list[str]) -> dict:
    with live.serve("calm") as service:
        service.wait_until_ready()
        live.broker.send("calm.events", lines)
        return live.broker.outputs("calm")


def _killed(live: Rig, lines: list[str]) -> dict:
    send, chance = partial(live.broker.send, "killed.events"), random.Random(1)
    *interrupted, rest = pieces(lines, KILLS + 1)
    for piece in interrupted:
        with live.serve("killed", instance="a", snapshot_seconds=0.3) as service:
            kill_at_work(service, piece, send, chance)
    send(rest)
    with live.serve("killed", instance="a"):
        return live.broker.outputs("killed")


def _broker_restarted(live: Rig, lines: list[str]) -> dict:
    first, second = pieces(lines, 2)
    with live.serve("outage", session_timeout_seconds=6) as service:
        service.wait_until_ready()
        live.broker.send("outage.events", first)
        wait_for_messages(service, 1)
        live.broker.kill()
        live.broker.start()
        live.broker.send("outage.events", second)
        return live.broker.outputs("outage")


def _two_instances(live: Rig, lines: list[str], expected: dict) -> str | None:
    networks = {name: in_network(lines, name) for name in NETWORKS}
    models = live.folder / "models"
    for name in NETWORKS[:-1]:
        shutil.copytree(models / "default", models / name)

    def send(part: int) -> None:
        for name, its_lines in networks.items():
            live.broker.send("shared.events", pieces(its_lines, 4)[part], key=name)

    with live.serve("shared", partitions=4) as first:
        first.wait_until_ready()
        with live.serve("shared") as second:
            send(0)
            second.wait_until_ready()
            send(1)
            wait_for_messages(second, 1)
            send(2)
            second.stop()
        send(3)
        found = live.broker.outputs("shared")
    for name, its_lines in networks.items():
        its_outputs = expected if name == "default" else expected_outputs(its_lines, models)
        if difference := first_difference(found, its_outputs, name):
            return difference
    return None


def _file_killed(live: Rig, lines: list[str]) -> dict:
    events, out, chance = live.folder / "growing.jsonl", live.folder / "out", random.Random(2)
    settings = {"events": events, "out": out, "models": live.folder / "models", "snapshot_seconds": 0.3}
    events.touch()
    *interrupted, rest = pieces(lines, KILLS + 1)
    for piece in interrupted:
        with Process("serve", **settings) as service:
            kill_at_work(service, piece, partial(append, events), chance)
    append(events, rest)
    with Process("serve", "--once", **settings) as service:
        service.popen.wait()
    return written_outputs(out)


def _swapped(live: Rig, lines: list[str]) -> str | None:
    first, second = pieces(lines, 2)
    store = ModelStore(live.folder / "models", "default")
    old = store.current()
    with live.serve("swap", instance="a", model_check_seconds=0.1) as service:
        service.wait_until_ready()
        live.broker.send("swap.events", first)
        wait_for_messages(service, len(first))
        new = store.publish({})
        offset = swap_offset(service)
        live.broker.send("swap.events", second)
        wait_for_messages(service, len(first) + 1)
    with live.serve("swap", instance="a"):
        found = live.broker.outputs("swap")
    return first_difference(found, expected_outputs(lines, live.folder / "models", {0: old, offset: new}))
