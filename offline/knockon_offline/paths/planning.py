"""Group every corridor's trains by one method, or compare the methods."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from knockon_offline.paths import clustering
from knockon_offline.paths.complementing import Grouping
from knockon_offline.paths.corridor import Corridor, Group
from knockon_offline.paths.retiming import Retiming, retimings
from knockon_offline.paths.sharing import SharedPath
from knockon_offline.paths.similarity import Matrices, matrices
from knockon_offline.paths.slots import slots_freed

log = logging.getLogger(__name__)

_PAPER_METHODS: dict[str, Callable[[Matrices], list[Group]]] = {
    "average": lambda found: clustering.hierarchical(found, "average"),
    "average-variable": lambda found: clustering.hierarchical(found, "average"),
    "ward-variable": lambda found: clustering.hierarchical(found, "ward"),
    "dbscan": clustering.dbscan,
    "kmeans": clustering.kmeans,
}
METHODS = ("complementing", *_PAPER_METHODS)


@dataclass(frozen=True)
class PathSettings:
    method: str = METHODS[0]
    window_minutes: int = 15
    max_shift_minutes: int = 30


@dataclass(frozen=True)
class CorridorPlan:
    corridor: Corridor
    settings: PathSettings
    paths: list[SharedPath]  # the most slots freed first

    @property
    def usable(self) -> list[SharedPath]:
        return [path for path in self.paths if not path.conflicting]

    @cached_property
    def retimings(self) -> list[Retiming]:
        groups = [path.trains for path in self.usable]
        return retimings(self.corridor, groups, 60 * self.settings.window_minutes, self.settings.max_shift_minutes)


def plan_paths(corridors: Sequence[Corridor], settings: PathSettings) -> list[CorridorPlan]:
    trains = {train for corridor in corridors for train in corridor.trains}
    log.info("Grouping %s non-daily trains by the %s method", f"{len(trains):,}", settings.method)
    return [_plan(corridor, settings) for corridor in corridors]


def totals(plans: Sequence[CorridorPlan]) -> dict[str, int]:
    """A train counts once for each route and direction that it runs in. Only conflict-free groups save anything."""
    usable = [path for plan in plans for path in plan.usable]
    groups = sum(len(plan.paths) for plan in plans)
    return {
        "trains": sum(len(plan.corridor.trains) for plan in plans),
        "groups": groups,
        "conflicting_groups": groups - len(usable),
        "trains_grouped": sum(len(path.trains) for path in usable),
        "slots": sum(int(plan.corridor.uses.sum()) for plan in plans),
        "slots_freed": sum(path.slots_freed for path in usable),
    }


def totals_on_the_papers_terms(plans: Sequence[CorridorPlan]) -> dict[str, int]:
    """The same groups, of which only those conflict whose trains meet within the window on one day."""
    conflicting = grouped = freed = 0
    for plan in plans:
        corridor, window_seconds = plan.corridor, 60 * plan.settings.window_minutes
        for path in plan.paths:
            if any(corridor.meet(train, other, window_seconds) for train, other in combinations(path.trains, 2)):
                conflicting += 1
            else:
                grouped += len(path.trains)
                freed += slots_freed(corridor.time_of_day, np.array(path.trains), window_seconds)
    return {"paper_conflicting_groups": conflicting, "paper_trains_grouped": grouped, "paper_slots_freed": freed}


def compare_methods(corridors: Sequence[Corridor], settings: PathSettings) -> dict[str, dict[str, float]]:
    """The paper's table 9: each method's totals, on our terms and on the paper's, and its processor time."""
    comparison = {}
    for method in METHODS:
        started = time.process_time()
        plans = plan_paths(corridors, replace(settings, method=method))
        cpu_seconds = round(time.process_time() - started, 1)
        comparison[method] = totals(plans) | {"cpu_seconds": cpu_seconds} | totals_on_the_papers_terms(plans)
    return comparison


def _plan(corridor: Corridor, settings: PathSettings) -> CorridorPlan:
    window_seconds = 60 * settings.window_minutes
    found = matrices(corridor, window_seconds, variable=settings.method.endswith("-variable"))
    if len(corridor.trains) < 2:
        groups = []
    elif settings.method in _PAPER_METHODS:
        groups = _PAPER_METHODS[settings.method](found)
    else:
        grouping = Grouping(corridor, window_seconds)
        grouping.merge()
        grouping.anneal()
        groups = grouping.groups()
    paths = [SharedPath.of(corridor, group, found, window_seconds) for group in groups]
    return CorridorPlan(corridor, settings, sorted(paths, key=lambda path: (-path.slots_freed, path.trains)))
