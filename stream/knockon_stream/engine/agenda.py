"""What a review of the trains has to do."""

import numpy as np

from knockon_stream.compiling import compiled
from knockon_stream.engine.records import LOST, NEVER, NONE, RUNNING, Records, Rows
from knockon_stream.engine.times import HOUR, MINUTE

OPENS_BEFORE_S = HOUR  # from then on a run is kept up to date. Until then it is forecast only when it has news.
REFRESH_S = 5 * MINUTE
# A finished run may still be a leader, an inbound working or the subject of a correction; a lost one may turn up.
KEPT_S = 2 * HOUR
KEPT_IF_LOST_S = 5 * HOUR

OPEN, FORECAST, RETIRE, FORECAST_EARLY = range(4)


@compiled
def agenda(runs: Records, now: int, ahead_s: int) -> tuple[Rows, int]:
    """Pairs of a run's row and its task, and the next time at which there can be any."""
    tasks = np.empty((len(runs), 2), np.int32)
    count, wake = 0, NEVER
    for row in range(len(runs)):
        run = runs[row]
        if not run.serial:
            continue
        task = NONE
        if run.has_news and (run.near or run.status > RUNNING or now < run.start - OPENS_BEFORE_S):
            task, wake = FORECAST, now
        elif run.status > RUNNING:
            if run.retire_at == NEVER:
                run.retire_at = max(now, run.end) + (KEPT_IF_LOST_S if run.status == LOST else KEPT_S)
            task = RETIRE if now >= run.retire_at else NONE
            wake = min(wake, run.retire_at)
        elif not run.near:
            if now >= run.start - OPENS_BEFORE_S:
                task = OPEN
            elif run.stale if run.open else now >= run.start - ahead_s:
                task = FORECAST_EARLY
            wake = min(wake, run.start - (OPENS_BEFORE_S if run.open else ahead_s))
        else:
            task = FORECAST if run.stale or now >= min(run.due_at, run.forecast_at + REFRESH_S) else NONE
            wake = now
        if task != NONE:
            tasks[count, 0], tasks[count, 1] = row, task
            count += 1
    return tasks[:count], wake
