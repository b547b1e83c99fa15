"""Everything that is learnt from a report, in order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.graph import Graph, Run
from knockon_stream.engine.learning.calibration import read_board, score_readings
from knockon_stream.engine.learning.corrector import Corrector
from knockon_stream.engine.learning.habits import (
    learn_delay,
    learn_gain,
    learn_link,
    learn_resolution,
    learn_unreported,
)
from knockon_stream.engine.learning.progress import move_on
from knockon_stream.engine.learning.waiting import learn_waiting
from knockon_stream.engine.records import CORRECTOR_INPUTS, NONE, Arrays


class Learner:
    def __init__(self, graph: Graph, online_learning: str) -> None:
        self._graph = graph
        self._learns = online_learning != "none"
        self._corrects = online_learning == "all"
        self._example = np.zeros(2 + CORRECTOR_INPUTS)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget the corrections, which belonged to other trees."""
        self.corrector = Corrector()
        self._publish()

    def learn(self, row: int) -> None:
        """From a report that takes its train further than before."""
        if _learn(self._graph.arrays, row, self._learns, self._example) and self._corrects:
            error, correction, *inputs = self._example.tolist()
            self.corrector.learn(inputs, error, correction)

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
def _learn(arrays: Arrays, row: int, learns: bool, example: NDArray[np.float64]) -> bool:
    """Returns whether there is an example for the corrector: the error and correction in minutes, and the inputs."""
    nodes, node, network = arrays.nodes, arrays.nodes[row], arrays.network[0]
    last = arrays.runs[node.run].reached
    delay_before = move_on(arrays, row, learns)
    if not node.credible:
        return False
    learn_resolution(network, node)
    if learns:
        learn_delay(network, arrays.directions[node.direction], arrays.slots[node.slot], node)
        if last != NONE and nodes[last].credible:
            learn_gain(network, arrays.timings[node.timing], arrays.slots[node.slot], node.surprise, delay_before)
            learn_link(arrays.links[node.link], node, nodes[last])
        if node.awaited != NONE:
            learn_waiting(arrays, node, nodes[last].delay if last != NONE else 0.0)
    score_readings(arrays, row, learns)
    example[0] = (np.float64(node.delay) - np.float64(node.example_centre)) / 60
    example[1] = np.float64(node.example_correction) / 60
    for index in range(CORRECTOR_INPUTS):
        example[2 + index] = node.example_inputs[index]
    return node.examples > 0
