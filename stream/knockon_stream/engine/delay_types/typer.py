"""Types each report, and keeps track of whose delay it is."""

from collections.abc import Sequence

import numpy as np

from knockon_stream.engine.accounts import Blame, Run
from knockon_stream.engine.delay_types.evidence import DELAY_TYPES, EVIDENCE, type_delay
from knockon_stream.engine.delay_types.neighbours import Prototypes
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.records import LATE_S, NONE
from knockon_stream.engine.waits.candidates import WAYS

_NO_PROTOTYPES = Prototypes(np.zeros((0, 0), np.float32), np.zeros(0, np.int8), np.zeros(0, np.float32), 0)


class Typer:
    """The prototypes give a delay its cluster. Its type is that cluster's in `cluster_types`, or else the rule's.

    `evidence[0]` is the evidence on the latest late report.
    """

    def __init__(self, graph: Graph, prototypes: Prototypes | None = None, cluster_types: Sequence[int] = ()) -> None:
        self._graph = graph
        points, clusters, scale, k = prototypes or _NO_PROTOTYPES
        self._neighbours = np.ascontiguousarray(points.T), clusters, scale, k, np.array(cluster_types, np.int8)
        self.evidence = np.zeros(1, EVIDENCE)

    def type(self, run: Run, position: int, previous_row: int) -> tuple[str, float, float, Blame | None, int | None]:
        """A report's type, its vertical and horizontal factors, whom to blame, and its cluster."""
        graph = self._graph
        if run.actual[position] - run.timetable.scheduled[position] < LATE_S:
            if run.blames.pop(position, None):  # corrected to on time
                graph.arrays.delay_types[run.nodes[position]] = 0
            return "none", 0.0, 0.0, None, None
        kind, vertical, horizontal, cluster, held_by, relation, source = type_delay(
            graph.arrays, run.nodes.item(position), previous_row, self.evidence, *self._neighbours
        )
        inherited = None
        if source != NONE:
            source_run, source_position = graph.locate(source)
            inherited = source_run.blames.get(source_position)
        blame = run.blames[position] = Blame(
            inherited.root if inherited else run.spot(position),
            Run.spot(*graph.locate(held_by)) if held_by != NONE else None,
            WAYS[relation] if held_by != NONE else None,
        )
        return DELAY_TYPES[kind], vertical, horizontal, blame, None if cluster == NONE else cluster
