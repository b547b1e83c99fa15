"""The time-event graph as networkx holds it, built when a question is asked. docs/python.md lists the attributes."""

from datetime import date
from typing import Any, NamedTuple

import networkx as nx

from knockon_schemas.outputs import HeldBy
from knockon_stream.engine.accounts import Spot
from knockon_stream.engine.records import NONE
from knockon_stream.engine.times import local
from knockon_stream.engine.view.state import NetworkState, Train
from knockon_stream.engine.waits.candidates import WAYS

Node = tuple[date, str, int, str]  # service date, train id, stop sequence and event


class Link(NamedTuple):
    """Where a delay reached a train. The delay is None once that train is no longer held."""

    spot: Spot
    delay_s: int | None
    way: HeldBy | None = None  # how another train held it there

    @classmethod
    def at(cls, train: Train, position: int) -> "Link":
        blame = train.blames.get(position)
        return cls(train.spot(position), train.events[position].delay_s, blame.way if blame else None)


class DelayGraph:
    """The late reports of a network, with an arc wherever delay went from one to another.

    An arc is a `source` if the later report takes its root cause from the earlier, so those arcs form a tree for each
    root. A train that was already later for another reason is held without changing its root.
    """

    def __init__(self, state: NetworkState) -> None:
        self.arcs = nx.DiGraph()
        for train in state.trains:
            earlier = None
            for position, blame in sorted(train.blames.items()):
                here = train, position
                self.arcs.add_node(here)
                if carried := earlier is not None and train.blames[earlier].root == blame.root:
                    self.arcs.add_edge((train, earlier), here, source=True)
                if blame.held_by and (holder := _report_at(state, blame.held_by)):
                    its_blame = holder[0].blames.get(holder[1])
                    self.arcs.add_edge(holder, here, source=not carried and its_blame and its_blame.root == blame.root)
                earlier = position
        self._sources = nx.subgraph_view(self.arcs, filter_edge=lambda *arc: self.arcs.edges[arc]["source"])

    def chain_to(self, train: Train) -> list[Link]:
        """From the root cause of a train's present delay to the train itself. Empty if it is not late."""
        if (blame := train.blames.get(train.reached)) is None:
            return []
        backwards = list(nx.dfs_preorder_nodes(nx.reverse_view(self._sources), (train, train.reached)))
        entered = [at for at, before in zip(backwards, [*backwards[1:], (None,)], strict=True) if at[0] != before[0]]
        links = [Link.at(holder, at) for holder, at in reversed(entered)]
        return links if links[0].spot[:2] == blame.root[:2] else [Link(blame.root, None), *links]

    def held_by(self, cause: Train) -> list[tuple[Train, int]]:
        """The trains that a train has itself held up, each with the position where it first did."""
        reports = [(cause, position) for position in cause.actual if (cause, position) in self.arcs]
        return _first_of_each(nx.node_boundary(self.arcs, reports), cause)

    def reached_by(self, cause: Train) -> list[tuple[Train, int]]:
        """The trains that its delay has reached, through others too, each with the position where it first did."""
        reports = [(cause, position) for position in cause.blames]
        layers = nx.bfs_layers(self._sources, reports) if reports else []
        return _first_of_each({*(report for layer in layers for report in layer), *self.held_by(cause)}, cause)


def time_event_graph(state: NetworkState) -> nx.MultiDiGraph:
    """Every planned event of the runs that the engine holds, with the arcs between them."""
    graph = nx.MultiDiGraph(network=state.network, time=state.local(state.clock))
    names = [_name(train, position) for train in state.trains for position in range(len(train.plan))]
    for train in state.trains:
        own = names[train.first : train.first + len(train.plan)]
        graph.add_nodes_from((name, _attributes(train, position)) for position, name in enumerate(own))
        graph.add_edges_from((*arc, "vertical", {"kind": "vertical"}) for arc in nx.utils.pairwise(own))
    for row, (leader, awaited, way) in enumerate(state.events[["leader", "awaited", "way"]].tolist()):
        if leader != NONE:
            graph.add_edge(names[leader], names[row], "horizontal", kind="horizontal")
        if awaited != NONE:
            graph.add_edge(names[awaited], names[row], WAYS[way], kind=WAYS[way])
    for earlier, later, is_source in DelayGraph(state).arcs.edges(data="source"):
        graph.add_edge(_name(*earlier), _name(*later), "delay", kind="delay", passes_root=bool(is_source))
    return graph


def _name(train: Train, position: int) -> Node:
    return (*train.plan.key, train.plan.stop_sequences[position], train.plan.event(position))


def _attributes(train: Train, position: int) -> dict[str, Any]:
    event, zone, blame = train.events[position], train.plan.zone, train.blames.get(position)
    time = local(event.time, zone) if event.time else None
    return {
        "station": train.plan.stations[position],
        "scheduled": local(event.scheduled, zone),
        "actual": time if event.reported else None,
        "predicted": None if event.reported else time,
        "delay_s": event.delay_s,
        "cancelled": event.cancelled,
        "root_train_id": blame.root.train_id if blame else None,
    }


def _report_at(state: NetworkState, spot: Spot) -> tuple[Train, int] | None:
    """A train that arrived and left in the same minute has two reports at one spot. The late one comes first."""
    if (train := state.by_key.get((spot.service_date, spot.train_id))) is None:
        return None
    found = [at for at, time in train.actual.items() if time == spot.time and train.plan.stations[at] == spot.station]
    return (train, min(found, key=lambda at: at not in train.blames)) if found else None


def _first_of_each(reports: set[tuple[Train, int]], but: Train) -> list[tuple[Train, int]]:
    first = dict(sorted((report for report in reports if report[0] is not but), key=lambda report: -report[1]))
    return sorted(first.items(), key=lambda report: (report[0].actual[report[1]], report[0].plan.key))
