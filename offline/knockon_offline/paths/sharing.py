"""What a group amounts to: one representative path, and the weekdays on which none of its trains is in it."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from knockon_offline.paths.corridor import Corridor, Group, day_names
from knockon_offline.paths.similarity import Matrices
from knockon_offline.paths.slots import slots_freed


@dataclass(frozen=True)
class SharedPath:
    trains: Group
    representative: int  # the member that runs most like the others
    conflicting: bool
    slots_freed: int  # none if it conflicts
    free_weekdays: list[str]  # as they fall where the representative enters the route

    @classmethod
    def of(cls, corridor: Corridor, trains: Group, matrices: Matrices, window_seconds: int) -> Self:
        similarity = matrices.similarity[np.ix_(trains, trains)]
        to_others = (similarity.sum(axis=1) - similarity.diagonal()).round(6)
        representative = trains[np.lexsort((-similarity.diagonal(), -to_others))[0]]
        conflicting = any(corridor.conflict(*pair) for pair in combinations(trains, 2))
        freed = 0 if conflicting else slots_freed(corridor.time_of_day, np.array(trains), window_seconds)
        return cls(trains, representative, conflicting, freed, _free_weekdays(corridor, trains, representative))


def _free_weekdays(corridor: Corridor, trains: Group, representative: int) -> list[str]:
    """The days on which one more train could run the whole path without a conflict."""
    taken = 0
    for train in trains:
        for later in corridor.days_behind(train, representative):
            taken |= corridor.starting_days(train, later + corridor.days_to_reach(representative))
    return day_names(~taken)
