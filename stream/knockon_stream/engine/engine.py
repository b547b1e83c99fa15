"""The engine: a deterministic function of its models and its messages. No wall clock, no I/O, no threads."""

from typing import TYPE_CHECKING, NamedTuple, Protocol, Self

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Cancellation, Demand, Message
from knockon_stream.engine import snapshot
from knockon_stream.engine.advice import Advice
from knockon_stream.engine.agenda import OPEN, OPENS_BEFORE_S, RETIRE, agenda
from knockon_stream.engine.delay_types import Typer
from knockon_stream.engine.forecasting import Forecaster
from knockon_stream.engine.graph import Graph, Run, Timetable
from knockon_stream.engine.graph.updates import record_cancellation, record_plan, record_report, settle_status
from knockon_stream.engine.graph.waits import link_those_waiting, link_waits
from knockon_stream.engine.intake import Intake
from knockon_stream.engine.intake.held import Incoming
from knockon_stream.engine.learning import Accuracy, Learner, accuracy
from knockon_stream.engine.outputs import Outputs, TrainForecast, TypedDelay
from knockon_stream.engine.records import RUNNING, STATUSES
from knockon_stream.engine.settings import EngineSettings
from knockon_stream.engine.times import DAY, HOUR, MINUTE

if TYPE_CHECKING:
    from knockon_stream.models import Models

FIRST_TICKS_S = 2 * HOUR  # before the very first report, so that its train too is forecast before it starts


class EngineStats(NamedTuple):
    active_runs: int
    waiting_messages: int
    drift_count: int
    drifting: bool
    accuracy: list[Accuracy]


class Observer(Protocol):
    """Watches the engine work, as training and evaluation do. It must change nothing."""

    def reported(self, node: int) -> None: ...
    def ticked(self, now: int) -> None: ...


class Engine:
    """Forecasts one network. Give it the messages in the order that they came."""

    def __init__(
        self, network: str = "default", models: "Models | None" = None, settings: EngineSettings | None = None
    ) -> None:
        settings = settings or EngineSettings()
        self.network = network
        self.clock: int | None = None
        self.graph = Graph()
        self.learner = Learner(self.graph, settings.online_learning)
        self.forecaster = Forecaster(self.graph, self.learner, settings.lost_after_minutes * MINUTE)
        self.advice = Advice(network, self.graph, settings.advice)
        self.observer: Observer | None = None
        self._intake = Intake(network, self.graph, self, settings.plan_wait_minutes * MINUTE)
        self._next_tick = self._day = 0
        self.swap_models(models)

    def process(self, message: Message, place: str = "") -> Outputs:
        """`place` says where the message stood, in case it is rejected."""
        self._intake.outputs = Outputs()
        self._intake.take(Incoming.of(message, place))
        return self._intake.outputs

    def finish(self) -> Outputs:
        """At the end of the input: reject the messages that are still waiting."""
        self._intake.outputs = Outputs()
        self._intake.finish()
        return self._intake.outputs

    def swap_models(self, models: "Models | None") -> None:
        """What has been learnt about the railway stays; the online corrector starts afresh."""
        self._use(models)
        self.learner.start_afresh()
        self.graph.arrays.nodes["modelled_at"] = self.graph.arrays.nodes["lessons"] = 0
        if models and models.memory:
            self.graph.memory.adopt(models.memory)
            self.graph.refresh_arrays()

    def stats(self) -> EngineStats:
        arrays, corrector = self.graph.arrays, self.learner.corrector
        active = int((arrays.runs["open"] & (arrays.runs["status"] <= RUNNING)).sum())
        waiting = self._intake.waiting
        return EngineStats(active, waiting, corrector.drift_count, corrector.drifting, accuracy(arrays.network))

    def snapshot(self) -> bytes:
        """Everything but the models and the settings."""
        parts = {name: part.state() for name, part in self._parts().items()}
        return snapshot.pack({"network": self.network, "clock": [self.clock, self._next_tick, self._day], **parts})

    @classmethod
    def restore(cls, packed: bytes, models: "Models | None" = None, settings: EngineSettings | None = None) -> Self:
        """Given the same models and settings, it carries on exactly as the engine of the snapshot did."""
        try:
            state = snapshot.unpack(packed)
            engine = cls(state["network"], None, settings)
            engine._use(models)
            engine.clock, engine._next_tick, engine._day = state["clock"]
            for name, part in engine._parts().items():
                part.restore(state[name])
        except (KnockonError, KeyError) as error:
            raise KnockonError(f"the engine's snapshot cannot be read: {error}") from error
        return engine

    # The steps, which the intake calls for each message that goes ahead.

    def on_report(self, run: Run, position: int, time: int) -> None:
        graph, node, moves_on = self.graph, int(run.nodes[position]), position > run.reached
        # 1. Graph
        self._open(run)
        previous = record_report(graph, run, position, time, self._now)
        # 2. Type
        blame = self.typer.type(run, position, previous)
        delay = TypedDelay(self.network, run.timetable, position, time, *self.typer.verdict(node, blame))
        self._intake.outputs.delays.append(delay)
        # 3. Learn
        if moves_on:
            self.learner.learn(node)
            if self.observer:
                self.observer.reported(node)
        # 4. Forecast
        if position == run.reached:
            self._forecast_afresh(run)
        # 5. Advise, at the next tick
        if moves_on:
            self.advice.hear(delay)

    def on_plan(self, timetable: Timetable) -> None:
        replaces_forecast = (old := self.graph.runs.get(timetable.key)) and self.graph.arrays.runs["open"][old.row]
        run = record_plan(self.graph, timetable)
        settle_status(self.graph.arrays, run.row, run.cancelled)
        if self.clock is not None and (replaces_forecast or timetable.scheduled[0] - OPENS_BEFORE_S <= self.clock):
            self._open(run)
            link_those_waiting(self.graph, run)
            self._forecast_afresh(run)

    def on_cancellation(self, run: Run, cancellation: Cancellation) -> None:
        graph = self.graph
        record_cancellation(graph, run, cancellation.stop_sequences, cancellation.cancelled)
        run.deleted = run.cancelled and cancellation.deleted
        if graph.arrays.runs["open"][run.row]:
            link_waits(graph, run)
        self._forecast_afresh(run)

    def on_demand(self, demand: Demand) -> None:
        self.advice.hear(demand)

    def advance(self, to: int, inclusive: bool) -> None:
        """Run the ticks before `to` (and at it, if `inclusive`), and set the clock."""
        if self.clock is None:
            self._next_tick = _whole_minute(to - FIRST_TICKS_S)
        while self._next_tick < to + inclusive:
            self.clock = now = self._next_tick
            self._next_tick = max(now + MINUTE, _whole_minute(min(self._tick(now), to)))
        self.clock = max(to, self._now)

    def _tick(self, now: int) -> int:
        """Returns when the next tick could have anything to do."""
        graph = self.graph
        if now // DAY != self._day:
            self._day = now // DAY
            graph.begin_day()
        self._intake.expire(now)
        tasks, wake = agenda(graph.arrays.runs, now)
        due = []
        # In timetable order, so that leaders and inbound workings are mostly projected before those who follow.
        for run, task in sorted(((graph.run_at[row], task) for row, task in tasks.tolist()), key=_by_start):
            if task == RETIRE:
                self.learner.retire(run)
                self._intake.retired(run, now)
                graph.remove(run)
                continue
            if task == OPEN:
                self._open(run)
            due.append(run)
        if due:
            self._forecast(due, at_tick=True)
        self.learner.tick(now)
        self._intake.outputs.recommendations.extend(self.advice.review(now))
        if self.observer:
            self.observer.ticked(now)
        return now if self.advice.standing() else wake

    def _open(self, run: Run) -> None:
        if not self.graph.arrays.runs["open"][run.row]:
            self.graph.arrays.runs["open"][run.row] = True
            link_waits(self.graph, run)

    def _forecast_afresh(self, run: Run) -> None:
        settle_status(self.graph.arrays, run.row, run.cancelled)
        self._forecast([run], at_tick=False)

    def _forecast(self, runs: list[Run], at_tick: bool) -> None:
        now, statuses, issued = self._now, self.graph.arrays.runs["status"], self._intake.outputs.forecasts
        for run, events in self.forecaster.forecast(runs, now, at_tick):
            status = STATUSES[statuses[run.row]]
            issued.append(TrainForecast(self.network, now, run.timetable, status, self.model_version, events))

    def _use(self, models: "Models | None") -> None:
        self.models = models
        self.model_version = models.version if models else "none"
        self.typer = Typer(self.graph, models.prototypes if models else None)
        self.forecaster.forest = models.forest if models else None
        self.advice.use(models.planning if models else {})

    def _parts(self) -> dict[str, Graph | Intake | Learner | Advice]:
        return {"graph": self.graph, "intake": self._intake, "learner": self.learner, "advice": self.advice}

    @property
    def _now(self) -> int:
        return self.clock or 0


def _whole_minute(time: int) -> int:
    """The first at or after a time."""
    return -(-time // MINUTE) * MINUTE


def _by_start(task: tuple[Run, int]) -> tuple[int, str]:
    return task[0].timetable.scheduled[0], task[0].timetable.train_id
