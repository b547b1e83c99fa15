"""Which events of a table's stops are cancelled, where a run starts or ends short."""

import polars as pl

from knockon_schemas.history_table import CANCELLED_ALONE, RUN


def with_events_cancelled(stops: pl.DataFrame) -> pl.DataFrame:
    """Afterwards `cancelled` is for a whole stop, and `CANCELLED_ALONE` for one of its two events.

    Some sources flag a stop if either event is cancelled. So the first flagged stop of a run that ends short is its new
    terminus, if the train arrived there and did not leave. Likewise for a run that starts short.
    """
    if not any(stops[name].any() for name in ("cancelled", *CANCELLED_ALONE)):
        return stops
    flagged, arrival_off, departure_off = map(pl.col, ("cancelled", *CANCELLED_ALONE))
    arrives, leaves = (pl.col(f"scheduled_{event}").is_not_null() for event in ("arrival", "departure"))
    arrived, left = (pl.col(f"actual_{event}").is_not_null() for event in ("arrival", "departure"))
    is_served = ~flagged & ~pl.col("passes")
    served_before, served_after = (is_served.cum_sum(reverse=back).over(RUN) > 0 for back in (False, True))
    last_before, first_after = (~flagged.shift(by, fill_value=True).over(RUN) for by in (1, -1))
    ends_here = flagged & arrived & leaves & ~left & last_before & ~served_after
    starts_here = flagged & left & arrives & ~arrived & first_after & ~served_before
    has_no_event_left = (arrival_off | ~arrives) & (departure_off | ~leaves) & (arrival_off | departure_off)
    whole = (flagged | has_no_event_left) & ~(ends_here | starts_here)
    # One flag may stand beside the two, to say that either is set.
    is_explained = arrives & leaves & (arrival_off != departure_off)
    whole &= ~is_explained
    return stops.with_columns(
        cancelled=whole,
        arrival_cancelled=(arrival_off | starts_here) & ~whole,
        departure_cancelled=(departure_off | ends_here) & ~whole,
    )
