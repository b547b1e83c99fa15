from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from knockon_offline.driving.board import Board
from knockon_offline.driving.timetable_connections import sample_connections
from knockon_offline.simulator import Scenario, simulate
from knockon_offline.training.connection_layer import fit_connection_weights
from knockon_schemas.history_table import FROM_STOP, RUN, STOP, TO_STOP
from knockon_stream.engine import Engine
from knockon_stream.engine.connections import FIRST_WEIGHTS, INPUTS
from knockon_stream.models.files import current_models

FIRST = np.array(list(FIRST_WEIGHTS.values()))


def fitted(connections, truth, readings_each=1):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(connections, len(INPUTS)))
    made = random.random(connections) < expit(inputs @ truth)
    table = pl.DataFrame({"inputs": inputs, "made": made, "arrival": np.arange(connections)}).with_columns(departure=0)
    return np.array(list(fit_connection_weights(pl.concat([table] * readings_each)).values()))


def test_many_connections_give_the_true_weights_and_few_change_little_however_often_they_are_read():
    truth = FIRST - 0.4
    assert fitted(30_000, truth) == pytest.approx(truth, abs=0.07)
    assert fitted(5, truth, readings_each=100) == pytest.approx(FIRST, abs=0.3)


def test_a_railway_with_no_connections_keeps_the_first_weights():
    assert fit_connection_weights(Board(Engine()).connections()) == FIRST_WEIGHTS


def test_trained_models_bring_their_own_weights(models):
    trained = current_models(models, "default")
    weights = Engine(models=trained).connections.weights.tolist()
    assert weights == list(trained.card["connection_weights"].values()) != FIRST.tolist()


def test_the_sample_is_of_every_change_that_the_timetable_offers():
    history = simulate(1, 0, Scenario(runs_per_day=60)).history
    station = pl.col("station")
    calls = history.filter(~pl.col("passes")).with_columns(
        before=station.shift().over(RUN), after=station.shift(-1).over(RUN)
    )
    gap = pl.col("scheduled_departure_to") - pl.col("scheduled_arrival")
    pairs = calls.join(calls, on="station", suffix="_to").filter(
        gap.is_between(timedelta(minutes=3), timedelta(minutes=15)),
        pl.col("train_id") != pl.col("train_id_to"),
        pl.col("after_to") != pl.col("before"),
        pl.col("after_to").ne_missing(pl.col("after")),
    )
    offered = set(pairs.select(*STOP, *(f"{name}_to" for name in STOP)).rows())
    every, some = (set(sample_connections(history, most).select(*FROM_STOP, *TO_STOP).rows()) for most in (10**6, 200))
    assert set() < some < every == offered
