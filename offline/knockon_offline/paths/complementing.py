"""Clustering with the complementing condition inside it: no step may bring two conflicting trains together."""

import heapq
import math
import random
from functools import cache
from itertools import combinations, count

import numpy as np
from scipy.sparse.csgraph import connected_components

from knockon_offline.paths.clustering import groups_of
from knockon_offline.paths.corridor import Corridor, Group
from knockon_offline.paths.slots import slots_freed

Members = frozenset[int]

_MOVES_PER_TRAIN = 100
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.06, 0.01  # as parts of the sections that a typical train uses


class Grouping:
    """The trains of one corridor, divided into groups that are free of conflict."""

    def __init__(self, corridor: Corridor, window_seconds: int) -> None:
        self._corridor = corridor
        self._freed = cache(lambda group: slots_freed(corridor.time_of_day, np.array([*group]), window_seconds))
        trains = range(len(corridor.trains))
        self._group_of = [Members([train]) for train in trains]
        self._rivals: list[set[int]] = [set() for _ in trains]
        self._can_share = np.zeros((len(trains),) * 2, dtype=bool)
        for first, second in combinations(trains, 2):
            if corridor.conflict(first, second):
                self._rivals[first].add(second)
                self._rivals[second].add(first)
            elif slots_freed(corridor.time_of_day, np.array([first, second]), window_seconds):
                self._can_share[first, second] = self._can_share[second, first] = True
        self._partners = [np.flatnonzero(row).tolist() for row in self._can_share]

    def groups(self) -> list[Group]:
        """A set of trains that shares no slot with the rest of its group is a group of its own."""
        together = np.array([min(group) for group in self._group_of])
        return groups_of(connected_components(self._can_share & (together[:, None] == together))[1])

    def merge(self) -> None:
        """Agglomerate: again and again, join the two groups that free the most slots."""
        offers: list[tuple[int, int, Members, Members]] = []
        order = count()

        def offer(group: Members) -> None:
            rivals = Members().union(*(self._rivals[train] for train in group))
            for other in self._groups_near(group):
                if rivals.isdisjoint(other) and (gain := self._gain(group, other)) > 0:
                    heapq.heappush(offers, (-gain, next(order), group, other))

        for group in self._group_of:
            offer(group)
        while offers:
            *_, first, second = heapq.heappop(offers)
            if self._group_of[min(first)] == first and self._group_of[min(second)] == second:
                self._form(first | second)
                offer(first | second)

    def anneal(self) -> None:
        """Undo the merges that looked good early and cost more later, by moving trains between groups."""
        chance = random.Random(0)
        movable = [train for train, partners in enumerate(self._partners) if partners]
        typical_sections = self._corridor.uses.sum(axis=1).mean()
        temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _MOVES_PER_TRAIN * len(movable))
        best, lead_over_best = self._group_of.copy(), 0
        for temperature in (typical_sections * temperatures).tolist():
            train, before = chance.choice(movable), self._group_of.copy()
            gain = self._move(train, self._group_of[chance.choice(self._partners[train])])
            if gain < 0 and chance.random() >= math.exp(gain / temperature):
                self._group_of = before
            elif (lead_over_best := lead_over_best + gain) > 0:
                best, lead_over_best = self._group_of.copy(), 0
        self._group_of = best

    def _move(self, train: int, target: Members) -> int:
        """Put a train in a group, and rehouse the members that it conflicts with. Returns the slots gained."""
        if train in target:
            return 0
        evicted = sorted(target & self._rivals[train])
        gain = sum(self._leave(leaver) for leaver in (train, *evicted))
        gain += self._join(train, target.difference(evicted))
        for homeless in evicted:
            alone = Members([homeless])
            homes = [group for group in self._groups_near(alone) if self._rivals[homeless].isdisjoint(group)]
            if homes and self._group_of[homeless] == alone:
                gain += self._join(homeless, max(homes, key=lambda group: self._gain(alone, group)))
        return gain

    def _leave(self, train: int) -> int:
        alone = Members([train])
        rest = self._group_of[train] - alone
        self._form(alone)
        self._form(rest)
        return -self._gain(alone, rest) if rest else 0

    def _join(self, train: int, group: Members) -> int:
        self._form(group | {train})
        return self._gain(Members([train]), group)

    def _form(self, group: Members) -> None:
        for train in group:
            self._group_of[train] = group

    def _gain(self, first: Members, second: Members) -> int:
        return self._freed(first | second) - self._freed(first) - self._freed(second)

    def _groups_near(self, group: Members) -> list[Members]:
        partners = (partner for train in sorted(group) for partner in self._partners[train] if partner not in group)
        return list(dict.fromkeys(self._group_of[partner] for partner in partners))
