"""Table 7 of Zhang et al. (2021): four regressors, each with and without the delay propagation factors."""

import logging
import warnings
from dataclasses import dataclass
from datetime import date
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
from knockon_schemas.errors import KnockonError

log = logging.getLogger(__name__)

SETUPS = ("paper", "live")
CARRIED = "Carried delay"
# The paper tuned GBDT apart for each set of features. This has the settings and the columns of GBDT with the factors,
# but they are shuffled between the rows. To drop them would change how often a split is offered each other column.
CONTROL = "GBDT, same settings"
VARIANTS = (*product(("RF", "SVR", "MLP", "GBDT"), (False, True)), (CONTROL, False))

TRAINING_ROWS, TEST_ROWS = 36_000, 12_000  # as the paper had
TRAINING_REPORTS, TEST_REPORTS = 48_000, 16_000  # how much of the history, either side of the split, is replayed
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
    clusters: int = 0


def reproduce(
    earlier: pl.DataFrame, later: pl.DataFrame, network: str, setups: tuple[str, ...] = SETUPS
) -> Reproduction:
    day, first_test_day = pl.col("service_date"), later["service_date"].sort()[0]
    earlier = earlier.filter(day >= _day_reached(earlier, TRAINING_REPORTS, backwards=True))
    later = later.filter(day <= _day_reached(later, TEST_REPORTS, backwards=False))
    rows, clusters = paper_rows(pl.concat([earlier, later]), first_test_day, network)
    training, test = rows.filter(day < first_test_day), rows.filter(day >= first_test_day)
    if min(training.height, test.height) < FEWEST_ROWS:
        raise KnockonError(
            f"too little for the paper's experiment: {training.height} reports to train on and {test.height} to test "
            f"on have both a previous report and a train ahead, and it needs {FEWEST_ROWS} of each"
        )
    training = training.sample(min(training.height, TRAINING_ROWS), seed=0)
    test = test.sample(min(test.height, TEST_ROWS), seed=0)
    results = [_result(setup, CARRIED, False, test, test["previous_delay"].to_numpy()) for setup in setups]
    for setup, (model, factors) in product(setups, VARIANTS):
        if factors:
            log.info("Fitting %s for the %s setup", model, setup)
        known, asked = (_inputs(part, setup, model, factors) for part in (training, test))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fitted = _regressor(model, factors).fit(known, training["delay"].to_numpy())
        results.append(_result(setup, model, factors, test, fitted.predict(asked)))
    return Reproduction(str(first_test_day), training.height, test.height, results, clusters)


def _day_reached(history: pl.DataFrame, reports: int, *, backwards: bool) -> date:
    """The day on which so many reports have been counted from one end, or else the other end."""
    counted = pl.col("actual_arrival").count() + pl.col("actual_departure").count()
    days = history.group_by("service_date").agg(reports=counted).sort("service_date", descending=backwards)
    day: date = days.filter(pl.col("reports").cum_sum() - pl.col("reports") < reports)["service_date"][-1]
    return day


def _inputs(rows: pl.DataFrame, setup: str, model: str, factors: bool) -> np.ndarray:
    names = [*STATUS_FEATURES, *(FACTORS if factors or model == CONTROL else ())]
    inputs = rows.select(f"live_{name}" if setup == "live" and f"live_{name}" in rows else name for name in names)
    if model == CONTROL:
        inputs = inputs.with_columns(pl.col(inputs.columns[len(STATUS_FEATURES) :]).shuffle(seed=0))
    return inputs.to_numpy()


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
