"""Fits the weights by which the engine turns what it knows of a connection into its chance."""

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import expit

from knockon_stream.engine.connections import FIRST_WEIGHTS, INPUTS

# How firmly each weight is held to its first value, in connections. A short history then changes little.
PRIOR_STRENGTH = 15.0


def fit_connection_weights(readings: pl.DataFrame) -> dict[str, float]:
    """Logistic regression on `Board.connections`. A connection counts once, however often it was read."""
    first = np.array(list(FIRST_WEIGHTS.values()))
    inputs = readings["inputs"].to_numpy().astype(np.float64).reshape(-1, len(INPUTS))
    made = readings["made"].to_numpy().astype(np.float64)
    shares = readings.select(1 / pl.len().over("arrival", "departure")).to_series().to_numpy()

    def loss_and_slope(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds, change = inputs @ weights, weights - first
        loss = shares @ (np.logaddexp(0, log_odds) - made * log_odds) + PRIOR_STRENGTH / 2 * change @ change
        return loss, (shares * (expit(log_odds) - made)) @ inputs + PRIOR_STRENGTH * change

    fitted = minimize(loss_and_slope, first, jac=True, method="L-BFGS-B").x
    return dict(zip(INPUTS, fitted.round(4).tolist(), strict=True))
