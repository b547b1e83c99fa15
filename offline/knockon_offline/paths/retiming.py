"""Small shifts in time that would let a left-over train join a group."""

from dataclasses import dataclass, replace

import numpy as np

from knockon_offline.paths.corridor import WEEK_SECONDS, Corridor, Group
from knockon_offline.paths.similarity import seconds_apart
from knockon_offline.paths.slots import slots_freed

_LEAST_SHARE = 0.5  # of the train's sections, on which it must come to need no slot of its own
_NEARLY_BEST = 0.9


@dataclass(frozen=True)
class Retiming:
    train: int
    shift_minutes: int  # later if positive
    joins: Group
    slots_freed: int


def retimings(corridor: Corridor, groups: list[Group], window_seconds: int, max_shift_minutes: int) -> list[Retiming]:
    """Each is worked out with the earlier ones in force, so that any of them can be adopted without a conflict."""
    groups, found = [list(group) for group in groups], []
    for train in corridor.left_over(groups):
        offers = [
            offer for group in groups for offer in _offers(corridor, train, group, window_seconds, max_shift_minutes)
        ]
        offers.sort(key=lambda offer: (abs(offer.shift_minutes), -offer.slots_freed))
        best = max((offer.slots_freed for offer in offers), default=0)
        if chosen := next((offer for offer in offers if offer.slots_freed >= _NEARLY_BEST * best), None):
            found.append(replace(chosen, joins=chosen.joins.copy()))
            chosen.joins.append(train)
            corridor = shifted(corridor, train, chosen.shift_minutes)
    return found


def shifted(corridor: Corridor, train: int, minutes: int) -> Corridor:
    """A week is added, which changes no weekday, so that an earlier start never gives a negative time."""
    enters, leaves = corridor.enters.copy(), corridor.leaves.copy()
    for times in (enters, leaves):
        times[train, corridor.uses[train]] += 60 * minutes + WEEK_SECONDS
    return replace(corridor, enters=enters, leaves=leaves)


def _offers(
    corridor: Corridor, train: int, group: Group, window_seconds: int, max_shift_minutes: int
) -> list[Retiming]:
    needed = _LEAST_SHARE * corridor.uses[train].sum()
    apart = seconds_apart(corridor.time_of_day[group], corridor.time_of_day[train])
    within_reach = corridor.uses[group] & corridor.uses[train] & (apart < window_seconds + 60 * max_shift_minutes)
    if within_reach.any(axis=0).sum() < needed:
        return []
    together, offers = corridor.only([train, *group]), []
    everyone = np.arange(len(group) + 1)
    before = slots_freed(together.time_of_day, everyone[1:], window_seconds)
    for minutes in range(-max_shift_minutes, max_shift_minutes + 1):
        trial = shifted(together, 0, minutes)
        gain = slots_freed(trial.time_of_day, everyone, window_seconds) - before
        if gain >= needed and not any(trial.conflict(0, other) for other in everyone[1:].tolist()):
            offers.append(Retiming(train, minutes, group, gain))
    return offers
