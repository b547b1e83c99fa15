"""Table 7 of Zhang et al. (2021): four regressors, each with and without the delay propagation factors."""

import logging
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from sklearn import metrics
from sklearn.base import RegressorMixin
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVR

from knockon_offline.evaluation.paper_rows import FACTORS, STATUS_FEATURES, paper_rows
from knockon_offline.training.clustering import cluster_history
from knockon_schemas.errors import KnockonError

log = logging.getLogger(__name__)

SETUPS = ("paper", "live")
CARRIED = "Carried delay"
# The paper tuned GBDT apart for each set of features. This has the factors' settings without the factors.
CONTROL = "GBDT, same settings"
VARIANTS = (*product(("RF", "SVR", "MLP", "GBDT"), (False, True)), (CONTROL, False))

TRAINING_ROWS = 15_000
TRAINING_STOPS, TEST_STOPS = 20_000, 8_000  # how much of the history, either side of the split, is replayed
FEWEST_ROWS = 50


@dataclass(frozen=True)
class Result:
    """Errors in minutes. In the `live` setup the leader is as it was known at the train's previous report."""

    setup: str
    model: str
    factors: bool
    rmse: float
    mae: float
    r2: float


@dataclass(frozen=True)
class Reproduction:
    first_test_day: str
    training_rows: int
    test_rows: int
    results: list[Result]


def reproduce(earlier: pl.DataFrame, later: pl.DataFrame, network: str) -> Reproduction:
    day, first_test_day = pl.col("service_date"), later["service_date"].min()
    earlier = earlier.filter(day >= day.sort().tail(TRAINING_STOPS).min())
    later = later.filter(day <= day.sort().head(TEST_STOPS).max())
    rows = paper_rows(pl.concat([earlier, later]), cluster_history(earlier, network).prototypes, network)
    training, test = rows.filter(day < first_test_day), rows.filter(day >= first_test_day)
    if min(training.height, test.height) < FEWEST_ROWS:
        raise KnockonError(
            f"too little for the paper's experiment: {training.height} reports to train on and {test.height} to test "
            f"on have both a previous report and a train ahead, and it needs {FEWEST_ROWS} of each"
        )
    training = training.sample(min(training.height, TRAINING_ROWS), seed=0)
    results = [_result(setup, CARRIED, False, test, test["previous_delay"].to_numpy()) for setup in SETUPS]
    for setup, (model, factors) in product(SETUPS, VARIANTS):
        if factors:
            log.info("Fitting %s for the %s setup", model, setup)
        names = [*STATUS_FEATURES, *(FACTORS if factors else ())]
        features = [f"live_{name}" if setup == "live" and f"live_{name}" in rows.columns else name for name in names]
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fitted = _regressor(model, factors).fit(training.select(features).to_numpy(), training["delay"].to_numpy())
        results.append(_result(setup, model, factors, test, fitted.predict(test.select(features).to_numpy())))
    return Reproduction(str(first_test_day), training.height, test.height, results)


def _regressor(model: str, factors: bool) -> RegressorMixin:
    """With the settings of the paper's Table 6. The scaling, and when to stop, are our own choices."""
    if model == "RF":
        trees, features, depth = (90, 6, 9) if factors else (80, 4, 7)
        return RandomForestRegressor(trees, max_features=features, max_depth=depth, random_state=0)
    if model == "SVR":
        return make_pipeline(StandardScaler(), LinearSVR(C=2.1 if factors else 3.2, random_state=0))
    if model == "MLP":
        layers = (80 if factors else 20,) * 3
        network = MLPRegressor(hidden_layer_sizes=layers, early_stopping=True, max_iter=30, random_state=0)
        return make_pipeline(StandardScaler(), network)
    settings = (0.06, 91, 284, 3, 17, 3) if factors or model == CONTROL else (0.49, 96, 300, 2, 5, 5)
    names = "learning_rate", "n_estimators", "min_samples_split", "min_samples_leaf", "max_depth", "max_features"
    return GradientBoostingRegressor(**dict(zip(names, settings, strict=True)), random_state=0)


def _result(setup: str, model: str, factors: bool, test: pl.DataFrame, predicted: np.ndarray) -> Result:
    measures = metrics.root_mean_squared_error, metrics.mean_absolute_error, metrics.r2_score
    return Result(setup, model, factors, *(round(float(measure(test["delay"], predicted)), 4) for measure in measures))
