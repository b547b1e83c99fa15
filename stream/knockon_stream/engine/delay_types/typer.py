"""Types each report, and keeps track of whose delay it is."""

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.delay_types.evidence import DELAY_TYPES, EVIDENCE, type_delay
from knockon_stream.engine.delay_types.neighbours import Prototypes
from knockon_stream.engine.graph import Blame, Graph, Run
from knockon_stream.engine.records import LATE_S, NONE, Records
from knockon_stream.engine.waits.candidates import WAYS

_NO_PROTOTYPES = Prototypes(np.zeros((0, 0), np.float32), np.zeros(0, np.int8), np.zeros(0, np.float32), 0)
_TYPED_FIELDS = ("delay_type", "vertical_sum", "horizontal_sum", "vertical_factor", "horizontal_factor")


class Typer:
    """Without prototypes the rule alone decides. `evidence[0]` is that of the latest late report."""

    def __init__(self, graph: Graph, prototypes: Prototypes | None) -> None:
        self._graph = graph
        points, types, scale, k = prototypes or _NO_PROTOTYPES
        self._neighbours = np.ascontiguousarray(points.T), types, scale, k
        self.evidence = np.zeros(1, EVIDENCE)

    def type(self, run: Run, position: int, previous_row: int) -> tuple[str, float, float, Blame | None]:
        """A report's type, its vertical and horizontal factors, and whom to blame."""
        graph = self._graph
        if run.actual[position] - run.timetable.scheduled[position] < LATE_S:
            if run.blames.pop(position, None):  # corrected to on time
                for field in _TYPED_FIELDS:
                    graph.arrays.nodes[field][run.nodes[position]] = 0
            return "none", 0.0, 0.0, None
        row = int(run.nodes[position])
        held_by, relation, source = type_delay(graph.arrays, row, previous_row, *self._neighbours, self.evidence)
        inherited = None
        if source != NONE:
            source_run, source_position = graph.locate(source)
            inherited = source_run.blames.get(source_position)
        blame = run.blames[position] = Blame(
            inherited.root if inherited else run.spot(position),
            Run.spot(*graph.locate(held_by)) if held_by != NONE else None,
            WAYS[relation] if held_by != NONE else None,
        )
        delay_type, vertical, horizontal = _type_and_factors(self._graph.arrays.nodes, row)
        return DELAY_TYPES[delay_type], vertical, horizontal, blame


@compiled
def _type_and_factors(nodes: Records, row: int) -> tuple[int, float, float]:
    node = nodes[row]
    return node.delay_type, round(np.float64(node.vertical_factor), 4), round(np.float64(node.horizontal_factor), 4)
