import lightgbm
import numpy as np
import pytest

from knockon_stream.engine.features import FEATURE_NAMES
from knockon_stream.engine.forecasting import Forest
from knockon_stream.models.files import current_models

NAMES = ["plain", "gappy", "category", "whole"]
COLUMNS = {name: column for column, name in enumerate(NAMES)}


def rows(count, seed):
    random = np.random.default_rng(seed)
    table = random.normal(size=(count, 4))
    table[:, 2], table[:, 3] = random.integers(0, 6, count), random.integers(-3, 4, count)
    table[random.random(count) < 0.2, 1] = table[random.random(count) < 0.05, 2] = np.nan
    return table.astype(np.float32)


def fitted(trees, **params):
    x = rows(3000, seed=0)
    y = np.sin(3 * x[:, 0]) * x[:, 3] + np.nan_to_num(x[:, 1], nan=2) + 3 * np.isin(x[:, 2], (1, 4))
    data = lightgbm.Dataset(x, y, feature_name=NAMES, categorical_feature=["category"])
    return lightgbm.train({"verbose": -1, "num_threads": 1, "num_leaves": 100} | params, data, trees)


def awkward_rows(model):
    """Ordinary rows, and rows with what training never saw or a value on either side of a threshold."""
    lines = [line for line in model.model_to_string().splitlines() if line.startswith("threshold=")]
    thresholds = np.array([float(value) for line in lines for value in line[10:].split()]).clip(-1e30, 1e30)
    near = thresholds.astype(np.float32)
    values = np.concatenate([near, np.nextafter(near, np.inf), np.nextafter(near, -np.inf), [np.nan, 1e30, -1e30] * 30])
    table = rows(len(values), seed=1)
    table[::2, 0], table[1::2, 1] = values[::2], values[1::2]
    table[:8, 2] = [-1, 6, 31, 32, 1000, np.nan, 0, 5]
    return table


@pytest.mark.parametrize("trees", [1, 8, 21])
def test_it_predicts_as_lightgbm_does(trees):
    models = [fitted(trees), fitted(3, objective="quantile", alpha=0.9)]
    table = awkward_rows(models[0])
    predictions = Forest.from_texts([model.model_to_string() for model in models], COLUMNS).predict(table)
    assert "num_cat=0" not in models[0].model_to_string().split("Tree=")[1]
    np.testing.assert_allclose(predictions, np.column_stack([model.predict(table) for model in models]), atol=1e-4)


def test_a_model_that_found_no_split_predicts_its_constant():
    model, table = fitted(2, min_data_in_leaf=1400, min_gain_to_split=1e9), rows(5, seed=2)
    forest = Forest.from_texts([model.model_to_string()], COLUMNS)
    np.testing.assert_allclose(forest.predict(table)[:, 0], model.predict(table), atol=1e-5)
    assert forest.predict(table[:0]).shape == (0, 1)


def test_a_model_still_works_once_features_have_been_added():
    model, table = fitted(5), rows(50, seed=3)
    wider = np.column_stack([np.ones(50, np.float32), table[:, ::-1]])
    forest = Forest.from_texts([model.model_to_string()], {name: 4 - at for name, at in COLUMNS.items()})
    np.testing.assert_allclose(forest.predict(wider)[:, 0], model.predict(table), atol=1e-4)


def test_trained_models_predict_as_lightgbm_does(models):
    loaded = current_models(models, "default")
    random = np.random.default_rng(0)
    table = random.choice([np.nan, 0, 1, 3, -70, 45, 200, 900], (500, len(FEATURE_NAMES))).astype(np.float32)
    booster = lightgbm.Booster(model_str=loaded.median_trees)
    expected = booster.predict(table[:, [FEATURE_NAMES.index(name) for name in booster.feature_name()]])
    np.testing.assert_allclose(loaded.forest.predict(table)[:, 0], expected, atol=0.01)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: text.replace("left_child=", "left_child=0 "),
        lambda text: text.replace("split_feature=", "split_feature=9 "),
        lambda text: text.replace("gappy", "unknown"),
    ],
)
def test_damaged_trees_are_refused(damage):
    with pytest.raises((ValueError, KeyError, IndexError)):
        Forest.from_texts([damage(fitted(2).model_to_string())], COLUMNS)
