"""More about the report that an engine has just shown to its observer."""

from typing import NamedTuple

from knockon_stream.engine.accounts import RunKey
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.outputs import TypedDelay
from knockon_stream.engine.records import NONE


class PlannedEvent(NamedTuple):
    run: RunKey
    position: int


class Suspects(NamedTuple):
    """The reports that a delay came from if it is vertical, and if it is horizontal."""

    earlier: PlannedEvent | None
    other: PlannedEvent | None
    mostly_carried: bool


def serial_of(engine: Engine, report: TypedDelay) -> int:
    """The number of its event, which no other event of this engine ever has."""
    return engine.graph.arrays.nodes["serial"].item(_node(engine, report))


def is_credible(engine: Engine, report: TypedDelay) -> bool:
    """False if it is so far out that nothing is learnt from it or blamed on it."""
    return engine.graph.arrays.nodes["credible"].item(_node(engine, report))


def planned_leader(engine: Engine, report: TypedDelay) -> PlannedEvent | None:
    return _event(engine, engine.graph.arrays.nodes["leader"].item(_node(engine, report)))


def suspects(engine: Engine) -> Suspects:
    """Of the latest late report."""
    earlier, other, balance = engine.typer.evidence[["earlier", "other", "carried_balance"]].item()
    return Suspects(_event(engine, earlier), _event(engine, other), earlier != NONE and balance >= 0.5)


def evidence_on(engine: Engine, report: TypedDelay) -> bytes:
    """One EVIDENCE record if the report was late, or else none."""
    return b"" if report.delay_type == "none" else engine.typer.evidence.tobytes()


def _event(engine: Engine, row: int) -> PlannedEvent | None:
    if row == NONE:
        return None
    run, position = engine.graph.locate(row)
    return PlannedEvent(run.timetable.key, position)


def _node(engine: Engine, report: TypedDelay) -> int:
    return engine.graph.runs[report.timetable.key].nodes.item(report.position)
