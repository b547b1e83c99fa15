"""Fits the LightGBM models: the median, the two ends of the interval around it, and what the operator adds to it."""

from typing import Any, NamedTuple

import lightgbm
import numpy as np

from knockon_offline.training.examples import Examples
from knockon_stream.engine.features import COLUMN_OF, FEATURE_NAMES, FEATURES, GROUP_OF
from knockon_stream.engine.features.catalogue import ROW
from knockon_stream.engine.features.operator import after_trees
from knockon_stream.engine.forecasting import Forest
from knockon_stream.engine.forecasting.blend import INTERVAL_SCALE_S

MOST_TREES, PATIENCE_TREES = 280, 80
INTERVAL_TREES = 32
INTERVAL_ROWS = 250_000
SMOOTHED_WITHIN_S = 20.0
OPERATOR_TREES, OPERATOR_ROWS, FEWEST_OPERATOR_ROWS = 120, 500_000, 2_000
# The operator's features come last. The other trees never see them, so they are as good when estimates stop.
OWN_FEATURES = [name for name in FEATURE_NAMES if GROUP_OF[name] != "operator"]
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
    importance = dict(sorted(zip(OWN_FEATURES, shares, strict=True), key=lambda pair: -pair[1]))
    return Trees(texts, {"rows": len(fitting.target), "trees": median.num_trees(), "importance": importance})


def fit_median(fitting: Examples, checking: Examples | None, changes: Parameters | None = None) -> lightgbm.Booster:
    """`checking` decides when to stop."""
    parameters = _parameters(len(fitting.target)) | (changes or {})
    return _fit_absolute(fitting, checking, parameters, OWN_FEATURES, MOST_TREES)


def fit_operator(fitting: Examples, checking: Examples, median_text: str) -> lightgbm.Booster | None:
    """Trees for the error that the median leaves where the operator had an estimate, if it often had."""
    median = Forest.from_texts([median_text], COLUMN_OF)
    fitting, checking = _left_by(median, fitting), _left_by(median, checking)
    if len(fitting.target) < FEWEST_OPERATOR_ROWS:
        return None
    parameters = _parameters(len(fitting.target)) | {"feature_fraction": 0.6, "max_depth": 6, "learning_rate": 0.15}
    return _fit_absolute(fitting, checking if len(checking.target) else None, parameters, FEATURE_NAMES, OPERATOR_TREES)


def _fit_absolute(
    fitting: Examples, checking: Examples | None, parameters: Parameters, names: list[str], most_trees: int
) -> lightgbm.Booster:
    data = _dataset(fitting.features, fitting.target, parameters, names)
    parameters = parameters | {"objective": _smoothed_l1, "metric": "l1"}
    if checking is None:
        return lightgbm.train(parameters, data, most_trees)
    stopping = lightgbm.early_stopping(PATIENCE_TREES, verbose=False)
    checks = [data.create_valid(checking.features[:, : len(names)], checking.target)]
    return lightgbm.train(parameters, data, most_trees, checks, callbacks=[stopping])


def _left_by(median: Forest, examples: Examples) -> Examples:
    rows = np.flatnonzero(~np.isnan(examples.features[:, COLUMN_OF["estimate_gap"]]))[-OPERATOR_ROWS:]
    features = examples.features[rows]
    predictions = median.predict(features)
    after_trees(features.view(ROW).ravel(), predictions)
    return Examples(features, examples.target[rows] - predictions[:, 0], examples.read_at[rows])


def _fit_interval(fitting: Examples, median: Forest) -> list[str]:
    step = -(-len(fitting.target) // INTERVAL_ROWS)
    features = np.ascontiguousarray(fitting.features[::step])
    residuals = fitting.target[::step] - median.predict(features)[:, 0]
    parameters = _parameters(len(fitting.target)) | {
        "objective": "quantile",
        "learning_rate": 0.25,
        "max_depth": 6,
        "feature_fraction": 0.7,
        "min_data_in_leaf": max(len(residuals) // 400, 40),  # a tail takes far more rows to see than a median
    }
    data = _dataset(features, np.arcsinh(residuals / INTERVAL_SCALE_S), parameters, OWN_FEATURES)
    return [lightgbm.train(parameters | {"alpha": end}, data, INTERVAL_TREES).model_to_string() for end in (0.1, 0.9)]


def _parameters(rows: int) -> Parameters:
    return {
        "learning_rate": 0.13,
        "num_leaves": 80,
        "max_depth": 7,  # a forecast costs a step for each level of each tree
        "min_data_in_leaf": int(np.clip(rows / 7000, 40, 120)),
        "feature_fraction": 0.4,
        "max_bin": 255,
        # On little data, threads mostly wait for each other. 0 takes as many as `on_spare_cores` allows.
        "num_threads": 0 if rows > 300_000 else 1,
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


def _dataset(features: np.ndarray, target: np.ndarray, parameters: Parameters, names: list[str]) -> lightgbm.Dataset:
    return lightgbm.Dataset(
        features[:, : len(names)], target, feature_name=names, categorical_feature=CATEGORIES, params=parameters
    )
