"""Delayer and affected trains (the paper's Table 6), with Potthoff's propagation factor."""

import polars as pl

from knockon_offline.policies.clusters import LATE_MINUTES
from knockon_schemas.policy_results import Propagation

_SMALLEST_BUFFER_MINUTES = 0.5


def potthoff_factor(delay_minutes: float, buffer_minutes: float, sections: int = 1) -> float:
    """The sum of all the delays that one causes, itself included, as a multiple of it.

    This is the paper's equation 2 with its first term corrected from p1 to p1/tb.

    >>> 10 * potthoff_factor(10, 2)  # 10 + 8 + 6 + 4 + 2
    30.0
    """
    if delay_minutes <= buffer_minutes:
        return 1.0
    return (delay_minutes / buffer_minutes + sections - (sections - 1) * buffer_minutes / delay_minutes) / 2


def knock_ons(legs: pl.DataFrame) -> pl.DataFrame:
    """The legs that waited a minute or more for a late train which the timetable put first, longest wait first.

    The buffer is their planned gap, less the gap at which trains follow each other there when one has had to wait.
    """
    gap, planned_gap = pl.col("start") - pl.col("cleared"), pl.col("planned_start") - pl.col("planned_cleared")
    return (
        legs.filter(pl.col("wait") >= LATE_MINUTES)
        .with_columns(
            delayer_delay=pl.col("cleared") - pl.col("planned_cleared"),
            buffer=(planned_gap - gap.median().over("section")).clip(_SMALLEST_BUFFER_MINUTES),
        )
        .filter(pl.col("delayer_delay") >= LATE_MINUTES, planned_gap >= 0)
        .sort("wait", "start", descending=[True, False], maintain_order=True)
    )


def propagations(knock_ons: pl.DataFrame) -> list[Propagation]:
    cases = []
    for leg in knock_ons.iter_rows(named=True):
        sections = leg["single_sections"] or 1
        factor = potthoff_factor(leg["delayer_delay"], leg["buffer"], sections)
        cases.append(
            Propagation(
                service_date=leg["service_date"],
                station=leg["station"],
                delayer=leg["blocker"],
                affected=leg["train_id"],
                delayer_delay_minutes=leg["delayer_delay"],
                affected_delay_before_minutes=leg["delay_before"],
                affected_delay_after_minutes=leg["start"] - leg["planned_start"],
                buffer_minutes=leg["buffer"],
                single_track_sections=sections,
                potthoff_factor=factor,
                potthoff_total_minutes=factor * leg["delayer_delay"],
            )
        )
    return cases
