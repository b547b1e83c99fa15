"""The delay type and propagation factors of Zhang et al. (2021)."""

from typing import Any

from knockon_stream.compiling import compiled_in_place
from knockon_stream.engine.features.feature import Feature
from knockon_stream.engine.records import NONE, Records

FEATURES = (
    Feature("delay_type", "the type of its delay", is_category=True),
    Feature("vertical_factor", "how new its delay is"),
    Feature("horizontal_factor", "how much of its delay it had from other trains"),
)


@compiled_in_place
def of_run(row: Any, run: Any, delay_types: Records) -> None:
    if run.reached != NONE:
        last = delay_types[run.reached]
        row.delay_type = last.delay_type
        row.vertical_factor, row.horizontal_factor = last.vertical_factor, last.horizontal_factor
