"""`serve --models` with the wrong folder."""

import pytest

from knockon_schemas.errors import KnockonError
from knockon_stream.service.run import serve
from tests.serving import append, in_network, serving, wait_until, written_outputs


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
