"""More about the report that an engine has just shown to its observer."""

from typing import NamedTuple

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.outputs import TypedDelay
from knockon_stream.engine.records import NONE


class PlannedEvent(NamedTuple):
    run: RunKey
    position: int


def serial_of(engine: Engine, report: TypedDelay) -> int:
    """The number of its event, which no other event of this engine ever has."""
    return engine.graph.arrays.nodes["serial"].item(_node(engine, report))


def is_credible(engine: Engine, report: TypedDelay) -> bool:
    """False if it is so far out that nothing is learnt from it or blamed on it."""
    return engine.graph.arrays.nodes["credible"].item(_node(engine, report))


def planned_leader(engine: Engine, report: TypedDelay) -> PlannedEvent | None:
    if (row := engine.graph.arrays.nodes["leader"].item(_node(engine, report))) == NONE:
        return None
    run, position = engine.graph.locate(row)
    return PlannedEvent(run.timetable.key, position)


def evidence_on(engine: Engine, report: TypedDelay) -> bytes:
    """One EVIDENCE record if the report was late, or else none."""
    return b"" if report.delay_type == "none" else engine.typer.evidence.tobytes()


def _node(engine: Engine, report: TypedDelay) -> int:
    return engine.graph.runs[report.timetable.key].nodes.item(report.position)
