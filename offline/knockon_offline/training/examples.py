"""Training rows: the features behind the forecasts on the board, sampled as the engine runs.

Reading the board, and not the stream of forecasts, gives each row a chance in proportion to how long it would be shown.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from knockon_offline.driving.board import PLAUSIBLE_DELAY_S
from knockon_offline.driving.driver import numbered_reports
from knockon_stream.engine import Engine, Outputs, TypedDelay
from knockon_stream.engine.features import COLUMN_OF, FEATURES
from knockon_stream.engine.times import HOUR, MINUTE
from knockon_stream.engine.view import BoardFeatures, heard_until, read_board

READ_EVERY_S = 7 * MINUTE  # out of step with any clock-face timetable
DISTANT_S = 2 * HOUR
# Beside an ordinary running train's next reports.
DISTANT_SHARE, NOT_STARTED_SHARE, LATE_SHARE = 0.1, 1.4, 2.0

_LABEL = np.dtype([("serial", "i8"), ("scheduled", "i8"), ("read_at", "i8"), ("lot", "f8")])


class Examples(NamedTuple):
    features: NDArray[np.float32]
    target: NDArray[np.float32]  # the actual delay less the projection
    read_at: NDArray[np.int64]


class ExampleSampler:
    """Observes and hears an engine, and keeps a weighted random sample of at most `most` rows, however long it runs."""

    def __init__(self, engine: Engine, most: int) -> None:
        self._engine, self._board_features = engine, BoardFeatures(engine)
        self._random = np.random.default_rng(0)
        self._delays = np.zeros(0, np.float32)  # by serial
        self._most = most
        self._features = np.empty((most + most // 4, len(FEATURES)), np.float32)
        self._labels = np.empty(len(self._features), _LABEL)
        self._count, self._highest_lot = 0, 1.0
        engine.observer = self

    def hear(self, outputs: Outputs) -> None:
        for serial, delay in numbered_reports(self._engine, outputs):
            if serial >= len(self._delays):
                self._delays = np.append(self._delays, np.full(serial + 1000, np.nan, np.float32))
            self._delays[serial] = delay.delay

    def reported(self, delay: TypedDelay) -> None:
        pass

    def ticked(self, now: int) -> None:
        if now % READ_EVERY_S:
            return
        board = read_board(self._engine)
        board = board[board["modelled"]]
        distant = ~board["imminent"] | (board["predicted"] - now > DISTANT_S)
        cases = [distant, ~board["started"], board["carried"] >= 4 * MINUTE]
        share = np.select(cases, [DISTANT_SHARE, NOT_STARTED_SHARE, LATE_SHARE], 1.0)
        lots = self._random.random(len(board)) / share
        kept = np.flatnonzero(lots < self._highest_lot)[: self._most // 4]
        if self._count + len(kept) > len(self._features):
            self._thin()
        new = slice(self._count, self._count + len(kept))
        self._features[new], self._count = self._board_features.of(board[kept]), new.stop
        labels = self._labels[new]
        labels["serial"], labels["lot"] = board["serial"][kept], lots[kept]
        # Between polls, the forecasts are those of the last. To keep only what is still to come now would teach the
        # trees that every near event is later than it is.
        labels["scheduled"], labels["read_at"] = board["scheduled"][kept], heard_until(self._engine)

    def examples(self) -> Examples:
        """The rows whose events have since been reported. It ends the sampling.

        An event that had happened already, though we had not yet heard, is left out: nobody was waiting for it.
        """
        self._thin()
        labels = self._labels[: self._count]
        delays = np.append(self._delays, np.float32("nan"))[np.minimum(labels["serial"], len(self._delays))]
        is_plausible = (delays >= PLAUSIBLE_DELAY_S[0]) & (delays <= PLAUSIBLE_DELAY_S[1])
        known = np.flatnonzero(is_plausible & (delays > labels["read_at"] - labels["scheduled"]))
        features, self._features = self._features[known], self._features[:0].copy()
        return Examples(features, delays[known] - features[:, COLUMN_OF["projected"]], labels["read_at"][known])

    def _thin(self) -> None:
        if self._count <= self._most:
            return
        lots = self._labels["lot"][: self._count]
        self._highest_lot = np.partition(lots, self._most)[self._most]
        kept = np.flatnonzero(lots < self._highest_lot)
        self._count = len(kept)
        self._features[: len(kept)], self._labels[: len(kept)] = self._features[kept], self._labels[kept]
