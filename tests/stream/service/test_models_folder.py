"""`serve --models` with the wrong folder."""

import re

import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.models.files import load_models
from knockon_stream.models.store import ModelStore
from knockon_stream.service.run import serve
from tests.serving import append, committed_messages, in_network, serving, wait_until, written_outputs


@pytest.fixture
def folders(tmp_path, morning):
    append(tmp_path / "events.jsonl", morning[:100])
    return {"events": str(tmp_path / "events.jsonl"), "out": tmp_path / "out"}


def test_a_missing_folder_is_refused_and_an_empty_one_is_not(folders, tmp_path):
    with pytest.raises(KnockonError, match="modles: no such models folder"):
        serve(once=True, models=tmp_path / "modles", **folders)
    (tmp_path / "models").mkdir()
    serve(once=True, models=tmp_path / "models", **folders)
    assert '"model_version":"none"' in written_outputs(folders["out"])["forecasts"][0]


def test_a_service_that_has_been_waiting_for_its_first_models_carries_on(folders, tmp_path, caplog):
    """Release 1.0.0 let `retrain` make the folder, nights after the start."""
    serve(once=True, **folders)
    serve(once=True, models=tmp_path / "models", **folders)
    assert "no such models folder" in caplog.text


def test_a_service_that_has_had_models_does_not_start_without_their_folder(folders, models, tmp_path):
    serve(once=True, models=models, **folders)
    with pytest.raises(KnockonError, match="no such models folder"):
        serve(once=True, models=tmp_path / "unmounted", **folders)


@pytest.mark.parametrize("below", ["default", "default/v0001"])
def test_a_folder_too_far_down_is_refused(folders, models, below):
    with pytest.raises(KnockonError, match="give the models folder above"):
        serve(once=True, models=models / below, **folders)


@pytest.mark.parametrize("named_by", ["flag", "messages"])
def test_another_networks_folder_is_refused(named_by, morning, models, tmp_path):
    append(tmp_path / "events.jsonl", morning[:9] if named_by == "flag" else in_network(morning[:9], "coast"))
    network = "coast" if named_by == "flag" else None
    with pytest.raises(KnockonError, match="no models for the network 'coast'; it has default"):
        serve(events=str(tmp_path / "events.jsonl"), once=True, models=models, network=network)


def test_another_railways_models_show_in_the_probes_and_still_do_after_a_restart(morning, models, tmp_path):
    append(tmp_path / "events.jsonl", [line.replace('"station":"', '"station":"Gare de ') for line in morning[:100]])
    for _ in range(2):
        with serving(tmp_path / "events.jsonl", models=models, state=tmp_path) as service:
            problem = wait_until(lambda: service.health.problems().get("models"), "the problem")
        assert "models v0001 do not know" in problem


def change_a_leaf(path):
    start, found, rest = path.read_bytes().partition(b"leaf_value=")
    path.unlink()  # it may be linked to another version's
    path.write_bytes(start + found + re.sub(rb"\d", lambda digit: b"8" if digit[0] == b"7" else b"7", rest, count=1))


def test_a_changed_byte_is_noticed_even_in_a_version_made_from_it(own_models):
    store = ModelStore(own_models, "default")
    trees = store.path("v0001") / "median.txt"
    digest = load_models(trees.parent).digest
    trees.write_bytes(trees.read_bytes().replace(b"\n", b"\r\n"))
    assert load_models(trees.parent).digest == digest
    change_a_leaf(trees)
    for version in ("v0001", store.publish({})):
        with pytest.raises(KnockonError, match=rf"{version}: median\.txt: missing or damaged"):
            load_models(store.path(version))


@pytest.mark.parametrize("has_checksums", [True, False])
def test_a_version_that_is_replaced_under_its_name_is_noticed(folders, own_models, tmp_path, has_checksums):
    version = ModelStore(own_models, "default").path("v0001")
    if not has_checksums:
        (version / "checksums.json").unlink()
    settings = folders | {"models": own_models, "state": tmp_path / "state", "model_check_seconds": 0.01}
    with serving(**settings) as service:
        wait_until(lambda: committed_messages(service) == 100, "the messages")
        change_a_leaf(version / "median.txt")
        said = "not as it was published" if has_checksums else "v0001 has been replaced"
        wait_until(lambda: said in service.health.problems().get("models", ""), "the problem", 20)
    with serving(**settings) as service:
        problem = wait_until(lambda: service.health.problems().get("history"), "the problem after a restart", 20)
    assert (said if has_checksums else "have been replaced since the snapshot") in problem
