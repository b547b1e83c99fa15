from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from knockon_offline.simulator import Scenario, simulate
from knockon_stream.engine.features import COLUMN_OF
from knockon_stream.engine.forecasting import Forest
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import current_models
from tests.stream.engine.railway import Recorder, clock, leaves, plan


def constant(value):
    return f"feature_names=to_go\nTree=0\nsplit_feature=\nleaf_value={value}\nend of trees"


@pytest.fixture(scope="module")
def trained(models):
    return current_models(models, "default")


@pytest.fixture(scope="module")
def wrong(trained):
    """Trees that add five minutes to everything."""
    forest = Forest.from_texts([constant(300), constant(-0.5), constant(0.5)], COLUMN_OF)
    return replace(trained, forest=forest, card={})


def morning(models):
    history = simulate(1, 0, Scenario(), date(2026, 3, 9)).history
    return Recorder(*list(to_messages(history))[:1500], models=models).engine


def test_trees_that_do_harm_are_set_aside_and_good_ones_are_kept(trained, wrong):
    assert Recorder(models=wrong).engine.stats().tree_weight == 1
    assert morning(wrong).stats().tree_weight == 0
    assert morning(trained).stats().tree_weight >= 0.75


def test_trees_are_not_used_at_stations_that_they_never_saw(wrong):
    run = plan(day=date(2026, 3, 9))
    recorder = Recorder(run, clock("07:55", run.service_date), leaves(run, 1, late=2), models=wrong)
    assert set(recorder.ahead(run).values()) == {2}


def test_training_hands_its_weights_on(trained, wrong):
    card = {"weighing": morning(wrong).learner.weigher.state()}
    assert Recorder(models=replace(wrong, card=card)).engine.stats().tree_weight == 0
    assert np.array(trained.card["weighing"])[0, 0] > 100
