"""Which train has delayed which, and which is expected to."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from knockon_stream.engine.delay_types import LATE_S
from knockon_stream.engine.graph import Spot
from knockon_stream.engine.records import NONE, TWIN_S, Records
from knockon_stream.engine.view import Event, NetworkState, Train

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


class Link(NamedTuple):
    """Where a delay reached a train. The delay is None once that train is no longer held."""

    spot: Spot
    delay_s: int | None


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


def chain_of(state: NetworkState, train: Train) -> list[Link]:
    """From the root cause of a train's present delay to the train itself. Empty if it is not late."""
    if (blame := train.blames.get(train.reached)) is None:
        return []
    root, links = blame.root, []
    holder, position = train, train.reached
    while True:
        position = _caught_at(holder, position, root)
        link = Link(holder.spot(position), holder.events[position].delay_s)
        if link in links:  # corrected reports can leave two trains blaming each other
            break
        links.append(link)
        held_by = holder.blames[position].held_by
        if link.spot == root or held_by is None or (earlier := _blamed_at(state, held_by, root)) is None:
            break
        holder, position = earlier
    if links[-1].spot[:2] != root[:2]:
        links.append(Link(root, None))
    return links[::-1]


def already_held_by(state: NetworkState, cause: Train) -> list[tuple[Train, int]]:
    """The trains that a train has held up, each with the position where it first did."""
    held = {}
    for train in state.trains:
        for position, blame in sorted(train.blames.items(), reverse=True):
            if blame.held_by and blame.held_by[:2] == cause.plan.key:
                held[train] = position
    return sorted(held.items(), key=lambda item: item[0].actual[item[1]])


def _caught_at(train: Train, position: int, root: Spot) -> int:
    """The first of the late reports, up to `position`, that are blamed on `root` with no other blame between them."""
    for earlier in sorted((at for at in train.blames if at < position), reverse=True):
        if train.blames[earlier].root != root:
            break
        position = earlier
    return position


def _blamed_at(state: NetworkState, spot: Spot, root: Spot) -> tuple[Train, int] | None:
    if train := state.by_key.get((spot.service_date, spot.train_id)):
        for position, blame in train.blames.items():
            if blame.root == root and train.spot(position) == spot:
                return train, position
    return None
