"""Types each report, and keeps track of whose delay it is."""

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Blame, Run
from knockon_stream.engine.delay_types.evidence import DELAY_TYPES, EVIDENCE, type_delay
from knockon_stream.engine.delay_types.neighbours import Floats, Prototypes, compressed, nearest_cluster
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.records import LATE_S, NONE, Records
from knockon_stream.engine.waits.candidates import WAYS

_NO_PROTOTYPES = Prototypes(np.zeros((0, 0), np.float32), np.zeros(0, np.int8), np.zeros(0, np.float32), 0)


class Typer:
    """The rule gives the type, and the prototypes the cluster. `evidence[0]` is that of the latest late report."""

    def __init__(self, graph: Graph, prototypes: Prototypes | None) -> None:
        self._graph = graph
        points, clusters, scale, k = prototypes or _NO_PROTOTYPES
        self._neighbours = np.ascontiguousarray(points.T), clusters, scale, k
        self.evidence = np.zeros(1, EVIDENCE)

    def type(self, run: Run, position: int, previous_row: int) -> tuple[str, float, float, Blame | None, int | None]:
        """A report's type, its vertical and horizontal factors, whom to blame, and its cluster."""
        graph = self._graph
        if run.actual[position] - run.timetable.scheduled[position] < LATE_S:
            if run.blames.pop(position, None):  # corrected to on time
                graph.arrays.delay_types[run.nodes[position]] = 0
            return "none", 0.0, 0.0, None, None
        row = int(run.nodes[position])
        held_by, relation, source = type_delay(graph.arrays, row, previous_row, self.evidence)
        inherited = None
        if source != NONE:
            source_run, source_position = graph.locate(source)
            inherited = source_run.blames.get(source_position)
        blame = run.blames[position] = Blame(
            inherited.root if inherited else run.spot(position),
            Run.spot(*graph.locate(held_by)) if held_by != NONE else None,
            WAYS[relation] if held_by != NONE else None,
        )
        kind, vertical, horizontal, cluster = _findings(graph.arrays.delay_types, row, self.evidence, *self._neighbours)
        return DELAY_TYPES[kind], vertical, horizontal, blame, None if cluster == NONE else cluster


@compiled
def _findings(
    types: Records, row: int, evidence: Records, columns: Floats, clusters: NDArray[np.int8], scale: Floats, k: int
) -> tuple[int, float, float, int]:
    typed, cluster = types[row], NONE
    if k:
        cluster = nearest_cluster(compressed(evidence.view(np.float32)[: len(scale)]) * scale, columns, clusters, k)
    vertical, horizontal = round(np.float64(typed.vertical_factor), 4), round(np.float64(typed.horizontal_factor), 4)
    return typed.delay_type, vertical, horizontal, cluster
