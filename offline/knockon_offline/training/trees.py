"""Fits the three LightGBM models: the median, and the two ends of the interval around it."""

import logging
from collections.abc import Collection
from typing import Any, NamedTuple

import lightgbm
import numpy as np

from knockon_offline.training.examples import NAMES, Examples
from knockon_stream.engine.forecasting import FEATURES, Forest
from knockon_stream.engine.forecasting.features import CATEGORIES

log = logging.getLogger(__name__)

MOST_TREES = 500
INTERVAL_TREES = 60
INTERVAL_ROWS = 300_000

_COMMON = {
    "learning_rate": 0.08,
    "num_leaves": 64,
    "min_data_in_leaf": 200,
    "feature_fraction": 0.5,
    "max_bin": 127,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "verbose": -1,
}


class Trees(NamedTuple):
    texts: list[str]
    summary: dict[str, Any]


def fit_trees(fitting: Examples, checking: Examples, without: Collection[str] = ()) -> Trees:
    """`checking` decides when to stop. `without` names groups of features to leave out."""
    params = _COMMON | {
        "min_data_in_leaf": int(np.clip(len(fitting.target) / 2000, 20, 300)),
        "num_threads": 0 if len(fitting.target) > 300_000 else 1,  # on little data, threads mostly wait for each other
        "feature_contri": [float(feature.group not in without) for feature in FEATURES],
    }
    data = _dataset(fitting.features, fitting.target, params)
    median = lightgbm.train(
        params | {"objective": "l1"},
        data,
        MOST_TREES,
        [data.create_valid(checking.features, checking.target)],
        callbacks=[lightgbm.early_stopping(30, verbose=False, min_delta=0.01)],
    )
    texts = [median.model_to_string()]

    step = -(-len(fitting.target) // INTERVAL_ROWS)
    features = np.ascontiguousarray(fitting.features[::step])
    residuals = fitting.target[::step] - Forest.from_texts(texts, len(NAMES)).predict(features)[:, 0]
    data = _dataset(features, residuals, params)
    for alpha in (0.1, 0.9):
        settings = params | {"objective": "quantile", "alpha": alpha, "learning_rate": 0.15}
        texts.append(lightgbm.train(settings, data, INTERVAL_TREES).model_to_string())

    gains = median.feature_importance("gain")
    importance = sorted(
        zip(NAMES, (gains / max(gains.sum(), 1e-9)).round(4).tolist(), strict=True), key=lambda x: -x[1]
    )
    return Trees(texts, {"rows": len(fitting.target), "trees": median.num_trees(), "importance": dict(importance)})


def _dataset(features: np.ndarray, target: np.ndarray, params: dict[str, Any]) -> lightgbm.Dataset:
    return lightgbm.Dataset(features, target, feature_name=NAMES, categorical_feature=list(CATEGORIES), params=params)
