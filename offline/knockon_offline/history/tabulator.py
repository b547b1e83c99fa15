"""Messages as a history table. The engine's own intake decides what happened, so the two cannot disagree."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import polars as pl

from knockon_offline.history.history import CONNECTIONS, ESTIMATED_TIMES
from knockon_schemas.history_table import COORDINATES, ONE_WAY, RUN, RUN_LABELS, TIMES, canonical, schema
from knockon_schemas.messages import Blockage, Connection, Demand, Message, Plan, Stop
from knockon_schemas.outputs import Rejection
from knockon_schemas.zones import zone_fitting
from knockon_stream.engine import Outputs, RunKey, Timetable
from knockon_stream.engine.accounts import Replanning, Run
from knockon_stream.engine.intake import Intake, Listener


class Tabulator(Listener):
    """Takes one network's messages, keeps every run's account to the end, and writes a row for each stop."""

    def __init__(self, network: str) -> None:
        self.rejected: list[Rejection] = []
        self.skipped, self.beyond_table = Counter[str](), Counter[str]()
        self.has_reporting_times = False
        self._runs: dict[RunKey, Run] = {}
        self._intake, self._outputs = Intake(network, self._runs, self, forgets=False), Outputs(rejected=self.rejected)
        self._last_plans: dict[str, Timetable] = {}
        self._untimed_stops: dict[RunKey, list[Stop]] = {}  # an account has only the stops that have times
        self._zones: Counter[str] = Counter()
        self._offsets: dict[object, datetime] = {}

    def add(self, place: str, message: Message) -> None:
        self._intake.take(message, place, outputs := self._outputs)
        for accepted in outputs.accepted:
            if accepted.type == "plan":
                self._note(accepted)
            elif accepted.type == "position" or (accepted.type == "event" and accepted.reported_at):
                self.has_reporting_times = True
        outputs.accepted.clear()
        outputs.repeated.clear()
        while outputs.unplaced:
            self.skipped[outputs.unplaced.pop()] += 1

    def table(self, default_zone: str | None = None) -> pl.DataFrame:
        """At the end of the input. It is in the plans' zone, else `default_zone`, else one that fits their offsets."""
        self._intake.finish(self._outputs)
        zone = max(self._zones, key=self._zones.__getitem__, default=default_zone)
        columns = schema(zone or zone_fitting(self._offsets.values()))
        in_seconds = pl.Schema({**columns, **dict.fromkeys(TIMES, pl.Int64())})
        table = pl.DataFrame((stop for run in self._runs.values() for stop in self._stops(run)), in_seconds)
        return canonical(table.with_columns(pl.col(TIMES) * 10**6).cast(columns))

    def last_plan(self, train_id: str) -> Timetable | None:
        return self._last_plans.get(train_id)

    def on_plan(self, run: Run, replanning: Replanning | None) -> None:
        self._last_plans[run.timetable.train_id] = run.timetable

    def on_estimate(self, run: Run, delays_s: dict[int, int], time: int) -> bool:
        self.beyond_table[ESTIMATED_TIMES] += len(delays_s)
        return True

    def on_position(self, run: Run) -> None:
        self.beyond_table["positions"] += 1

    def on_hold(self, run: Run) -> None:
        self.beyond_table["holds"] += 1

    def on_blockage(self, blockage: Blockage) -> bool:
        self.beyond_table["blockages"] += 1
        return True

    def on_connection(self, wanted: Connection, first: Run, second: Run) -> bool:
        self.beyond_table[CONNECTIONS] += 1
        return True

    def on_demand(self, count: Demand) -> None:
        self.skipped["passenger counts, which a history table does not hold"] += 1

    def _note(self, plan: Plan) -> None:
        untimed = [stop for stop in plan.stops if not (stop.arrival or stop.departure)]
        self._untimed_stops[plan.service_date, plan.train_id] = untimed
        start = plan.times()[0]
        self._offsets[start.date(), start.utcoffset()] = start
        self._zones.update(filter(None, [plan.timezone]))

    def _stops(self, run: Run) -> Iterator[dict[str, object]]:
        plan, stops = run.timetable, dict[int, dict[str, object]]()
        labels = {name: getattr(plan, name) for name in (*RUN, *RUN_LABELS, "passengers")}
        for at, number in enumerate(plan.stop_sequences):
            if (stop := stops.get(number)) is None:
                stop = stops[number] = {**labels, "stop_sequence": number, "station": plan.stations[at]}
                stop.update(
                    {name: plan.detail(at, name) for name in ("platform", "arrival_platform", "technical", *ONE_WAY)}
                )
                stop.update(zip(COORDINATES, plan.location(at) or (), strict=False))
            stop[f"scheduled_{plan.event(at)}"], stop[f"actual_{plan.event(at)}"] = (
                plan.scheduled[at],
                run.actual.get(at),
            )
            stop["passes"], stop["stop_id"] = plan.passes(at), plan.stop_ids[at]
            if at in run.inferred:
                stop[f"{plan.event(at)}_inferred"] = True
            if at in run.cancelled_events:
                is_whole = run.cancelled_events.issuperset(plan.at_stops([number]))
                stop["cancelled" if is_whole else f"{plan.event(at)}_cancelled"] = True
        yield from stops.values()
        for untimed in self._untimed_stops[plan.key]:
            yield {**labels, **untimed.model_dump(), "cancelled": run.cancelled}
