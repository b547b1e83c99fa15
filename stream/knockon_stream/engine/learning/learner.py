"""Everything that is learnt from a report, in order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.graph.delay_propagation import carried_delay
from knockon_stream.engine.learning.calibration import sample_shown_forecasts, score_readings
from knockon_stream.engine.learning.corrector import Corrector
from knockon_stream.engine.learning.display_risk import score_displays
from knockon_stream.engine.learning.fallback import choose_fallback, forget_comparisons
from knockon_stream.engine.learning.running_statistics import (
    learn_delay,
    learn_gain,
    learn_link,
    learn_resolution,
    learn_unreported,
)
from knockon_stream.engine.learning.surprise import learn_surprise
from knockon_stream.engine.learning.waiting import learn_waiting
from knockon_stream.engine.learning.weighing import Weigher, tally_errors
from knockon_stream.engine.records import CORRECTOR_INPUTS, NONE, Arrays
from knockon_stream.engine.tables import combined
from knockon_stream.engine.times import MINUTE

RUNS_PER_CORRECTOR_EXAMPLE = 150  # it is slow, so on a large railway it learns from a sample of the events
WEIGH_EVERY_S = 5 * MINUTE
HAS_EXAMPLE, NEEDS_ROOM = 1, 2


class Learner:
    def __init__(self, graph: Graph, online_learning: str, uses_estimates: bool, display_risk: float) -> None:
        self._graph, self._uses_estimates, self.display_risk = graph, uses_estimates, display_risk
        self._learns = online_learning != "none"
        self._corrects = online_learning == "all"
        self._example = np.zeros(2 + CORRECTOR_INPUTS)
        self.start_afresh(False, [])

    def start_afresh(self, has_operator_trees: bool, weighing: list[list[float]]) -> None:
        """Forget the corrections and weights, which belonged to other trees. `weighing` is from the new ones' card."""
        self.corrector, self.weigher = Corrector(), Weigher(has_operator_trees)
        self.weigher.restore(weighing)
        self._graph.arrays.network["tallied_outcomes"] = self._graph.arrays.network["tallied_error_s"] = 0
        forget_comparisons(self._graph.arrays.network)
        self._graph.arrays.outcomes["examples"] = self._examples = 0
        self._publish()

    def learn(self, row: int, previous: int) -> None:
        """From a report that takes its train further than before. `previous` is its last report, or NONE."""
        one_in = 1 + len(self._graph.runs) // RUNS_PER_CORRECTOR_EXAMPLE
        arrays, risk = self._graph.arrays, self.display_risk
        news = _learn(arrays, row, previous, self._learns, self._corrects, one_in, risk, self._example)
        if news & HAS_EXAMPLE:
            error, saving, *inputs = self._example.tolist()
            self.corrector.learn(inputs, error, saving)
            self._examples += 1
        if news & NEEDS_ROOM:
            self._graph.memory.set_waits(self._graph.memory.waits)
            self._graph.refresh_arrays()

    def retire(self, run: Run) -> None:
        if self._learns:
            learn_unreported(self._graph.arrays, run.row)

    def tick(self, now: int) -> None:
        sample_shown_forecasts(self._graph.arrays, now)
        if self._corrects:
            choose_fallback(self._graph.arrays.network[0], self._uses_estimates)
        if now % WEIGH_EVERY_S == 0:
            self.weigher.learn(self._graph.arrays.network)
        if self._examples:
            self._examples = 0
            self.corrector.bound_weights()
            self._publish()

    def state(self) -> dict[str, Any]:
        return {
            "corrector": self.corrector.state(),
            "weights": self.weights.tolist(),
            "corrects": self.corrects,
            "examples": self._examples,
            "weighing": self.weigher.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.corrector.restore(state["corrector"])
        self.weights[:], self.corrects, self._examples = state["weights"], state["corrects"], state["examples"]
        self.weigher.restore(state["weighing"])

    def _publish(self) -> None:
        """The forecasts use the corrector as it stood at the last tick."""
        self.weights, self.corrects = self.corrector.weights(), self.corrector.helps


@compiled
def _learn(
    arrays: Arrays,
    row: int,
    last: int,
    learns: bool,
    corrects: bool,
    one_in: int,
    display_risk: float,
    example: NDArray[np.float64],
) -> int:
    """Returns flags. An example for the corrector is its error and saving in minutes, and then its inputs."""
    nodes, node, network = arrays.nodes, arrays.nodes[row], arrays.network[0]
    delay_before, outcome = learn_surprise(arrays, row, last, learns), arrays.outcomes[row]
    if not node.credible:
        return 0
    learn_resolution(network, node)
    if learns:
        learn_delay(network, arrays.directions[node.direction], arrays.slots[node.slot], node, outcome.surprise)
        if last != NONE and nodes[last].credible:
            link, timing, slot = arrays.links[node.link], arrays.timings[node.timing], arrays.slots[node.slot]
            learn_gain(network, link, timing, slot, outcome.surprise, delay_before)
            learn_link(link, node, nodes[last], outcome.surprise)
        learn_waiting(arrays, row, carried_delay(nodes, row, last))
    score_readings(arrays, row, learns)
    if last != NONE and nodes[last].credible:
        score_displays(network, nodes[last], arrays.outcomes[last], display_risk, learns)
    news = NEEDS_ROOM * (2 * network.waits_counted > len(arrays.waits))
    if not (corrects and outcome.examples and node.delay > outcome.example_earliest):
        return news
    tally_errors(network, outcome, node.delay)
    if (combined(node.serial, 0) >> 8) % one_in:
        return news
    # As a board would have shown them, which is never in the past.
    plain_error_s = node.delay - max(outcome.example_centre, outcome.example_earliest)
    corrected_error_s = node.delay - max(outcome.example_centre + outcome.example_correction, outcome.example_earliest)
    example[0], example[1] = plain_error_s / MINUTE, (abs(plain_error_s) - abs(corrected_error_s)) / MINUTE
    for index in range(CORRECTOR_INPUTS):
        example[2 + index] = outcome.example_inputs[index]
    return news | HAS_EXAMPLE
