"""`serve --events`: the same guarantees with no broker."""

import errno
import json
import os
import random
import subprocess
from datetime import timedelta
from pathlib import Path

import pytest

from knockon_offline.history import read_history
from knockon_offline.replay.replayer import replay
from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Event, dump_message, parse_message
from knockon_stream.models.store import ModelStore
from knockon_stream.service import Service, batch, load_settings, run_messages, sources
from knockon_stream.service.file_runtime import run_file
from knockon_stream.service.run import serve
from knockon_stream.service.state import needed_versions
from tests.faults import fail_on
from tests.serving import (
    Process,
    append,
    committed_messages,
    difference_from_replay,
    expected_outputs,
    first_difference,
    in_network,
    kill_at_work,
    long_run,
    pieces,
    serving,
    swap_offset,
    wait_until,
    written_outputs,
)
from tests.webhook_receiver import failing_at_random, receiving


@pytest.fixture
def events(tmp_path):
    (tmp_path / "events.jsonl").touch()
    return tmp_path / "events.jsonl"


@pytest.fixture
def folders(events, models, tmp_path):
    return {"events": str(events), "models": models, "state": tmp_path / "state", "out": tmp_path / "out"}


def snapshots(folders):
    return sorted(folders["state"].glob("partitions/*/snapshot-*.zip"))


def serve_in_turns(folders, lines, turns):
    for piece in pieces(lines, turns):
        append(Path(folders["events"]), piece)
        serve(once=True, **folders)


def test_kills_leave_exactly_what_replay_writes(events, folders, watched, expected_watched, tmp_path):
    (*interrupted, rest), expected = pieces(watched, 3), expected_watched
    chance = random.Random(2)
    with receiving(failing_at_random(random.Random(2))) as receiver:
        for piece in interrupted:
            with Process("serve", snapshot_seconds=0.3, **folders | receiver.settings) as service:
                kill_at_work(service, piece, lambda lines: append(events, lines), chance)
        append(events, rest)
        serve(once=True, **folders | receiver.settings)
    assert receiver.difference_from(expected["recommendations"]) is None
    found = written_outputs(folders["out"])
    assert first_difference(found, expected) is None
    assert difference_from_replay(found, events, folders["models"], tmp_path / "replay") is None
    assert (folders["out"] / "connections.jsonl").read_text().splitlines() == expected["connections"] != []
    archived = read_history(folders["state"] / "archive" / "default")
    assert archived.table.equals(read_history(events).table)
    assert archived.beyond_table["estimated times"] > 0
    accepted = sum('"type":"connection"' in line for line in expected["accepted"])
    assert archived.beyond_table["connections"] == accepted > 0


def test_recovery_repeats_a_swap_made_just_before_a_kill(events, folders, morning, own_models):
    first, second, third = pieces(morning, 3)
    folders["models"], store = own_models, ModelStore(own_models, "default")
    old = store.current()
    append(events, first)
    with Process("serve", model_check_seconds=0.1, **folders) as service:
        service.wait_for(lambda: service.metric("knockon_messages_total"), "the first messages")
        new = store.publish({})
        offset = swap_offset(service)
        append(events, second)
        service.wait_for(lambda: service.metric("knockon_messages_total") > len(first), "work on the new models")
    store.roll_back()
    assert needed_versions(folders["state"]) == {"default": {old, new}}
    with serving(**folders, model_check_seconds=0.01) as service:
        wait_until(lambda: not service.health.problems() and version_in_use(service) == old, "the rollback")
        rolled_back_at = service.partitions["file"].offset
        append(events, third)
        wait_until(lambda: service.partitions["file"].committed.offset == len(morning), "the last messages")
    swaps = {0: old, offset: new, rolled_back_at: old}
    assert first_difference(written_outputs(folders["out"]), expected_outputs(morning, own_models, swaps)) is None


def version_in_use(service):
    with service.engine("default") as engine:
        return engine and engine.model_version


def test_broken_models_are_refused_and_sound_ones_then_taken(events, folders, morning, own_models):
    folders["models"], store = own_models, ModelStore(own_models, "default")
    old = store.current()
    sound = {path.name: path.read_bytes() for path in store.path(old).iterdir()}
    append(events, morning[:50])
    with serving(**folders, model_check_seconds=0.01) as service:
        wait_until(lambda: version_in_use(service) == old, "the first models")
        store.publish(dict.fromkeys(sound, b"rubbish"))
        problem = wait_until(lambda: service.health.problems().get("models"), "a refusal")
        assert f"carrying on with {old}" in problem
        append(events, morning[50:100])
        wait_until(lambda: service.partitions["file"].committed.offset == 100, "work on the old models")
        assert version_in_use(service) == old
        new = store.publish(sound)
        wait_until(lambda: version_in_use(service) == new and not service.health.problems(), "the sound models")


@pytest.mark.parametrize("damaged", [1, 3])
def test_a_damaged_snapshot_falls_back_to_the_one_before(folders, morning, models, damaged, caplog):
    lines = morning[:500]
    serve_in_turns(folders, lines[:400], 4)
    assert len(snapshots(folders)) == 3
    for path in snapshots(folders)[-damaged:]:
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    serve_in_turns(folders, lines[400:], 1)
    assert caplog.text.count("trying the one before") == damaged
    assert first_difference(written_outputs(folders["out"]), expected_outputs(lines, models)) is None
    (archive,) = folders["state"].glob("archive/default/*/*.jsonl")
    assert sorted(archive.read_text().splitlines()) == sorted(lines)


def test_a_full_disk_is_reported_and_waited_out(events, folders, morning, expected):
    first, second = pieces(morning, 2)
    serve_in_turns(folders, first, 1)
    (archive,) = folders["state"].glob("archive/default/*/*.jsonl")
    kept = archive.rename(archive.with_suffix(".kept"))
    archive.symlink_to("/dev/full")
    append(events, second)
    with serving(**folders) as service:
        problem = wait_until(lambda: service.health.problems().get("disk"), "the full disk")
        assert f"cannot write to {archive.parent}: No space left on device" in problem
        kept.replace(archive)
        wait_until(lambda: service.partitions["file"].committed.offset == len(morning), "the rest")
        wait_until(lambda: not service.health.problems(), "health")
    assert first_difference(written_outputs(folders["out"]), expected) is None
    assert sorted(archive.read_text().splitlines()) == sorted(morning)


def test_nothing_is_lost_whichever_write_fails(events, folders, morning, models, monkeypatch):
    """Each start gets one sync further than the last before the disk refuses, until one gets through."""
    lines, real_fsync = morning[:400], os.fsync
    append(events, lines)
    monkeypatch.setattr(batch, "MOST_PENDING_RECORDS", 50)
    failures = 0
    for allowed in range(100):
        budget = iter(range(allowed))

        def fsync(descriptor, budget=budget):
            if next(budget, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            real_fsync(descriptor)

        monkeypatch.setattr(os, "fsync", fsync)
        try:
            serve(once=True, snapshot_seconds=1e-6, **folders)
            break
        except KnockonError as error:
            assert "No space left on device. Mend that and start again" in str(error)
            failures += 1
    assert failures > 8
    assert first_difference(written_outputs(folders["out"]), expected_outputs(lines, models)) is None


def test_an_unwritable_state_folder_is_one_clear_error(events):
    with pytest.raises(KnockonError) as refusal:
        serve(events=str(events), state=events / "state")
    assert str(refusal.value) == f"cannot write to {events}/state: Not a directory"


def test_bad_lines_are_rejected_and_change_nothing_else(events, folders, morning, expected):
    middle = len(morning) // 2
    event = next(message for message in map(parse_message, morning[middle:]) if isinstance(message, Event))
    next_year = dump_message(event.model_copy(update={"time": event.time + timedelta(days=365)}))
    bad = [b"{oops", b"\xff\xfe\x00", b"[" * 5000, b"x" * (3 * limits.MAX_MESSAGE_BYTES), b"", next_year.encode()]
    lines = [*map(str.encode, morning[:middle]), *bad, *map(str.encode, morning[middle:])]
    events.write_bytes(b"\xef\xbb\xbf" + b"\r\n".join(lines))
    serve(once=True, **folders)
    found = written_outputs(folders["out"])
    rejected = [(entry["code"], entry["place"]) for entry in map(json.loads, found["rejected"])]
    codes = {1: "malformed", 2: "malformed", 3: "malformed", 4: "oversized", 6: "implausible_time"}
    assert rejected == [(code, f"{events}:{middle + number}") for number, code in codes.items()]
    assert first_difference(found | {"rejected": []}, expected) is None


def test_a_feed_that_resumes_after_days_moves_the_clock(events, folders, morning):
    later = [line.replace("2026-06-01", "2026-06-05") for line in morning[:300]]
    serve_in_turns(folders, morning[:300] + later, 1)
    found = written_outputs(folders["out"])
    assert found["rejected"] == []
    assert json.loads(found["forecasts"][-1])["issued_at"].startswith("2026-06-05")


def test_a_message_that_makes_the_engine_fail_leaves_no_trace_but_its_rejection(events, folders, morning, monkeypatch):
    sound = expected_outputs(morning[:89] + morning[90:200], folders["models"])
    fail_on(monkeypatch, parse_message(morning[89]).__eq__)
    append(events, morning[:200])
    with serving(**folders) as service:
        wait_until(lambda: committed_messages(service) == 200, "the messages")
    assert service.metrics.registry.get_sample_value("knockon_engine_errors_total") == 1
    found = written_outputs(folders["out"])
    (rejection,) = map(json.loads, found["rejected"])
    assert (rejection["code"], rejection["place"]) == ("engine_error", f"{events}:90")
    assert first_difference(found | {"rejected": []}, sound) is None


def test_a_backlog_is_committed_in_batches_of_bounded_size_and_a_stop_leaves_the_rest(events, folders):
    lines, sizes = long_run(limits.MAX_STOPS_PER_RUN), []
    append(events, lines)
    service = Service(load_settings(once=True, **folders))

    def stop_at_the_third(committed):
        sizes.append(sum(len(text) for _, _, text in committed.lines()))
        if len(sizes) == 3:
            service.stop.set()

    service.on_commit(stop_at_the_third)
    with service.running():
        run_file(service, str(events))
    assert len(sizes) == 3 and 0 < max(sizes) < 1.5 * batch.MOST_BATCH_BYTES
    assert 3 <= committed_messages(service) < len(lines) / 20


def test_networks_beyond_the_limit_are_refused(folders, morning):
    names = ["🚂" * 60, "../..", *(f"line {number}" for number in range(limits.MAX_NETWORKS))]
    serve_in_turns(folders | {"models": None}, [in_network(morning[:1], name)[0] for name in names], 1)
    rejected = [
        (entry["network"], entry["code"]) for entry in map(json.loads, written_outputs(folders["out"])["rejected"])
    ]
    assert rejected == [(names[0], "limit"), (names[-1], "limit")]
    assert len(list(folders["state"].glob("archive/*"))) == limits.MAX_NETWORKS


def test_half_a_line_waits_for_its_end(events, folders, morning):
    events.write_text(f"{morning[0]}\n{morning[1][:40]}")
    with serving(**folders) as service:
        wait_until(lambda: "file" in service.partitions and service.partitions["file"].offset == 1, "the first line")
        append(events, [morning[1][40:]])
        wait_until(lambda: service.partitions["file"].committed.offset == 2, "the second line")
    assert written_outputs(folders["out"])["rejected"] == []
    assert not (folders["out"] / "connections.jsonl").exists()


def test_output_files_can_be_rotated(folders, morning, expected, tmp_path):
    first, second = pieces(morning, 2)
    serve_in_turns(folders, first, 1)
    (tmp_path / "rotated").mkdir()
    for path in folders["out"].iterdir():
        path.rename(tmp_path / "rotated" / path.name)
    serve_in_turns(folders, second, 1)
    before, after = written_outputs(tmp_path / "rotated"), written_outputs(folders["out"])
    assert first_difference({name: before[name] + after[name] for name in before}, expected) is None


def test_other_input_is_not_served_on_old_state(events, folders, morning):
    serve_in_turns(folders, morning[:20], 1)
    events.write_text("\n".join(morning[1:40]))
    with pytest.raises(KnockonError, match="does not begin with the 20 lines that have been served"):
        serve(once=True, **folders)


def test_two_services_cannot_share_a_file_state(folders):
    with serving(**folders) as service:
        wait_until(lambda: not service.health.problems(), "the start")
        with pytest.raises(KnockonError, match="in use by another"):
            serve(once=True, **folders)


def test_a_pipe_survives_a_kill(folders, morning, expected):
    first, second = pieces(morning, 2)
    folders["events"] = "-"
    with Process("serve", stdin=subprocess.PIPE, **folders) as service:
        service.popen.stdin.write("".join(f"{line}\n" for line in first).encode())
        service.popen.stdin.flush()
        service.wait_for(lambda: service.metric("knockon_messages_total") == len(first), "the first messages")
    with Process("serve", "--once", stdin=subprocess.PIPE, **folders) as service:
        service.popen.communicate("\n".join(second).encode())
        assert service.popen.returncode == 0
    assert first_difference(written_outputs(folders["out"]), expected) is None


def test_any_source_can_be_served_and_watched_and_its_journal_stays_short(folders, morning, expected, monkeypatch):
    monkeypatch.setattr(sources, "MOST_PENDING_RECORDS", 100)
    monkeypatch.setattr(sources, "SEGMENT_LINES", 100)
    service = Service(load_settings(once=True, snapshot_seconds=1e-6, **folders))
    batches = []
    service.on_commit(batches.append)
    with service.running():
        run_messages(service, map(parse_message, morning))
    assert [text for each in batches for _, _, text in each.lines(["delays"])] == expected["delays"]
    kept = sum(len(path.read_bytes().splitlines()) for path in folders["state"].glob("journal/*"))
    assert 0 < kept < 700 < len(morning)


def test_two_services_cannot_share_their_output_files_nor_can_a_replay(events, folders, tmp_path):
    with serving(**folders):
        with pytest.raises(KnockonError, match="out is in use by another"):
            serve(once=True, **folders | {"state": tmp_path / "another"})
        with pytest.raises(KnockonError, match="out is in use by another"):
            replay([], folders["out"])
    serve(once=True, **folders)


@pytest.mark.parametrize("restarted", [False, True], ids=["while it waits", "after a kill"])
def test_files_that_are_moved_off_a_full_disk_double_and_tear_no_line(events, folders, morning, tmp_path, restarted):
    """A limit on the size of a file makes the write stop short and then fail, as a full disk does."""
    resource, out, moved = pytest.importorskip("resource"), folders["out"], tmp_path / "moved"
    lines = morning[:330]
    serve_in_turns(folders, lines[:300], 1)
    moved.mkdir()
    with Process("serve", **folders) as service:
        service.wait_until_ready()
        limit = (out / "forecasts.jsonl").stat().st_size + 10_000
        resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (limit, limit))
        append(events, lines[300:])
        service.wait_for(lambda: "disk" in service.problems(), "the full disk")
        if restarted:
            service.kill()
        for path in out.glob("*.jsonl"):
            path.rename(moved / path.name)
        if not restarted:
            service.wait_for(lambda: not service.problems(), "health")
            service.kill()
    serve(once=True, **folders)
    before, after = written_outputs(moved), written_outputs(out)
    assert limit - 10_000 < (moved / "forecasts.jsonl").stat().st_size < limit
    together = {name: before[name] + after[name] for name in before}
    assert first_difference(together, expected_outputs(lines, folders["models"])) is None
