"""Everything that is learnt from a report, in order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.engine.compiling import compiled
from knockon_stream.engine.graph import Graph, Run
from knockon_stream.engine.learning.calibration import read_board, score_readings
from knockon_stream.engine.learning.corrector import Corrector
from knockon_stream.engine.learning.running import advance, learn_unreported
from knockon_stream.engine.records import HINTS, Arrays


class Learner:
    def __init__(self, graph: Graph, online_learning: str) -> None:
        self._graph = graph
        self._learns = online_learning != "none"
        self._corrects = online_learning == "all"
        self._lesson = np.zeros(2 + HINTS)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the corrections, which belonged to other trees."""
        self.corrector = Corrector()
        self._publish()

    def learn(self, row: int) -> None:
        """From a report that takes its train further than before."""
        if _learn(self._graph.arrays, row, self._learns, self._lesson) and self._corrects:
            error, correction, *hints = self._lesson.tolist()
            self.corrector.learn(hints, error, correction)

    def retire(self, run: Run) -> None:
        if self._learns:
            learn_unreported(self._graph.arrays, run.row)

    def tick(self, now: int) -> None:
        read_board(self._graph.arrays, now)
        self._publish()

    def state(self) -> dict[str, Any]:
        return {"corrector": self.corrector.state(), "weights": self.weights.tolist(), "corrects": self.corrects}

    def restore(self, state: dict[str, Any]) -> None:
        self.corrector.restore(state["corrector"])
        self.weights[:], self.corrects = state["weights"], state["corrects"]

    def _publish(self) -> None:
        """The forecasts use the corrector as it stood at the last tick."""
        self.weights, self.corrects = self.corrector.weights(), self.corrector.helps


@compiled
def _learn(arrays: Arrays, row: int, learns: bool, lesson: NDArray[np.float64]) -> bool:
    """Returns whether there is a lesson for the corrector: the error and the correction in minutes, and the hints."""
    advance(arrays, row, learns)
    node = arrays.nodes[row]
    if not node.credible:
        return False
    score_readings(arrays, row, learns)
    lesson[0] = (np.float64(node.delay) - np.float64(node.lesson_centre)) / 60
    lesson[1] = np.float64(node.lesson_correction) / 60
    for hint in range(HINTS):
        lesson[2 + hint] = node.lesson_hints[hint]
    return node.lessons > 0
