"""Which train has delayed which, and which is expected to."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from knockon_stream.engine.view import LATE_S, NONE, TWIN_S, Event, NetworkState, Records, Train

Way = Literal["following", "turnaround", "crossing"]

# How soon after the other train each kind of wait can end, unless the timetable itself has them closer.
CLEARANCE_S = {"leader": 180, "awaited": 600}


class KnockOn(NamedTuple):
    """`cause` is expected to cost `train` about `added_s` by the time of `event`."""

    cause: Train
    train: Train
    event: Event
    way: Way
    added_s: int


def expected_knock_ons(state: NetworkState) -> list[KnockOn]:
    """The worst for each pair of trains, largest first.

    One counts if a late train will be in the other's way, and the other's own forecast has it losing time by then.
    """
    events = state.events
    worst: dict[tuple[Train, Train], KnockOn] = {}
    second_leaders = np.where(events["leader"] != NONE, events["leader"][events["leader"]], NONE)
    for arc, others in (("leader", events["leader"]), ("leader", second_leaders), ("awaited", events["awaited"])):
        for row, added_s in _held(state, others, CLEARANCE_S[arc]):
            cause, train = state.trains[events["train"][others[row]]], state.trains[events["train"][row]]
            event = train.events[row - train.first]
            starts = train.plan.stop_sequences[event.position] == train.plan.stop_sequences[0]
            way: Way = "following" if arc == "leader" else "turnaround" if starts else "crossing"
            if (cause, train) not in worst or added_s > worst[cause, train].added_s:
                worst[cause, train] = KnockOn(cause, train, event, way, added_s)
    return sorted(worst.values(), key=lambda knock_on: -knock_on.added_s)


def _held(state: NetworkState, others: Records, clearance_s: int) -> Iterator[tuple[int, int]]:
    """The events that must wait for their entry in `others`, each with the seconds that it adds."""
    events = state.events
    rows = np.flatnonzero((others != NONE) & (events["time"] > 0) & ~events["reported"] & events["dependable"])
    own, other = events[rows], events[others[rows]]
    carried = np.array([max(train.delay_s or 0, 0) if train.actual else 0 for train in state.trains], np.int64)
    ready = own["scheduled"] + carried[own["train"]]
    planned_gap = own["scheduled"] - other["scheduled"]
    added = np.minimum(own["time"], other["time"] + np.minimum(planned_gap, clearance_s)) - ready
    in_the_way = (other["time"] - other["scheduled"] >= LATE_S) & (other["time"] <= own["time"])
    distinct = (other["train"] != own["train"]) & (planned_gap >= TWIN_S)
    held = in_the_way & distinct & other["dependable"] & (added >= LATE_S)
    return zip(rows[held].tolist(), added[held].tolist(), strict=True)
