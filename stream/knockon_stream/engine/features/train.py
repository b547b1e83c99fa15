"""How a train has been running."""

from typing import Any

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import NONE, Records

REPORTS_LOOKED_BACK = 4
PRIOR_REPORTS = 3  # of no surprise, so that one odd report at the start is not taken for the train's habit

FEATURES = (
    Feature("carried", "its delay now"),
    Feature("last_kind", "the kind of its last report", is_category=True),
    Feature("last_change", "time lost just before its last report"),
    Feature("change_over_4", "time lost over its last few reports"),
    Feature("last_surprise", "unusual time lost at its last report"),
    Feature("trend", "how it has been running lately"),
    Feature("mean_surprise", "how it has run since it started"),
    Feature("beyond_usual", "how much later it is than usual here"),
    Feature("lately_beyond_usual", "how much later than usual it has been lately"),
)


@compiled_in_place
def of_run(row: Any, run: Any, nodes: Records, outcomes: Records, slots: Records) -> None:
    if run.reached == NONE:
        return
    last = nodes[run.reached]
    row.carried, row.last_kind = last.delay, last.kind
    row.last_surprise, row.trend = outcomes[run.reached].surprise, run.trend
    row.mean_surprise = run.surprise_sum / (run.reports + PRIOR_REPORTS)
    row.beyond_usual, row.lately_beyond_usual = last.delay - slots[last.slot].usual_delay, run.beyond_usual
    earlier, seen = last.previous, 0
    while earlier != NONE and seen < REPORTS_LOOKED_BACK:
        if nodes[earlier].credible:
            seen += 1
            row.change_over_4 = last.delay - nodes[earlier].delay
            if seen == 1:
                row.last_change = row.change_over_4
        earlier = nodes[earlier].previous
