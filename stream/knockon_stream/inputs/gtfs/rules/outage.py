"""A full data set is empty, or is mostly about another timetable. That a trip is missing from it says nothing.

A feed of disruptions alone is rightly empty at times, so an emptiness that lasts is believed.
"""

EMPTY_FOR_S = 300
MOSTLY = 0.5


def apply(empty_since_s: int | None, unknown_share: float, now_s: int) -> bool:
    return unknown_share > MOSTLY or (empty_since_s is not None and now_s - empty_since_s < EMPTY_FOR_S)
