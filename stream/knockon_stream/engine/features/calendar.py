"""When the forecast is made, in the railway's own time."""

from typing import Any

from knockon_stream.compiling import compiled
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.times import DAY, HOUR

FEATURES = (
    Feature("hour", "the time of day"),
    Feature("weekday", "the day of the week"),
)


@compiled
def of_run(row: Any, run: Any, now: int) -> None:
    row.hour, row.weekday = (now + run.utc_offset) % DAY / HOUR, run.weekday
