"""Everything that is learnt from a report, in order."""

from typing import Any

from knockon_stream.engine.graph import Graph, Run
from knockon_stream.engine.learning.calibration import read_board, score_readings
from knockon_stream.engine.learning.corrector import Corrector
from knockon_stream.engine.learning.running import advance, learn_unreported


class Learner:
    def __init__(self, graph: Graph, online_learning: str) -> None:
        self._graph = graph
        self._learns = online_learning != "none"
        self._corrects = online_learning == "all"
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the corrections, which belonged to other trees."""
        self.corrector = Corrector()
        self._publish()

    def learn(self, row: int) -> None:
        """From a report that takes its train further than before."""
        arrays = self._graph.arrays
        advance(arrays, row, self._learns)
        node = arrays.nodes[row]
        if not node["credible"]:
            return
        score_readings(arrays, row, self._learns)
        if self._corrects and node["lessons"]:
            error = (float(node["delay"]) - float(node["lesson_centre"])) / 60
            self.corrector.learn(node["lesson_hints"].tolist(), error, float(node["lesson_correction"]) / 60)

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
