"""What sharing saves. On each section a group needs one slot for every window that its trains fall in."""

import numpy as np

from knockon_offline.paths.corridor import ABSENT, DAY_SECONDS, Integers
from knockon_stream.compiling import compiled, compiled_with


@compiled
def slots_freed(time_of_day: Integers, group: Integers, window_seconds: int) -> int:
    """Trains minus slots, summed over sections. `time_of_day` is by train and section."""
    seconds = np.empty(len(group), dtype=np.int64)
    freed = 0
    for section in range(time_of_day.shape[1]):
        count = 0
        for train in group:
            if time_of_day[train, section] != ABSENT:
                seconds[count] = time_of_day[train, section]
                count += 1
        if count > 1:
            freed += count - _slots_needed(seconds, count, window_seconds)
    return freed


@compiled_with(inline="always")
def _slots_needed(seconds: Integers, count: int, window_seconds: int) -> int:
    """The fewest windows that cover the first `count` times on the clock's face. Sorts them in place."""
    for unsorted in range(1, count):
        place = unsorted
        while place > 0 and seconds[place - 1] > seconds[place]:
            seconds[place - 1], seconds[place] = seconds[place], seconds[place - 1]
            place -= 1
    spans_midnight = seconds[0] + DAY_SECONDS - seconds[count - 1] < window_seconds
    fewest = count
    for first in range(count if spans_midnight else 1):
        slots, opened = 1, seconds[first]
        for place in range(first + 1, first + count):
            time = seconds[place] if place < count else seconds[place - count] + DAY_SECONDS
            if time - opened >= window_seconds:
                slots, opened = slots + 1, time
        fewest = min(fewest, slots)
    return fewest
