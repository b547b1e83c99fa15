"""The online model: a linear correction to the trees (or, without trees, to the projection), and a drift alarm."""

from typing import Any

import numpy as np
from river import drift, linear_model, optim, stats

from knockon_stream.engine.records import CORRECTOR_INPUTS

LEARNING_RATE = 0.0003
DRIFTING_RATE = 0.002
DRIFTING_OUTCOMES = 2000
JUDGED_OVER_OUTCOMES = 3000
LARGEST_WEIGHT = 1.0

_DETECTOR_SUMS = ("_sum_increase", "_sum_decrease", "_min_increase", "_max_decrease", "_drift_detected")


class Corrector:
    """Works in minutes. Its correction is applied only while it has lately been making the forecasts better."""

    def __init__(self) -> None:
        self._model = linear_model.LinearRegression(
            optimizer=optim.SGD(LEARNING_RATE), loss=optim.losses.Absolute(), intercept_lr=0.0
        )
        self._detector = drift.PageHinkley(min_instances=500, delta=0.15, threshold=250.0)
        self._benefit = 0.0
        self._drifting_for = 0
        self.drift_count = 0

    @property
    def drifting(self) -> bool:
        return self._drifting_for > 0

    @property
    def helps(self) -> bool:
        return self._benefit > 0

    def bound_weights(self) -> None:
        self._model._weights.update(dict(enumerate(self.weights().clip(-LARGEST_WEIGHT, LARGEST_WEIGHT).tolist())))

    def weights(self) -> np.ndarray:
        weights = self._model.weights
        return np.array([weights.get(index, 0.0) for index in range(CORRECTOR_INPUTS)])

    def learn(self, inputs: list[float], error: float, saving: float) -> None:
        """`error` is the outcome less the uncorrected forecast, and `saving` how much nearer the corrected one was."""
        self._benefit += (saving - self._benefit) / JUDGED_OVER_OUTCOMES
        self._model.learn_one(dict(enumerate(inputs)), error)
        self._detector.update(min(max(error, -2.0), 2.0))
        if self._detector.drift_detected:
            self.drift_count += 1
            self._drift_for(DRIFTING_OUTCOMES)
        elif self._drifting_for:
            self._drift_for(self._drifting_for - 1)

    def state(self) -> dict[str, Any]:
        return {
            "weights": self.weights().tolist(),
            "benefit": self._benefit,
            "drifting_for": self._drifting_for,
            "drift_count": self.drift_count,
            "detector": [getattr(self._detector, name) for name in _DETECTOR_SUMS],
            "detector_mean": [self._detector._x_mean.n, self._detector._x_mean.get()],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._model._weights.update(dict(enumerate(state["weights"])))
        self._benefit, self.drift_count = state["benefit"], state["drift_count"]
        self._drift_for(state["drifting_for"])
        for name, value in zip(_DETECTOR_SUMS, state["detector"], strict=True):
            setattr(self._detector, name, value)
        self._detector._x_mean = stats.Mean._from_state(*state["detector_mean"])

    def _drift_for(self, outcomes: int) -> None:
        """Learn faster for so many outcomes."""
        if self.drifting != (outcomes > 0):
            self._model.optimizer = optim.SGD(DRIFTING_RATE if outcomes else LEARNING_RATE)
        self._drifting_for = outcomes
