"""Tables of estimates and connections, woven into messages that already have an order."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from datetime import date
from math import inf

import polars as pl

from knockon_schemas.messages import DEFAULT_NETWORK, Connection, Estimate, Message, Plan, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.history.connections import CONNECTIONS_UNUSED, connection_messages, distinct_connections
from knockon_stream.inputs.history.estimates import ESTIMATES_UNUSED, announcements, estimate_messages
from knockon_stream.inputs.history.rows import Times, whereabouts

Item = tuple[str, Message] | Rejection
RunKey = tuple[date, str]

# A plan that is further ahead than this is not brought forward: its estimates wait for it.
_LOOK_AHEAD = 100_000
_BATCH = 10_000


def interleaved(
    items: Iterator[Item], network: str, skipped: Counter[str], changes: pl.DataFrame, connections: pl.DataFrame
) -> Iterator[Item]:
    """Each estimate after the messages of its instant and after its plan, and each connection after its two plans."""
    upcoming = _Upcoming(items, network)
    waiting = _Waiting()
    connections = distinct_connections(connections)
    everywhere = whereabouts(connections, pl.int_range(connections.height, eager=True))
    for where, connection in zip(everywhere, connection_messages(connections, network), strict=True):
        yield from waiting.offer(where, connection)

    def until(limit_s: float) -> Iterator[Item]:
        for item in upcoming.until(limit_s):
            yield item
            if plan := upcoming.plan_in(item):
                yield from waiting.released_by(plan)

    for where, estimate in _estimates(changes, network):
        yield from until(estimate.time.timestamp())
        run = estimate.service_date, estimate.train_id
        if not waiting.has_plan(run) and (found := upcoming.take_plan(run)):
            yield found
            yield from waiting.released_by(found[1])
        yield from waiting.offer(where, estimate)
    yield from until(inf)
    skipped.update(waiting.unused())


def _estimates(changes: pl.DataFrame, network: str) -> Iterator[tuple[str, Estimate]]:
    for due in announcements(changes).sort("time_us", "index").iter_slices(_BATCH):
        messages = estimate_messages(changes, due, network, Times("UTC"))
        yield from zip(whereabouts(changes, due["index"]), messages, strict=True)


class _Upcoming:
    """The messages still to come, from which a run's first plan can be taken ahead of its turn."""

    def __init__(self, items: Iterator[Item], network: str) -> None:
        self._items = items
        self._network = network
        self._ahead: deque[Item] = deque()
        self._plans: dict[RunKey, tuple[str, Plan]] = {}
        self._taken: set[int] = set()

    def plan_in(self, item: Item) -> Plan | None:
        if isinstance(item, Rejection) or not isinstance(plan := item[1], Plan):
            return None
        return plan if self._network in (DEFAULT_NETWORK, plan.network) else None

    def until(self, limit_s: float) -> Iterator[Item]:
        """All that stands before the first message of a later time."""
        while self._ahead or self._read():
            item = self._ahead[0]
            if not isinstance(item, Rejection) and (time := known_at(item[1])) and time.timestamp() > limit_s:
                return
            self._ahead.popleft()
            if plan := self.plan_in(item):
                self._plans.pop((plan.service_date, plan.train_id), None)
                if id(plan) in self._taken:
                    self._taken.remove(id(plan))
                    continue
            yield item

    def take_plan(self, run: RunKey) -> tuple[str, Plan] | None:
        while run not in self._plans:
            if len(self._ahead) >= _LOOK_AHEAD or not self._read():
                return None
        self._taken.add(id(self._plans[run][1]))
        return self._plans[run]

    def _read(self) -> bool:
        if (item := next(self._items, None)) is None:
            return False
        self._ahead.append(item)
        if not isinstance(item, Rejection) and (plan := self.plan_in(item)):
            self._plans.setdefault((plan.service_date, plan.train_id), (item[0], plan))
        return True


class _Waiting:
    """Holds estimates and connections until their plans have gone by, and gives them those plans' network."""

    def __init__(self) -> None:
        self._networks: dict[RunKey, str] = {}
        self._held: defaultdict[RunKey, list[tuple[str, Estimate | Connection]]] = defaultdict(list)

    def has_plan(self, run: RunKey) -> bool:
        return run in self._networks

    def offer(self, where: str, message: Estimate | Connection) -> Iterator[Item]:
        if isinstance(message, Estimate):
            runs = [(message.service_date, message.train_id)]
        else:
            runs = [(message.from_service_date, message.from_train_id), (message.to_service_date, message.to_train_id)]
        if lacking := [run for run in runs if run not in self._networks]:
            self._held[lacking[0]].append((where, message))
        elif (network := self._networks[runs[0]]) != message.network:
            yield where, message.model_copy(update={"network": network})
        else:
            yield where, message

    def released_by(self, plan: Plan) -> Iterator[Item]:
        run = plan.service_date, plan.train_id
        self._networks.setdefault(run, plan.network)
        for where, message in self._held.pop(run, ()):
            yield from self.offer(where, message)

    def unused(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for held in self._held.values():
            for _, message in held:
                if isinstance(message, Estimate):
                    counts[ESTIMATES_UNUSED] += len(message.events)
                else:
                    counts[CONNECTIONS_UNUSED] += 1
        return counts
