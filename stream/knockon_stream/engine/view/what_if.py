"""What holds, blockages and cancellations would do. They are tried on a copy of the engine, which is then thrown away.

The copy takes the messages just as the engine would, so the answer is the forecast that telling it for real would give.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Blockage, Cancellation, EventKind, Hold, InvalidMessage, parse_message
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.outputs import CHANCE_DECIMALS
from knockon_stream.engine.records import LATE_S, RUNNING, Arrays, Records, Rows
from knockon_stream.engine.tables import copied
from knockon_stream.engine.times import HOUR, MINUTE, iso, local
from knockon_stream.engine.waits.chances import BELIEVED

Order = Hold | Blockage | Cancellation

LOOKS_AHEAD_S = 3 * HOUR  # the runs that start within this time are tried too


class Refused(KnockonError):
    """A message that cannot be tried or told. The text says which, and why."""


class Forecast(BaseModel):
    predicted: AwareDatetime
    lower: AwareDatetime
    upper: AwareDatetime


class ChangedEvent(BaseModel):
    stop_sequence: int
    station: str
    event: EventKind
    scheduled: AwareDatetime
    as_is: Forecast | None = Field(description="Without the messages; null if it is cancelled.")
    what_if: Forecast | None = Field(description="With them; null if it is cancelled.")


class AffectedTrain(BaseModel):
    service_date: date
    train_id: str
    how: Literal["told", "knock_on", "cancelled", "no_set"] = Field(
        description="`told` if a hold or a blockage itself stops it, and `no_set` if its inbound working is cancelled."
    )
    station: str = Field(description="Where it is first affected.")
    added_s: int = Field(description="The most that any of its forecasts moves; negative if it gains.")
    possibly_added_s: int = Field(
        description="The same of the upper bounds, which allow for waits that are not likely."
    )
    probability: float = Field(description="That it is affected: 1 if that is certain, else the chance of the wait.")
    events: list[ChangedEvent] = Field(description="All that are still to come.")


class LostConnection(BaseModel):
    from_service_date: date
    from_train_id: str
    to_service_date: date
    to_train_id: str
    station: str
    probability_as_is: float
    probability: float


class WhatIf(BaseModel):
    network: str
    clock: AwareDatetime
    trains: list[AffectedTrain] = Field(description="The worst affected first.")
    connections_lost: list[LostConnection] = Field(description="Watched ones that were likely, and no longer are.")
    minutes: int = Field(description="The sum of each train's `added_s`, in whole minutes.")
    knock_on_minutes: int = Field(description="The part of that which falls on `knock_on` trains.")


def orders_of(messages: Sequence[Mapping[str, Any]], network: str, now: int) -> list[Order]:
    """The messages, as said now on this network, whatever `time` they give."""
    if not 1 <= len(messages) <= limits.MAX_WHAT_IF_MESSAGES:
        raise Refused(f"give from 1 to {limits.MAX_WHAT_IF_MESSAGES} messages")
    orders = []
    for number, fields in enumerate(messages, 1):
        if not isinstance(fields, Mapping):
            raise Refused(f"message {number}: it must be an object with a `type`")
        try:
            order = parse_message(json.dumps({"network": network, **fields, "time": iso(now, "UTC")}, default=str))
        except InvalidMessage as error:
            raise Refused(f"message {number}: {error}") from None
        if not isinstance(order, Order):
            raise Refused(f"message {number}: it must be a hold, a blockage or a cancellation")
        if order.network != network:
            raise Refused(f"message {number}: it is for the network {order.network!r}, not {network!r}")
        orders.append(order)
    return orders


class Trial:
    """Make it while the engine stands still, which is quick. It can then be run, once, while the engine goes on."""

    def __init__(self, engine: Engine, messages: Sequence[Mapping[str, Any]]) -> None:
        if engine.clock is None:
            raise Refused(f"no message has told the network {engine.network!r} the time yet")
        self._now = engine.clock
        self.orders = orders_of(messages, engine.network, engine.clock)
        self._engine = engine.copy_for_trial()

    def run(self) -> WhatIf:
        engine, graph = self._engine, self._engine.graph
        engine.look_ahead(LOOKS_AHEAD_S)
        was = graph.arrays._replace(
            **{name: copied(getattr(graph.arrays, name)) for name in ("runs", "nodes", "forecasts")}
        )
        for number, order in enumerate(self.orders, 1):
            outputs = engine.process(order)
            if outputs.rejected:
                raise Refused(f"message {number}: {outputs.rejected[0].reason}")
            if not (outputs.accepted or outputs.repeated):
                raise Refused(f"message {number}: there is no such train on that service date")
        engine.look_ahead(LOOKS_AHEAD_S)
        runs = sorted(map(graph.run_at.__getitem__, _touched(was, graph.arrays)), key=Run.ORDER)
        trains = [train for run in runs if (train := _affected(run, was, graph.arrays))]
        return WhatIf(
            network=engine.network,
            clock=local(self._now, engine.incidents.zone),
            trains=sorted(trains, key=_worst_first),
            connections_lost=list(self._lost_connections(runs, was)),
            minutes=sum(int(train.added_s / MINUTE) for train in trains),
            knock_on_minutes=sum(int(train.added_s / MINUTE) for train in trains if train.how == "knock_on"),
        )

    def _lost_connections(self, runs: list[Run], was: Arrays) -> Iterator[LostConnection]:
        watched, keys = self._engine.connections, [run.timetable.key for run in runs]
        before = watched.chances_of(keys, was, self._now)
        for watch, chance in watched.chances_of(keys, self._engine.graph.arrays, self._now).items():
            if chance < BELIEVED <= before[watch]:
                yield LostConnection(
                    from_service_date=watch.key[0],
                    from_train_id=watch.key[1],
                    to_service_date=watch.key[3],
                    to_train_id=watch.key[4],
                    station=watch.station,
                    probability_as_is=round(before[watch], CHANCE_DECIMALS),
                    probability=round(chance, CHANCE_DECIMALS),
                )


def _worst_first(train: AffectedTrain) -> tuple[bool, bool, int, float]:
    may_add_s = train.probability * train.possibly_added_s
    return train.how != "cancelled", train.how != "no_set", -abs(train.added_s), -may_add_s


def _touched(was: Arrays, now: Arrays) -> list[int]:
    """The runs that the messages reached. Another's forecast may have moved too, but only by being made afresh."""
    differs = was.nodes["cancelled"] != now.nodes["cancelled"]
    for field in ("held_until", "held_possibly_until"):
        differs |= np.abs(was.forecasts[field] - now.forecasts[field]) >= LATE_S
    return np.unique(now.nodes["run"][differs]).tolist()


def _affected(run: Run, was: Arrays, now: Arrays) -> AffectedTrain | None:
    plan, rows, ahead = run.timetable, run.nodes[run.reached + 1 :], range(run.reached + 1, len(run.nodes))
    before, after = _times(was, run, rows), _times(now, run, rows)
    moved = (after - before) * (before.all(axis=0) & after.all(axis=0))
    moved[0] *= now.forecasts["held_until"][rows] != was.forecasts["held_until"][rows]  # or it was only made afresh
    added_s, possibly_s = (int(max(row.tolist(), key=abs, default=0)) for row in moved[[0, 2]])
    cancelled = now.nodes["cancelled"][rows] & ~was.nodes["cancelled"][rows]
    chances = np.maximum(now.forecasts["held_chance"][rows], was.forecasts["held_chance"][rows])
    changes = np.abs(moved[0] if abs(added_s) >= LATE_S else moved[2] * (chances > 0)) >= LATE_S
    told, was_told = now.nodes["not_before"][rows], was.nodes["not_before"][rows]
    is_told = (told != was_told) & ((told > before[0]) | (was_told > after[0]))
    how: Literal["told", "knock_on", "cancelled", "no_set"]
    if cancelled.any():
        how, first, probability = "cancelled", cancelled.argmax(), 1.0
    elif now.runs["lacks_set"][run.row] and not was.runs["lacks_set"][run.row]:
        how, first, probability = "no_set", 0, 1.0
    elif (is_told & changes).any():
        how, first, probability = "told", (is_told & changes).argmax(), 1.0
    elif changes.any():
        how, first, probability = "knock_on", changes.argmax(), float(chances[changes].max()) or 1.0
    else:
        return None

    def forecast(times: list[int]) -> Forecast | None:
        predicted, lower, upper = (local(time, plan.zone) for time in times)
        return Forecast(predicted=predicted, lower=lower, upper=upper) if times[0] else None

    return AffectedTrain(
        service_date=plan.service_date,
        train_id=plan.train_id,
        how=how,
        station=plan.stations[ahead[first]],
        added_s=added_s,
        possibly_added_s=possibly_s,
        probability=round(probability, 2),
        events=[
            ChangedEvent(
                stop_sequence=plan.stop_sequences[position],
                station=plan.stations[position],
                event=plan.event(position),
                scheduled=local(plan.scheduled[position], plan.zone),
                as_is=forecast(as_is),
                what_if=forecast(what_if),
            )
            for position, as_is, what_if in zip(ahead, before.T.tolist(), after.T.tolist(), strict=True)
        ],
    )


def _times(arrays: Arrays, run: Run, rows: Rows) -> Records:
    """A row each of the forecasts and their bounds, with 0 for what is cancelled. Until forecast, it is as planned."""
    times = np.array([arrays.forecasts[field][rows] for field in ("predicted", "lower", "upper")])
    is_to_come = ~arrays.nodes["cancelled"][rows] & (arrays.runs["status"][run.row] <= RUNNING)
    return np.where(times[0], times, arrays.nodes["expected"][rows]) * is_to_come
