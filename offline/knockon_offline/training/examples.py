"""Training rows: the features behind the forecasts on the board, sampled as the engine runs.

Reading the board, and not the stream of forecasts, gives each row a chance in proportion to how long it would be shown.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_offline.board import PLAUSIBLE_DELAY_S, imminent, on_the_board
from knockon_stream.engine import Engine
from knockon_stream.engine.forecasting import FEATURE_NAMES, FEATURES
from knockon_stream.engine.records import DEPENDABLE, Rows
from knockon_stream.engine.times import HOUR, MINUTE

READ_EVERY_S = 7 * MINUTE  # out of step with any clock-face timetable
DISTANT_S = 2 * HOUR
# Beside an ordinary running train's next reports.
DISTANT_SHARE, NOT_STARTED_SHARE, LATE_SHARE = 0.1, 1.4, 2.0


class Examples(NamedTuple):
    features: NDArray[np.float32]
    target: NDArray[np.float32]  # the actual delay less the projection
    read_at: NDArray[np.int64]


class ExampleSampler:
    """Observes an engine, and keeps a weighted random sample of at most `most` rows, however long it runs."""

    def __init__(self, engine: Engine, most: int) -> None:
        self._graph = engine.graph
        self._random = np.random.default_rng(0)
        self._latest = np.zeros((0, len(FEATURES)), np.float32)
        self._delays = np.zeros(0, np.float32)  # by serial
        self._most = most
        self._features = np.empty((most + most // 4, len(FEATURES)), np.float32)
        self._labels = np.empty(len(self._features), [("serial", "i8"), ("read_at", "i8"), ("lot", "f8")])
        self._count, self._highest_lot = 0, 1.0
        engine.observer, engine.forecaster.on_features = self, self._modelled

    def reported(self, node: int) -> None:
        nodes = self._graph.arrays.nodes
        serial = nodes["serial"][node]
        if serial >= len(self._delays):
            self._delays = np.append(self._delays, np.full(serial + 1000, np.nan, np.float32))
        self._delays[serial] = nodes["delay"][node]

    def ticked(self, now: int) -> None:
        if now % READ_EVERY_S:
            return
        arrays = self._graph.arrays
        rows = on_the_board(arrays)
        rows = rows[(arrays.nodes["report_rate"][rows] >= DEPENDABLE) & (arrays.nodes["modelled_at"][rows] != 0)]
        carried = self._latest[rows, FEATURE_NAMES.index("carried")]
        distant = ~imminent(arrays, rows, now) | (arrays.nodes["predicted"][rows] - now > DISTANT_S)
        cases = [distant, np.isnan(carried), carried >= 4 * MINUTE]
        share = np.select(cases, [DISTANT_SHARE, NOT_STARTED_SHARE, LATE_SHARE], 1.0)
        lots = self._random.random(len(rows)) / share
        kept = np.flatnonzero(lots < self._highest_lot)[: self._most // 4]
        if self._count + len(kept) > len(self._features):
            self._thin()
        new = slice(self._count, self._count + len(kept))
        self._features[new], self._count = self._latest[rows[kept]], new.stop
        labels = self._labels[new]
        labels["serial"], labels["read_at"], labels["lot"] = arrays.nodes["serial"][rows[kept]], now, lots[kept]

    def examples(self) -> Examples:
        """The rows whose events have since been reported."""
        self._thin()
        labels = self._labels[: self._count]
        delays = np.append(self._delays, np.float32("nan"))[np.minimum(labels["serial"], len(self._delays))]
        known = np.flatnonzero((delays >= PLAUSIBLE_DELAY_S[0]) & (delays <= PLAUSIBLE_DELAY_S[1]))
        features = self._features[known]
        return Examples(
            features, delays[known] - features[:, FEATURE_NAMES.index("projected")], labels["read_at"][known]
        )

    def _modelled(self, nodes: Rows, features: NDArray[np.float32]) -> None:
        if (missing := len(self._graph.arrays.nodes) - len(self._latest)) > 0:
            self._latest = np.pad(self._latest, ((0, missing), (0, 0)))
        self._latest[nodes] = features

    def _thin(self) -> None:
        if self._count <= self._most:
            return
        lots = self._labels["lot"][: self._count]
        self._highest_lot = np.partition(lots, self._most)[self._most]
        kept = np.flatnonzero(lots < self._highest_lot)
        self._count = len(kept)
        self._features[: len(kept)], self._labels[: len(kept)] = self._features[kept], self._labels[kept]
