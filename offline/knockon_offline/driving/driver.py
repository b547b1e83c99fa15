"""Running the engine over messages, and noting what came of the events that it forecast."""

from collections.abc import Callable, Iterable, Iterator

from knockon_offline.driving.progress import tracked
from knockon_schemas.messages import Message
from knockon_stream.engine import AdviceSettings, Engine, EngineSettings, Outputs, TypedDelay
from knockon_stream.engine.view import serial_of


def without_advice(settings: EngineSettings) -> EngineSettings:
    """Advice changes no forecast, and takes time."""
    return settings.model_copy(update={"advice": AdviceSettings(kinds=frozenset())})


QUIET = without_advice(EngineSettings())


def drive(engine: Engine, messages: Iterable[Message], doing: str, *listeners: Callable[[Outputs], None]) -> None:
    """The listeners hear what each message leads to, and the engine's observer sees what happens on the way."""
    for message in tracked(messages, doing):
        outputs = engine.process(message)
        for listener in listeners:
            listener(outputs)


def numbered_reports(engine: Engine, outputs: Outputs) -> Iterator[tuple[int, TypedDelay]]:
    """Each report with its event's serial, corrections and latecomers included. An event's last one stands."""
    for delay in outputs.delays:
        # A message that makes the clock jump can bring out a run's report and then retire the run.
        if (run := engine.graph.runs.get(delay.timetable.key)) and run.timetable is delay.timetable:
            yield serial_of(engine, delay), delay
