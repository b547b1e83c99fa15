"""Fits the three LightGBM models: the median, and the two ends of the interval around it."""

from typing import Any, NamedTuple

import lightgbm
import numpy as np

from knockon_offline.training.examples import Examples
from knockon_stream.engine.features import COLUMN_OF, FEATURE_NAMES, FEATURES
from knockon_stream.engine.forecasting import Forest
from knockon_stream.engine.forecasting.issue import INTERVAL_SCALE_S

MOST_TREES, PATIENCE_TREES = 280, 80
INTERVAL_TREES = 32
INTERVAL_ROWS = 250_000
SMOOTHED_WITHIN_S = 20.0
CATEGORIES = [feature.name for feature in FEATURES if feature.is_category]

Parameters = dict[str, Any]


class Trees(NamedTuple):
    texts: list[str]
    summary: dict[str, Any]


def fit_trees(fitting: Examples, checking: Examples) -> Trees:
    median = fit_median(fitting, checking)
    texts = [median.model_to_string()]
    texts += _fit_interval(fitting, Forest.from_texts(texts, COLUMN_OF))

    gains = median.feature_importance("gain")
    shares = (gains / max(gains.sum(), 1e-9)).round(4).tolist()
    importance = dict(sorted(zip(FEATURE_NAMES, shares, strict=True), key=lambda pair: -pair[1]))
    return Trees(texts, {"rows": len(fitting.target), "trees": median.num_trees(), "importance": importance})


def fit_median(fitting: Examples, checking: Examples | None, changes: Parameters | None = None) -> lightgbm.Booster:
    """`checking` decides when to stop."""
    parameters = _parameters(len(fitting.target)) | (changes or {})
    data = _dataset(fitting.features, fitting.target, parameters)
    parameters |= {"objective": _smoothed_l1, "metric": "l1"}
    if checking is None:
        return lightgbm.train(parameters, data, MOST_TREES)
    stopping = lightgbm.early_stopping(PATIENCE_TREES, verbose=False)
    checks = [data.create_valid(checking.features, checking.target)]
    return lightgbm.train(parameters, data, MOST_TREES, checks, callbacks=[stopping])


def _fit_interval(fitting: Examples, median: Forest) -> list[str]:
    step = -(-len(fitting.target) // INTERVAL_ROWS)
    features = np.ascontiguousarray(fitting.features[::step])
    residuals = fitting.target[::step] - median.predict(features)[:, 0]
    parameters = _parameters(len(fitting.target)) | {
        "objective": "quantile",
        "learning_rate": 0.25,
        "max_depth": 6,
        "feature_fraction": 0.7,
        "min_data_in_leaf": max(len(residuals) // 150, 40),  # a tail takes far more rows to see than a median
    }
    data = _dataset(features, np.arcsinh(residuals / INTERVAL_SCALE_S), parameters)
    return [lightgbm.train(parameters | {"alpha": end}, data, INTERVAL_TREES).model_to_string() for end in (0.1, 0.9)]


def _parameters(rows: int) -> Parameters:
    return {
        "learning_rate": 0.13,
        "num_leaves": 80,
        "max_depth": 7,  # a forecast costs a step for each level of each tree
        "min_data_in_leaf": int(np.clip(rows / 7000, 40, 120)),
        "feature_fraction": 0.4,
        "max_bin": 255,
        "num_threads": 0 if rows > 300_000 else 1,  # on little data, threads mostly wait for each other
        "deterministic": True,
        "force_col_wise": True,
        "seed": 0,
        "verbose": -1,
    }


def _smoothed_l1(predicted: np.ndarray, data: lightgbm.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Absolute error with its corner rounded off, as iteratively reweighted least squares.

    Plain L1 sees only the sign of each error, and chases the rounding of reports that come in whole minutes.
    """
    errors = predicted.astype(np.float32) - np.asarray(data.get_label())
    weights = SMOOTHED_WITHIN_S / np.sqrt(errors * errors + SMOOTHED_WITHIN_S**2)
    return errors * weights, weights


def _dataset(features: np.ndarray, target: np.ndarray, parameters: Parameters) -> lightgbm.Dataset:
    return lightgbm.Dataset(
        features, target, feature_name=FEATURE_NAMES, categorical_feature=CATEGORIES, params=parameters
    )
