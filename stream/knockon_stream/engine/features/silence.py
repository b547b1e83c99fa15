"""How long a train has been quiet, and how odd that is."""

from typing import Any

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.graph.freshness import silent_until
from knockon_stream.engine.records import NONE, Records

FEATURES = (
    Feature("since_report", "the time since it last reported"),
    Feature("overdue", "how overdue its next report is"),
    Feature("silence", "how many reports are outstanding"),
    Feature("to_start", "the time until it is due to start"),
    Feature("news_age", "how old the feed's news is"),
)


@compiled_in_place
def of_run(row: Any, run: Any, nodes: Records, network: Any, now: int) -> None:
    row.overdue, row.silence = run.overdue, run.silence
    row.news_age = now - silent_until(network)
    if run.reached == NONE:
        row.to_start = run.start - now
    else:
        row.since_report = now - nodes[run.reached].actual
