"""The timetable, operation and infrastructure factors of the paper's Tables A3 to A5, for each leg."""

import polars as pl

from knockon_offline.policies.infrastructure import with_infrastructure
from knockon_offline.policies.legs import legs_of
from knockon_offline.policies.waits import with_waits
from knockon_schemas.policy_results import Section

# Factors that vary from train to train at one place.
OF_THE_TRAIN = (
    "late_before",
    "slightly_late_before",
    "dwell_overrun",
    "siding_wait",
    "signal_wait",
    "headway_before",
    "headway_after",
    "behind_other_class",
)
# Factors that the timetable or the track fixes for a place, so that only many places can tell their effect.
OF_THE_PLACE = (
    "stop",
    "planned_dwell",
    "supplement",
    "planned_running",
    "junctions",
    "crossings_unofficial",
    "crossings_gated",
    "crossings_bridged",
    "schedule_speed",
    "sidings",
    "incidents",
)
AS_IN_THE_PAPER = (
    *("headway_before", "headway_after", "total_dwell", "siding_wait", "waits_in_siding"),
    *("dwell_short", "dwell_medium", "dwell_long"),
    *("schedule_speed", "real_speed", "time_made_up", "number_of_stops", "incidents"),
    *("behind_other_class", "outbound"),
    *("length_km", "junctions", "sidings", "crossings_bridged", "crossings_gated", "crossings_unofficial"),
    *("junction_ahead", "junction_behind"),
)

_LONGEST_HEADWAY_MINUTES = 60  # beyond this a neighbour makes no difference
_SLIGHTLY_LATE_MINUTES = 3
_SHORTEST_RUN_MINUTES = 0.25  # times given to the minute can make a leg take no time at all


def factors_of(history: pl.DataFrame, sections: list[Section]) -> pl.DataFrame:
    """The legs that were observed. A leg's `weight` is the number of planned legs a day that it stands for."""
    legs = with_waits(with_infrastructure(legs_of(history), sections))
    observed = pl.col("gained").is_not_null()
    weight = (pl.len() / observed.sum()).over("station", "to", "train_class") / pl.col("service_date").n_unique()
    return _with_layout(_with_operation(_with_timetable(legs))).with_columns(weight=weight).filter(observed)


def _with_timetable(legs: pl.DataFrame) -> pl.DataFrame:
    def headway(neighbour: int) -> pl.Expr:
        gap = pl.col("planned_start").diff(neighbour).over("station", "to").abs()
        return gap.fill_null(_LONGEST_HEADWAY_MINUTES).clip(upper_bound=_LONGEST_HEADWAY_MINUTES)

    dwell = pl.col("planned_dwell") + pl.col("dwell_overrun")
    return legs.sort("planned_start", "run", maintain_order=True).with_columns(
        headway_before=headway(1),
        headway_after=headway(-1),
        behind_other_class=(pl.col("train_class").shift().over("station", "to") != pl.col("train_class")).fill_null(
            False
        ),
        total_dwell=dwell,
        dwell_short=dwell.is_between(1, 5, closed="left"),
        dwell_medium=dwell.is_between(5, 10, closed="left"),
        dwell_long=dwell >= 10,
        waits_in_siding=pl.col("siding_wait") > 0,
    )


def _with_operation(legs: pl.DataFrame) -> pl.DataFrame:
    def speed(minutes: pl.Expr) -> pl.Expr:
        return pl.col("length_km") / minutes.clip(_SHORTEST_RUN_MINUTES) * 60

    planned = pl.col("planned_running")
    running = pl.coalesce(pl.col("end") - pl.col("start"), planned + pl.col("gained") - pl.col("overstay"))
    best_running = running.quantile(0.05).over("station", "to", "train_class", "stop")
    return legs.with_columns(
        late_before=pl.col("delay_before").clip(0),
        slightly_late_before=pl.col("delay_before").clip(0, _SLIGHTLY_LATE_MINUTES),
        supplement=planned - best_running,
        time_made_up=planned - running,
        schedule_speed=speed(planned),
        real_speed=speed(running),
    )


def _with_layout(legs: pl.DataFrame) -> pl.DataFrame:
    """A junction is a station with three neighbours or more. A run is outbound if it starts at the busier end."""
    ends = legs.select("first_end", "second_end").unique()
    neighbours = pl.concat([ends["first_end"], ends["second_end"]]).alias("station").value_counts()
    junctions = neighbours.filter(pl.col("count") > 2)["station"].implode()
    runs = legs.unique("run")
    use = dict(pl.concat([runs["origin"], runs["destination"]]).value_counts().iter_rows())
    return legs.with_columns(
        junction_ahead=pl.col("to").is_in(junctions),
        junction_behind=pl.col("station").is_in(junctions),
        outbound=pl.col("origin").replace_strict(use, return_dtype=pl.Int64)
        > pl.col("destination").replace_strict(use, return_dtype=pl.Int64),
    )
