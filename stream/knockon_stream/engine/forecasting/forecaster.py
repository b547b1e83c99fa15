"""Project, describe, predict, blend and issue, for a batch of runs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from knockon_stream.engine.accounts import Run
from knockon_stream.engine.features import operator
from knockon_stream.engine.features.catalogue import FEATURES, ROW
from knockon_stream.engine.features.describe import describe
from knockon_stream.engine.forecasting.blend import blend, rough_predictions
from knockon_stream.engine.forecasting.forest import Forest
from knockon_stream.engine.forecasting.holding_up import hold_up, pass_on
from knockon_stream.engine.forecasting.issue import issue
from knockon_stream.engine.forecasting.projection import project
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.graph.passing_places import PassingPlaces
from knockon_stream.engine.learning import Learner
from knockon_stream.engine.outputs import FORECAST_EVENT
from knockon_stream.engine.records import Records, Rows

Matrix = NDArray[np.float32]

MOST_ROUNDS = 25  # of passing news from train to train; the next tick goes on from there
_AS_IT_STANDS = np.zeros(0, np.float32)


class Forecaster:
    """`on_features` is shown the nodes and features of each batch, which is how training gets its rows."""

    def __init__(self, graph: Graph, learner: Learner, late_s: int, uses_estimates: bool) -> None:
        self._graph = graph
        self._learner = learner
        self._late_s, self._uses_estimates = late_s, uses_estimates
        self._passing_places = PassingPlaces(graph)
        self.use(None, None)
        self.on_features: Callable[[Rows, Matrix], None] | None = None
        self._make_room(256)

    def use(self, forest: Forest | None, operator_forest: Forest | None) -> None:
        self.forest, self.operator_forest = forest, operator_forest
        self._graph.arrays.forecasts["modelled_at"] = 0

    def forecast(self, runs: list[Run], now: int, at_tick: bool) -> list[tuple[Run, int, Records]]:
        """The runs whose forecast has moved or that have news, in this order, each with its status and events.

        After them come the others that they hold up.
        """
        graph, rows = self._graph, np.array([run.row for run in runs], np.int32)
        if not (graph.has_restrictions or graph.blocks):
            return self._forecast(runs, rows, now, at_tick)
        issued: dict[Run, tuple[Run, int, Records]] = {}
        for _ in range(MOST_ROUNDS):
            hold_up(graph.arrays, rows, now, self._passing_places.sightings)
            issued |= {each[0]: each for each in self._forecast(runs, rows, now, at_tick)}
            if not len(rows := pass_on(graph.arrays, rows)):
                break
            runs = sorted(map(graph.run_at.__getitem__, rows.tolist()), key=Run.ORDER)
            rows = np.array([run.row for run in runs], np.int32)
            graph.arrays.runs["stale"][rows] = True
        return list(issued.values())

    def _forecast(self, runs: list[Run], rows: Rows, now: int, at_tick: bool) -> list[tuple[Run, int, Records]]:
        arrays = self._graph.arrays
        if (events := sum([len(run.nodes) for run in runs])) >= len(self._features):
            self._make_room(2 * events)
        project(arrays, rows, now)
        count, estimated = describe(arrays, rows, now, False, self._uses_estimates, self._features, self._targets)
        matrix, learner, by_operator = self._matrix[:count], self._learner, _AS_IT_STANDS
        if self.on_features:
            self.on_features(self._targets[:count], matrix)
        predictions = self.forest.predict(matrix) if self.forest else rough_predictions(self._features[:count])
        if estimated and self.operator_forest:
            operator.after_trees(self._features, predictions)
            by_operator = self.operator_forest.predict(matrix).ravel()
        weights = learner.weigher.weights
        blend(arrays, now, self._features, self._targets, predictions, by_operator, weights, learner.weights)
        spans = issue(arrays, rows, now, at_tick, learner.corrects, self._late_s, learner.display_risk, self._events)
        size = FORECAST_EVENT.itemsize
        return [
            (runs[index], status, np.frombuffer(self._event_bytes[start * size : end * size], FORECAST_EVENT))
            for index, status, start, end in spans.tolist()
        ]

    def features_of(self, run: Run, now: int) -> tuple[Rows, Matrix]:
        """The nodes ahead of a run that the trees look at, and their features. It changes nothing."""
        features, targets = np.zeros(len(run.nodes) + 1, ROW), np.zeros(len(run.nodes), np.int32)
        rows = np.array([run.row], np.int32)
        count, _ = describe(self._graph.arrays, rows, now, True, self._uses_estimates, features, targets)
        return targets[:count], _as_matrix(features)[:count]

    def _make_room(self, events: int) -> None:
        self._features = np.zeros(events, ROW)
        self._matrix = _as_matrix(self._features)
        self._targets = np.zeros(events, np.int32)
        self._event_bytes = bytearray(events * FORECAST_EVENT.itemsize)  # far quicker to copy from than records
        self._events = np.frombuffer(self._event_bytes, FORECAST_EVENT)


def _as_matrix(features: Records) -> Matrix:
    return features.view(np.float32).reshape(-1, len(FEATURES))
