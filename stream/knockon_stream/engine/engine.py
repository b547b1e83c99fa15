"""The engine: a deterministic function of its models and its messages. No wall clock, no I/O, no threads."""

from collections.abc import Callable
from typing import Any, Protocol, Self

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Demand, Message
from knockon_schemas.outputs import Rejection
from knockon_stream.engine import migrations, snapshot
from knockon_stream.engine.advice import Advice
from knockon_stream.engine.agenda import OPEN, OPENS_BEFORE_S, RETIRE, agenda
from knockon_stream.engine.connections import Watchlist
from knockon_stream.engine.delay_types import Typer
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.forecasting import Forecaster
from knockon_stream.engine.graph import Graph, Memory, Run, Timetable
from knockon_stream.engine.graph.estimates import record_estimate
from knockon_stream.engine.graph.pairing import pair_with_inbound, pair_with_outbound
from knockon_stream.engine.graph.updates import record_cancellation, record_plan, record_report, settle_status
from knockon_stream.engine.intake import Intake
from knockon_stream.engine.intake.held import Incoming
from knockon_stream.engine.intake.steps import (
    Accepted,
    Advance,
    CancellationNews,
    EstimateNews,
    NewWatch,
    Repeated,
    Report,
)
from knockon_stream.engine.learning import Learner, accuracy
from knockon_stream.engine.learning.weighing import RUNNING_TRAIN
from knockon_stream.engine.models import Models
from knockon_stream.engine.outputs import EngineStats, Outputs, TrainForecast, TypedDelay
from knockon_stream.engine.records import RUNNING, STATUSES
from knockon_stream.engine.settings import EngineSettings
from knockon_stream.engine.times import DAY, HOUR, MINUTE, seconds

FIRST_TICKS_S = 2 * HOUR  # before the very first report, so that its train too is forecast before it starts


class Observer(Protocol):
    """Looks on as the engine works, through `engine.view`, as training and evaluation do."""

    def reported(self, delay: TypedDelay) -> None:
        """A report that took its train further than before."""

    def ticked(self, now: int) -> None: ...


class Engine:
    """Forecasts one network. Give it the messages in the order that they came, and look at it through `view`."""

    def __init__(
        self, network: str = "default", models: Models | None = None, settings: EngineSettings | None = None
    ) -> None:
        settings = settings or EngineSettings()
        self.network = network
        self.graph = Graph()
        self.learner = Learner(self.graph, settings.online_learning)
        self.forecaster = Forecaster(self.graph, self.learner, settings)
        self.disruptions = DisruptionFinder(self.graph)
        self.advice = Advice(network, self.graph, settings.advice, self.disruptions)
        self.connections = Watchlist(network, self.graph)
        self.observer: Observer | None = None
        self._intake = Intake(network, self.graph, self.connections, settings.plan_wait_minutes * MINUTE)
        self._uses_estimates = settings.use_estimates
        self._outputs = Outputs()
        self._next_tick = self._day = 0
        self.swap_models(models)

    @property
    def clock(self) -> int | None:
        return self.graph.now

    def process(self, message: Message, place: str = "") -> Outputs:
        """`place` says where the message stood, in case it is rejected."""
        self._outputs = Outputs()
        for step in self._intake.take(Incoming.of(message, place)):
            _CARRY_OUT[type(step)](self, step)
        return self._outputs

    def finish(self) -> Outputs:
        """At the end of the input: reject the messages that are still waiting."""
        return Outputs(rejected=self._intake.finish())

    def swap_models(self, models: Models | None) -> None:
        """What has been learnt about the railway stays; the online corrector and the weights start afresh."""
        self._use(models)
        self.graph.arrays.nodes["modelled_at"] = self.graph.arrays.nodes["examples"] = 0
        if models and models.memory:
            self.graph.memory.adopt(models.memory)
            self.graph.refresh_arrays()

    def stats(self) -> EngineStats:
        arrays, corrector = self.graph.arrays, self.learner.corrector
        active = int((arrays.runs["open"] & (arrays.runs["status"] <= RUNNING)).sum())
        waiting = self._intake.waiting
        tree_weight = self.learner.weigher.weights.item(RUNNING_TRAIN) if self.forecaster.forest else 0.0
        drift = corrector.drift_count, corrector.drifting
        return EngineStats(active, waiting, *drift, accuracy(arrays.network), tree_weight)

    def learnt(self) -> Memory:
        """A copy of what it knows about the railway, without the running totals of this one engine."""
        memory = Memory()
        memory.adopt(self.graph.memory)
        return memory

    def snapshot(self) -> bytes:
        """Everything but the models and the settings."""
        parts = {name: part.state() for name, part in self._parts().items()}
        return snapshot.pack({"network": self.network, "clock": [self.clock, self._next_tick, self._day], **parts})

    @classmethod
    def restore(cls, packed: bytes, models: Models | None = None, settings: EngineSettings | None = None) -> Self:
        """Given the same models and settings, it carries on exactly as the engine of the snapshot did."""
        try:
            state = migrations.engine_state(snapshot.unpack(packed))
            engine = cls(state["network"], None, settings)
            engine._use(models)
            engine.graph.now, engine._next_tick, engine._day = state["clock"]
            for name, part in engine._parts().items():
                part.restore(state[name])
        except (KnockonError, KeyError) as error:
            raise KnockonError(f"the engine's snapshot cannot be read: {error}") from error
        return engine

    def _on_report(self, report: Report) -> None:
        run, position, time, known_at = report
        node, moves_on = run.nodes.item(position), position > run.reached
        # 1. Graph
        if not run.actual:
            self._open(run)
        previous = record_report(self.graph, run, position, time, known_at)
        # 2. Type
        delay = TypedDelay(self.network, run.timetable, position, time, *self.typer.type(run, position, previous))
        self._outputs.delays.append(delay)
        # 3. Learn
        if moves_on:
            self.learner.learn(node)
            if self.observer:
                self.observer.reported(delay)
        # 4. Forecast
        if position == run.reached:
            self._forecast_afresh(run)
        # 5. Advise, at the next tick
        if moves_on:
            self.disruptions.hear(run, position, previous, delay.blame)
            self.advice.hear(delay)

    def _on_plan(self, timetable: Timetable) -> None:
        replaces_forecast = (old := self.graph.runs.get(timetable.key)) and self.graph.arrays.runs["open"][old.row]
        run = record_plan(self.graph, timetable)
        self.connections.replanned(run)
        settle_status(self.graph.arrays.runs, self.graph.arrays.nodes, run.row, run.cancelled)
        if self.clock is not None and (replaces_forecast or timetable.scheduled[0] - OPENS_BEFORE_S <= self.clock):
            self.graph.arrays.runs["open"][run.row] = True
            if run.actual or timetable.scheduled[0] - OPENS_BEFORE_S <= self.clock:
                self._open(run)
            pair_with_outbound(self.graph, run)
            self._forecast_afresh(run)

    def _on_estimate(self, news: EstimateNews) -> None:
        (run, said, time), arrays = news, self.graph.arrays
        record_estimate(arrays.runs, arrays.nodes, arrays.network, run.nodes, said, time, self._uses_estimates)
        if self._uses_estimates and arrays.runs["status"][run.row] <= RUNNING:
            arrays.runs["open"][run.row] = True
            self._forecast([run], at_tick=False, always=False)

    def _on_cancellation(self, news: CancellationNews) -> None:
        run, message = news.run, news.message
        is_whole = message.stop_sequences is None and len(news.positions) == len(run.timetable)
        record_cancellation(self.graph, run, news.positions, seconds(message.time), message.cancelled, is_whole)
        run.deleted = run.cancelled and message.deleted
        if self.graph.arrays.runs["near"][run.row]:
            pair_with_inbound(self.graph, run)
        self._forecast_afresh(run)

    def _on_advance(self, advance: Advance) -> None:
        graph, (to, inclusive) = self.graph, advance
        if graph.now is None:
            self._next_tick = _whole_minute(to - FIRST_TICKS_S)
        while self._next_tick < to + inclusive:
            graph.now = now = self._next_tick
            self._next_tick = max(now + MINUTE, _whole_minute(min(self._tick(now), to)))
        graph.now = max(to, graph.now or 0)

    def _tick(self, now: int) -> int:
        """Returns when the next tick could have anything to do."""
        graph = self.graph
        if now // DAY != self._day:
            self._day = now // DAY
            graph.begin_day()
        self._outputs.rejected += self._intake.expire(now)
        tasks, wake = agenda(graph.arrays.runs, now)
        task_of, due = dict(tasks.tolist()), []
        # In timetable order, so that leaders and inbound workings are mostly projected before those who follow.
        for run in sorted(map(graph.run_at.__getitem__, task_of), key=Run.ORDER):
            if (task := task_of[run.row]) == RETIRE:
                self.learner.retire(run)
                self._intake.retired(run, now)
                self.connections.retired(run)
                graph.remove(run)
                continue
            if task == OPEN:
                self._open(run)
            due.append(run)
        if due:
            self._forecast(due, at_tick=True, always=False)
        self.learner.tick(now)
        chances, next_watch = self.connections.review(now)
        self._outputs.connections += chances
        self.disruptions.review(now)
        self._outputs.recommendations += self.advice.review(now)
        if self.observer:
            self.observer.ticked(now)
        return now if self.advice.standing() else min(wake, next_watch)

    def _open(self, run: Run) -> None:
        runs = self.graph.arrays.runs
        if not runs["near"][run.row]:
            runs["open"][run.row] = runs["near"][run.row] = True
            pair_with_inbound(self.graph, run)

    def _forecast_afresh(self, run: Run) -> None:
        settle_status(self.graph.arrays.runs, self.graph.arrays.nodes, run.row, run.cancelled)
        self._forecast([run], at_tick=False, always=True)

    def _forecast(self, runs: list[Run], at_tick: bool, always: bool) -> None:
        now, issued = self.graph.now or 0, self._outputs.forecasts
        for run, status, events in self.forecaster.forecast(runs, now, at_tick, always):
            issued.append(TrainForecast(self.network, now, run.timetable, STATUSES[status], self.model_version, events))

    def _use(self, models: Models | None) -> None:
        self.models = models
        self.model_version = models.version if models else "none"
        self.typer = Typer(self.graph, models.prototypes if models else None)
        self.forecaster.forest = models.forest if models else None
        self.forecaster.operator_forest = operator_forest = models.operator_forest if models else None
        self.learner.start_afresh(operator_forest is not None, models.card.get("weighing", []) if models else [])
        self.connections.use(models.connection_weights if models else {})
        self.advice.use(models.planning if models else {})

    def _parts(self) -> dict[str, Graph | Intake | Learner | DisruptionFinder | Advice | Watchlist]:
        return {
            "graph": self.graph,
            "intake": self._intake,
            "learner": self.learner,
            "disruptions": self.disruptions,
            "advice": self.advice,
            "connections": self.connections,
        }


_CARRY_OUT: dict[type, Callable[[Engine, Any], None]] = {
    Advance: Engine._on_advance,
    Timetable: Engine._on_plan,
    Report: Engine._on_report,
    CancellationNews: Engine._on_cancellation,
    EstimateNews: Engine._on_estimate,
    NewWatch: lambda engine, step: engine.connections.add(*step),
    Demand: lambda engine, demand: engine.advice.hear(demand),
    Accepted: lambda engine, step: engine._outputs.accepted.append(step.message),
    Repeated: lambda engine, step: engine._outputs.repeated.append(step.message),
    Rejection: lambda engine, rejection: engine._outputs.rejected.append(rejection),
}


def _whole_minute(time: int) -> int:
    """The first at or after a time."""
    return -(-time // MINUTE) * MINUTE
