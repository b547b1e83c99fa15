"""How fresh the engine's news is.

A polled feed says nothing between its polls, and no feed says anything in an outage, so the clock alone cannot tell
that a train is overdue. `heard_at` is the time up to which the feed has told all that it knew. Even then a report can
lag behind its event, so a train is silent only about the events that were due a usual lag before that.

Where reports do not say when they became known, as in a tidied history, the feed is taken to be heard all the time.
"""

from typing import Any

import numpy as np

from knockon_schemas.messages import Event, Message
from knockon_stream.compiling import compiled
from knockon_stream.engine.records import NONE, RUNNING, Records
from knockon_stream.engine.times import MINUTE, seconds

LAG_SHARE = 0.9  # of the reports come within the lag
FIRST_LAG_STEP_S, LEAST_LAG_STEP_S = 120.0, 2.0
MUTE_AFTER_S, MUTE_FROM_TRAINS = 3 * MINUTE, 3


def goes_unheard(network: Records, cause: Message) -> bool:
    """Whether the feed was not being heard between the last message and this one."""
    if network["is_polled"].item(0) or network["reports_late"].item(0) or getattr(cause, "ends_poll", False):
        return True
    return isinstance(cause, Event) and seconds(cause.reported_at or cause.time) - seconds(cause.time) > MINUTE


def hear_until(network: Records, time: int) -> None:
    network["heard_at"][0] = max(network["heard_at"].item(0), time)


def last_whole_instant(now: int, cause: Message) -> int:
    """A batch has begun, so all before it is in. A backlog comes in order, so nothing after its event is yet."""
    return min(now, seconds(cause.time)) if isinstance(cause, Event) else now


@compiled
def silent_until(network: Any) -> float:
    """An event that was due before this should have been reported."""
    return network.heard_at - np.float64(network.lag_s)


@compiled
def has_gone_mute(runs: Records, nodes: Records, network: Any) -> bool:
    """Whether one train after another has fallen overdue since any train last reported.

    A producer may go on sending `clock` messages while its source of reports is down. In a real blockage the trains
    report until they join the queue, so few fall overdue after the last report.
    """
    last_report = 0
    for run in runs:
        if run.serial and run.reached != NONE and nodes[run.reached].credible:
            last_report = max(last_report, nodes[run.reached].actual)
    mute_s, trains = silent_until(network) - last_report, 0
    for run in runs:
        trains += run.serial != 0 and run.status == RUNNING and 0 < run.overdue <= mute_s
    return mute_s >= MUTE_AFTER_S and trains >= MUTE_FROM_TRAINS


@compiled
def learn_lag(network: Any, time: int) -> None:
    """From a report of an event at `time`: how long before the feed last spoke it had happened, and gone untold."""
    network.lag_reports = min(network.lag_reports + 1, 1000)
    step_s = max(FIRST_LAG_STEP_S / network.lag_reports, LEAST_LAG_STEP_S)
    lag_s = network.heard_at - time
    if lag_s > network.lag_s:
        network.lag_s = min(network.lag_s + LAG_SHARE * step_s, lag_s)
    else:
        network.lag_s = max(network.lag_s - (1 - LAG_SHARE) * step_s, lag_s, 0)
