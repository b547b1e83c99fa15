"""`train --typing`: whether the rule or the clusters give a delay its type."""

import json
import shutil
from datetime import timedelta

import pytest
from typer.testing import CliRunner

import knockon
from knockon.cli import app
from knockon_offline.driving import drive
from knockon_offline.simulator import FIRST_DAY, Scenario, simulate
from knockon_offline.training import clustering, retraining, trainer
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import CARD_FILE, current_models, models_from_files
from knockon_stream.service.settings import load_settings
from tests.offline.test_retraining import archive

SMALL = Scenario(runs_per_day=40, disturbance=1.5)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path = tmp_path_factory.mktemp("history") / "history.parquet"
    simulate(2, scenario=SMALL).history.write_parquet(path)
    return path


@pytest.fixture(scope="module")
def trained(history, tmp_path_factory):
    """A models folder typed by clusters, and the late reports of each pass that its training made."""
    folder, passes = tmp_path_factory.mktemp("models"), []

    def overheard(engine, messages, doing, *listeners):
        passes.append(late := [])
        drive(engine, messages, doing, *listeners, lambda out: late.extend(each for each in out.delays if each.blame))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trainer, "drive", overheard)
        result = CliRunner().invoke(app, ["train", str(history), "--models", str(folder), "--typing", "clusters"])
    assert result.exit_code == 0, result.output
    return folder, passes


def test_the_clusters_type_delays_in_every_pass_of_training_and_live(trained):
    folder, passes = trained
    models = current_models(folder, "default")
    engine, names = Engine(models=models), models.card["delay_types"]["cluster_types"]
    messages = to_messages(simulate(1, scenario=SMALL, start=FIRST_DAY + timedelta(2)).history)
    live = [delay for message in messages for delay in engine.process(message).delays if delay.blame]
    assert models.card["delay_types"]["purity"] < 1  # or the rule would pass too
    assert len(passes) == 3
    for late in (*passes, live):
        assert {delay.delay_type == names[delay.delay_cluster] for delay in late} == {True}


def test_the_rule_is_the_default(models):
    by_default = current_models(models, "default")
    assert by_default.prototypes
    assert (by_default.card["typing"], by_default.cluster_types) == ("rule", ())


def test_with_no_clusters_it_says_so_and_the_rule_types(history, tmp_path, monkeypatch):
    monkeypatch.setattr(clustering, "FEWEST_DELAYS", 10**6)
    result = knockon.train(history, models=tmp_path, typing="clusters")
    assert "No clusters were found, so the rule types the delays: there are only" in str(result)
    assert (result.card["typing"], current_models(tmp_path, "default").cluster_types) == ("clusters", ())


def test_retraining_keeps_the_typing(trained, tmp_path, monkeypatch):
    folders = {"state": tmp_path / "state", "models": shutil.copytree(trained[0], tmp_path / "models")}
    archive(folders["state"], to_messages(simulate(4, scenario=SMALL, start=FIRST_DAY + timedelta(2)).history))
    asked, errors_s = [], iter([1, 2])
    monkeypatch.setattr(retraining, "fit", lambda history, typing: asked.append(typing))
    monkeypatch.setattr(retraining, "models_from_files", lambda *_: None)
    monkeypatch.setattr(retraining, "board_error", lambda *_: next(errors_s))
    monkeypatch.setattr(retraining, "train", lambda history, store, typing: asked.append(typing))
    list(retraining.retrain(load_settings(**folders)))
    assert asked == ["clusters", "clusters"]


def test_an_unknown_typing_is_refused(history, tmp_path):
    with pytest.raises(knockon.KnockonError, match="typing must be rule or clusters, not 'knn'"):
        knockon.train(history, models=tmp_path, typing="knn")


def test_a_card_that_leaves_a_cluster_unnamed_is_refused(trained):
    files = {path.name: path.read_bytes() for path in (trained[0] / "default/v0001").iterdir()}
    card = json.loads(files[CARD_FILE])
    card["delay_types"]["cluster_types"].pop()
    with pytest.raises(knockon.KnockonError, match=r"card\.json: missing or damaged"):
        models_from_files(files | {CARD_FILE: json.dumps(card)}, "v0001")
