"""The engine: a deterministic function of its models and its messages. No wall clock, no I/O, no threads."""

from copy import deepcopy
from typing import Protocol, Self

import numpy as np

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Blockage, Clock, Connection, Demand, Hold, Message
from knockon_stream.engine import migrations, snapshot
from knockon_stream.engine.accounts import Replanning, Run, Timetable
from knockon_stream.engine.advice import Advice
from knockon_stream.engine.agenda import FORECAST_EARLY, OPEN, OPENS_BEFORE_S, RETIRE, agenda
from knockon_stream.engine.connections import Watchlist
from knockon_stream.engine.delay_types import Typer
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.forecasting import Forecaster
from knockon_stream.engine.graph import Graph, Memory
from knockon_stream.engine.graph.estimates import record_estimate, withdraw_estimates
from knockon_stream.engine.graph.freshness import goes_unheard, has_gone_mute, hear_until, last_whole_instant
from knockon_stream.engine.graph.pairing import pair_with_inbound, pair_with_outbound
from knockon_stream.engine.graph.positions import record_position
from knockon_stream.engine.graph.progress import record_report, review_statuses, settle_status
from knockon_stream.engine.graph.restrictions import record_blockage, restrict
from knockon_stream.engine.graph.updates import record_cancellation, record_plan
from knockon_stream.engine.incidents import Ledger
from knockon_stream.engine.intake import Intake, Listener
from knockon_stream.engine.learning import Learner, accuracy
from knockon_stream.engine.learning.display_risk import display_accuracy
from knockon_stream.engine.learning.fallback import FALLBACKS
from knockon_stream.engine.learning.weighing import RUNNING_TRAIN
from knockon_stream.engine.models import Models
from knockon_stream.engine.outputs import EngineStats, Outputs, TrainForecast, TypedDelay
from knockon_stream.engine.records import FINISHED, NEVER, RUNNING, STATUSES
from knockon_stream.engine.set_aside import SetAside
from knockon_stream.engine.settings import EngineSettings
from knockon_stream.engine.times import DAY, HOUR, MINUTE

FIRST_TICKS_S = 2 * HOUR  # before the very first report, so that its train too is forecast before it starts
RUNS_AT_A_TIME = 40  # of a trial, since no other thread runs during a compiled loop
BOARD_READ_UNHEARD_FOR_S = 15 * MINUTE  # forecasts that stand between polls are scored, but not those of an outage
# The parts that can be set aside, beside each adviser.
REVIEW, SCORING = "regular review of the trains", "scoring of the forecasts"
FINDER, WATCHLIST, LEDGER = "disruption finder", "watch on connections", "ledger of incidents"


class Observer(Protocol):
    """Looks on as the engine works, through `engine.view`, as training and evaluation do."""

    def reported(self, delay: TypedDelay) -> None:
        """A report that took its train further than before."""

    def ticked(self, now: int) -> None: ...


class Engine(Listener):
    """Forecasts one network. Give it the messages in the order that they came, and look at it through `view`.

    `process` hands a message to the intake, which calls the `on_` method of its kind if it goes ahead. That method
    takes it through the steps in order: graph, type, learn, forecast and advise.
    """

    def __init__(
        self, network: str = "default", models: Models | None = None, settings: EngineSettings | None = None
    ) -> None:
        settings = settings or EngineSettings()
        self.network, self._settings = network, settings
        self.graph = Graph()
        self.set_aside = SetAside(self.graph)
        self.learner = Learner(self.graph, settings.online_learning, settings.use_estimates, settings.display_risk)
        self.forecaster = Forecaster(self.graph, self.learner, settings.late_threshold_s, settings.use_estimates)
        self.disruptions = DisruptionFinder(self.graph)
        self.advice = Advice(network, self.graph, settings.advice, self.disruptions, self.set_aside)
        self.connections = Watchlist(network, self.graph)
        self.incidents = Ledger(network, self.graph, self.disruptions)
        self.observer: Observer | None = None
        self._intake = Intake(network, self.graph.runs, self, settings.plan_wait_minutes * MINUTE)
        self._lost_after_s = settings.lost_after_minutes * MINUTE
        self._ahead_s = settings.forecast_ahead_minutes * MINUTE
        self._uses_estimates = settings.use_estimates
        self._outputs = Outputs()
        self._next_tick = self._day = 0
        self.swap_models(models)

    @property
    def clock(self) -> int | None:
        return self.graph.now

    @property
    def fallback(self) -> str | None:
        """The plain forecast that is being shown in place of our own, if any: `operator` or `carried`."""
        return FALLBACKS[self.graph.arrays.network["fallback"].item(0)]

    def process(self, message: Message, place: str = "") -> Outputs:
        """`place` says where the message stood, in case it is rejected."""
        self._outputs = Outputs()
        self._intake.take(message, place, self._outputs)
        return self._outputs

    def finish(self) -> Outputs:
        """At the end of the input: reject the messages that are still waiting, and give the incidents still kept."""
        self._intake.finish(outputs := Outputs())
        outputs.incidents += self.incidents.described(self.incidents.all())
        return outputs

    def swap_models(self, models: Models | None) -> None:
        """What has been learnt about the railway stays; the online corrector and the weights start afresh."""
        self._use(models)
        if models and models.memory:
            self.graph.memory.adopt(models.memory)
            self.graph.refresh_arrays()

    def stats(self) -> EngineStats:
        arrays, corrector = self.graph.arrays, self.learner.corrector
        active = int((arrays.runs["open"] & (arrays.runs["status"] <= RUNNING)).sum())
        waiting = self._intake.waiting
        tree_weight = self.learner.weigher.weights.item(RUNNING_TRAIN) if self.forecaster.forest else 0.0
        drift = corrector.drift_count, corrector.drifting
        lag_s, shown = arrays.network["lag_s"].item(0), display_accuracy(arrays.network)
        return EngineStats(active, waiting, *drift, accuracy(arrays.network), tree_weight, self.fallback, lag_s, shown)

    def learnt(self) -> Memory:
        """A copy of what it knows about the railway, without the running totals of this one engine."""
        memory = Memory()
        memory.adopt(self.graph.memory)
        return memory

    def snapshot(self) -> bytes:
        """Everything but the models and the settings."""
        parts = {name: part.state() for name, part in self._parts().items()}
        parts["set_aside"] = self.set_aside.state()
        return snapshot.pack({"network": self.network, "clock": [self.clock, self._next_tick, self._day], **parts})

    @classmethod
    def restore(cls, packed: bytes, models: Models | None = None, settings: EngineSettings | None = None) -> Self:
        """Given the same models and settings, it carries on exactly as the engine of the snapshot did."""
        try:
            state = migrations.engine_state(snapshot.unpack(packed))
            engine = cls(state["network"], None, settings)
            engine._use(models)
            engine.graph.now, engine._next_tick, engine._day = state["clock"]
            engine._intake.now = engine.clock
            for name, part in engine._parts().items():
                part.restore(state[name])
            engine.set_aside.restore(state.get("set_aside", {}))
        except (KnockonError, KeyError) as error:
            raise KnockonError(f"the engine's snapshot cannot be read: {error}") from error
        return engine

    def copy_for_trial(self) -> "Engine":
        """A quick copy that takes holds, blockages and cancellations of this very instant, and no other message."""
        twin = Engine(self.network, None, self._settings)
        twin.graph.copy_from(self.graph)
        twin.connections.copy_from(self.connections)
        twin.forecaster.forest, twin.forecaster.operator_forest = (
            self.forecaster.forest,
            self.forecaster.operator_forest,
        )
        twin.learner.weights, twin.learner.corrects = self.learner.weights.copy(), self.learner.corrects
        twin.learner.weigher, twin._intake.now = deepcopy(self.learner.weigher), self.clock
        return twin

    def look_ahead(self, span_s: int) -> None:
        """For a trial: forecast the runs that start within a span, and those whose forecast is out of date."""
        records = self.graph.arrays.runs
        is_near = (records["serial"] != 0) & (records["start"] <= (self.clock or 0) + span_s)
        is_due = (records["status"] <= RUNNING) & ((is_near & ~records["near"]) | (records["open"] & records["stale"]))
        due = sorted(map(self.graph.run_at.__getitem__, np.flatnonzero(is_due).tolist()), key=Run.ORDER)
        for start in range(0, len(due), RUNS_AT_A_TIME):
            for run in (runs := due[start : start + RUNS_AT_A_TIME]):
                self._open(run)
            self._forecast(runs, at_tick=False)

    def last_plan(self, train_id: str) -> Timetable | None:
        return self.graph.memory.last_plan(train_id)

    def on_time(self, time: int, cause: Message) -> None:
        """A tick runs after the messages of its own instant, which only a `clock` message says are all in."""
        graph, before = self.graph, self.graph.now or 0
        network, unheard = graph.arrays.network, goes_unheard(graph.arrays.network, cause)
        if graph.now is None:
            self._next_tick = _whole_minute(time - FIRST_TICKS_S)
        if isinstance(cause, Hold | Blockage):  # a controller's word says nothing of how fresh the feed is
            self._tick_before(time, time, unheard)
            graph.now = max(time, before)
            return
        if unheard and time > before:
            hear_until(network, last_whole_instant(before, cause))
            network["is_polled"] &= ~network["awaits_review"]  # no `clock` closed the last batch
        self._tick_before(time, time, unheard)
        graph.now = max(time, before)
        if isinstance(cause, Clock) or not unheard:
            hear_until(network, time)
        network["awaits_review"][0] = unheard
        if isinstance(cause, Clock):
            if cause.ends_poll or (unheard and time == before):
                network["is_polled"] = cause.ends_poll
                self.set_aside.call(REVIEW, self._review, graph.now)
            self._tick_before(time + 1, time, unheard)

    def on_plan(self, run: Run, replanning: Replanning | None) -> None:
        graph, opens_at = self.graph, run.timetable.scheduled[0] - OPENS_BEFORE_S
        replaces_forecast = replanning and graph.arrays.runs["open"][replanning.old.row]
        record_plan(graph, run, replanning)
        if run.holds or graph.blockages:
            restrict(graph, run)
        self.connections.replanned(run)
        self._settle_status(run)
        if self.clock is not None and (replaces_forecast or run.timetable.scheduled[0] - self._ahead_s <= self.clock):
            graph.arrays.runs["open"][run.row] = True
            if run.actual or opens_at <= self.clock:
                self._open(run)
            pair_with_outbound(graph, run)
            self._forecast_afresh(run)

    def on_report(self, run: Run, position: int) -> None:
        if len(run.actual) == 1:
            self._open(run)
        node, time = run.nodes.item(position), run.actual[position]
        is_late_news = run.reported_at.get(position, time) > time
        previous, moves_on = record_report(self.graph.arrays, node, time, self.clock or 0, is_late_news)
        typed = self.typer.type(run, position, previous)
        delay = TypedDelay(self.network, run.timetable, position, time, *typed)
        delay = delay._replace(inferred=True) if position in run.inferred else delay
        self._outputs.delays.append(delay)
        if moves_on:
            self.learner.learn(node, previous)
            if self.observer:
                self.observer.reported(delay)
        if moves_on or position == run.reached:
            self._forecast_afresh(run)
        if moves_on:  # these two speak at the next tick
            self.set_aside.call(FINDER, self.disruptions.hear, run, position, previous, delay.blame)
            self.advice.hear(delay)

    def on_cancellation(self, run: Run, positions: list[int], cancelled: bool) -> None:
        record_cancellation(self.graph, run, positions, cancelled)
        if self.graph.arrays.runs["near"][run.row]:
            pair_with_inbound(self.graph, run)
        self._forecast_afresh(run)
        runs = self.graph.arrays.runs
        if runs["is_exposed"][run.row]:  # its events have left the queues, so they cannot say who waited for them
            runs["stale"] |= runs["is_exposed"]

    def on_estimate(self, run: Run, delays_s: dict[int, int], time: int) -> bool:
        arrays, said = self.graph.arrays, np.array(list(delays_s.items()), np.int64)
        is_news = record_estimate(arrays.runs, arrays.nodes, arrays.network, run.nodes, said, time)
        if is_news and not run.actual and arrays.runs["status"][run.row] <= FINISHED:  # that end was only presumed
            self._settle_status(run)
        if is_news and self._uses_estimates and arrays.runs["status"][run.row] <= RUNNING:
            arrays.runs["open"][run.row] = True
            self._forecast_soon(run)
        return is_news

    def on_withdrawal(self, run: Run, positions: list[int], time: int) -> bool:
        arrays = self.graph.arrays
        is_news = withdraw_estimates(arrays.runs, arrays.nodes, run.nodes, np.array(positions, np.int64), time)
        if is_news and self._uses_estimates and arrays.runs["status"][run.row] <= RUNNING:
            self._forecast_afresh(run)
        return is_news

    def on_position(self, run: Run) -> None:
        arrays = self.graph.arrays
        record_position(arrays, run)
        record, fix = arrays.runs[run.row], run.whereabouts.fix
        if fix and fix.still_since == fix.time:  # one that has moved is not lost, and one that is parked stays so
            self._settle_status(run)
        if record["ahead"] != record["first"]:
            self._open(run)
        if record["open"] and record["status"] <= RUNNING:
            self._forecast_soon(run)

    def on_hold(self, run: Run) -> None:
        self._restrict([run])

    def on_blockage(self, blockage: Blockage) -> bool:
        runs = record_blockage(self.graph, blockage)
        self._restrict(runs or [])
        return runs is not None

    def on_connection(self, wanted: Connection, first: Run, second: Run) -> bool:
        return self.connections.watch(wanted, first, second)

    def on_demand(self, count: Demand) -> None:
        self.advice.hear(count)

    def _tick_before(self, end: int, time: int, unheard: bool) -> None:
        """Ticks that could have nothing to do are skipped, up to the `time` of the next message."""
        while self._next_tick < end:
            self.graph.now = now = self._next_tick
            self._next_tick = max(now + MINUTE, _whole_minute(min(self._tick(now, unheard), time)))

    def _tick(self, now: int, unheard: bool) -> int:
        """Returns when the next could have anything to do. Trains are not reviewed twice on the same news."""
        graph, network = self.graph, self.graph.arrays.network
        if now // DAY != self._day:
            self._day = now // DAY
            self.set_aside.call(REVIEW, graph.begin_day)
            self.set_aside.call(LEDGER, self._forget_incidents, now)
        if not unheard:
            hear_until(network, now)
        self.advice.tick(now)
        if not unheard or network["awaits_review"].item(0):
            wake = self.set_aside.call(REVIEW, self._review, now) or now
        else:
            wake = now if now - network["heard_at"].item(0) < BOARD_READ_UNHEARD_FOR_S else NEVER
        self.set_aside.call(SCORING, self.learner.tick, now)
        if self.observer:
            self.observer.ticked(now)
        return wake

    def _review(self, now: int) -> int:
        """Forecast the trains that need it, and then advise. Returns when there could next be anything to do."""
        graph, due = self.graph, []
        graph.arrays.network["awaits_review"][0] = False
        review_statuses(graph.arrays, now, self._lost_after_s, self._uses_estimates)
        tasks, wake = agenda(graph.arrays.runs, now, self._ahead_s)
        task_of = dict(tasks.tolist())
        # In timetable order, which does not depend on the order in which the plans came.
        for run in sorted(map(graph.run_at.__getitem__, task_of), key=Run.ORDER):
            if (task := task_of[run.row]) == RETIRE:
                self.learner.retire(run)
                self._intake.retire(run, now)
                self.connections.retired(run)
                self.incidents.retire(run)
                graph.remove(run)
                continue
            if task == OPEN:
                self._open(run)
            elif task == FORECAST_EARLY:
                graph.arrays.runs["open"][run.row] = True
            due.append(run)
        if due:
            self._forecast(due, at_tick=True)
        chances, next_watch = self.set_aside.call(WATCHLIST, self.connections.review, now) or ([], now)
        self._outputs.connections += chances
        is_mute = has_gone_mute(graph.arrays.runs, graph.arrays.nodes, graph.arrays.network[0])
        if not is_mute:
            self.set_aside.call(FINDER, self.disruptions.review, now)
        self._outputs.recommendations += self.advice.review(now, may_raise=not is_mute)
        self.set_aside.call(LEDGER, self.incidents.review, self.advice.standing())
        return now if self.advice.standing() else min(wake, next_watch)

    def _forget_incidents(self, now: int) -> None:
        self._outputs.incidents += self.incidents.described(self.incidents.forget_old(now))

    def _open(self, run: Run) -> None:
        runs = self.graph.arrays.runs
        if not runs["near"][run.row]:
            runs["open"][run.row] = runs["near"][run.row] = True
            pair_with_inbound(self.graph, run)

    def _restrict(self, runs: list[Run]) -> None:
        """They are forecast at once, even on a polled feed, since a controller is waiting to see it."""
        records, due = self.graph.arrays.runs, []
        for run in sorted(runs, key=Run.ORDER):
            if restrict(self.graph, run) and (records["open"][run.row] or run.holds):
                if run.holds:  # so it is not lost
                    self._settle_status(run)
                records["open"][run.row] = records["has_news"][run.row] = True
                due.append(run)
        if due:
            self._forecast(due, at_tick=False)

    def _settle_status(self, run: Run) -> None:
        settle_status(self.graph.arrays, run.row, run.cancelled, self._uses_estimates)

    def _forecast_afresh(self, run: Run) -> None:
        self._settle_status(run)
        self.graph.arrays.runs["has_news"][run.row] = True
        self._forecast_soon(run)

    def _forecast_soon(self, run: Run) -> None:
        """At once or, on a polled feed, when the rest of the poll is in."""
        if self.graph.arrays.network["is_polled"].item(0):
            self.graph.arrays.runs["stale"][run.row] = True
        else:
            self._forecast([run], at_tick=False)

    def _forecast(self, runs: list[Run], at_tick: bool) -> None:
        now, issued = self.graph.now or 0, self._outputs.forecasts
        for run, status, events in self.forecaster.forecast(runs, now, at_tick):
            issued.append(TrainForecast(self.network, now, run.timetable, STATUSES[status], self.model_version, events))

    def _use(self, models: Models | None) -> None:
        self.models = models
        self.model_version = models.version if models else "none"
        self.typer = Typer(self.graph, models.prototypes, models.cluster_types) if models else Typer(self.graph)
        operator_forest = models.operator_forest if models else None
        self.forecaster.use(models.forest if models else None, operator_forest)
        self.learner.start_afresh(operator_forest is not None, models.card.get("weighing", []) if models else [])
        self.connections.use(models.connection_weights if models else {})
        self.advice.use(models.planning if models else {})

    def _parts(self) -> dict[str, Graph | Intake | Learner | DisruptionFinder | Advice | Watchlist | Ledger]:
        return {
            "graph": self.graph,
            "intake": self._intake,
            "learner": self.learner,
            "disruptions": self.disruptions,
            "advice": self.advice,
            "connections": self.connections,
            "incidents": self.incidents,
        }


def _whole_minute(time: int) -> int:
    """The first at or after a time."""
    return -(-time // MINUTE) * MINUTE
