"""Which train is expected to delay which. Who waits for whom is the engine's judgement; this only sizes it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from knockon_schemas.outputs import HeldBy
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.view import LATE_S, NONE, WAYS, Event, NetworkState, Train


class KnockOn(NamedTuple):
    """`cause` is expected to cost `train` about `added_s` by the time of `event`."""

    cause: Train
    train: Train
    event: Event
    way: HeldBy
    added_s: int


def expected_knock_ons(state: NetworkState) -> list[KnockOn]:
    """The worst for each pair of trains, largest first.

    One counts if a train is believed to wait for a late one, and its own forecast has it losing time by then.
    Where advice stands about a pair, its figure is used, so that the two never differ on a page.
    """
    events = state.events
    worst: dict[tuple[Train, Train], KnockOn] = {}
    for arc, until in (("awaited", "waits_until"), ("follows", "follows_until")):
        for row, added_s in _held(state, arc, until):
            cause, train = state.trains[events["train"][events[arc][row]]], state.trains[events["train"][row]]
            way: HeldBy = WAYS[events["way"][row]] if arc == "awaited" else "following"
            if (cause, train) not in worst or added_s > worst[cause, train].added_s:
                worst[cause, train] = KnockOn(cause, train, train.events[row - train.first], way, added_s)
    worst |= {(each.cause, each.train): each for each in _advised(state)}
    return sorted(worst.values(), key=lambda knock_on: -knock_on.added_s)


def _advised(state: NetworkState) -> Iterator[KnockOn]:
    for advice in state.advice:
        details, own = advice.details, state.find(advice.train_id, advice.service_date) if advice.train_id else None
        other_id = details.get("first") or details.get("inbound")
        if not (own and other_id and "as_of" in details and (other := state.find(str(other_id), None))):
            continue
        if advice.kind != "reorder":
            yield KnockOn(other, own, own.events[0], "turnaround", round(advice.expected_effect * MINUTE))
        elif (held_s := int(details["held_seconds"])) >= LATE_S:
            for position in other.plan.positions(int(details["first_stop_sequence"]), "departure"):
                yield KnockOn(own, other, other.events[position], "following", held_s)


def _held(state: NetworkState, arc: str, until: str) -> Iterator[tuple[int, int]]:
    """The events that must wait for the one that `arc` names, each with the seconds that it adds."""
    events = state.events
    rows = np.flatnonzero((events[arc] != NONE) & events["dependable"])
    own, other = events[rows], events[events[arc][rows]]
    carried = np.array([max(train.delay_s or 0, 0) if train.actual else 0 for train in state.trains], np.int64)
    added = np.minimum(own["time"], own[until]) - own["scheduled"] - carried[own["train"]]
    held = (other["time"] - other["scheduled"] >= LATE_S) & (added >= LATE_S)
    return zip(rows[held].tolist(), added[held].tolist(), strict=True)
