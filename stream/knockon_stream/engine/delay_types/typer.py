"""Types each report, and keeps track of whose delay it is."""

import numpy as np

from knockon_stream.engine.delay_types.evidence import EVIDENCE, NO_PROTOTYPES, ON_TIME, Prototypes, type_delay
from knockon_stream.engine.graph import Blame, Graph, Run
from knockon_stream.engine.records import NONE


class Typer:
    """Without prototypes the rule alone decides. `evidence[0]` is that of the latest report."""

    def __init__(self, graph: Graph, prototypes: Prototypes | None) -> None:
        self._graph = graph
        self._prototypes = prototypes or NO_PROTOTYPES
        self.evidence = np.zeros(1, EVIDENCE)

    def type(self, run: Run, position: int, previous_row: int) -> Blame | None:
        graph, row = self._graph, int(run.nodes[position])
        held_by, source = type_delay(graph.arrays, row, previous_row, self._prototypes, self.evidence)
        if graph.arrays.nodes["delay_type"][row] == ON_TIME:
            run.blames.pop(position, None)
            return None
        inherited = None
        if source != NONE:
            source_run, source_position = graph.locate(source)
            inherited = source_run.blames.get(source_position)
        run.blames[position] = Blame(
            inherited.root if inherited else run.spot(position),
            Run.spot(*graph.locate(held_by)) if held_by != NONE else None,
        )
        return run.blames[position]
