"""A history as legs. A leg is a train's dwell at one station and its run to the next. Times are in minutes."""

import polars as pl

from knockon_stream.inputs.history import RUN, TIMES, canonical

ALL = "all"  # the class or track type where the input does not tell them apart
_RARELY_REPORTED = 0.25
_LARGEST_CHANGE_MINUTES = 60
_LARGEST_DELAY_MINUTES = 12 * 60


def legs_of(history: pl.DataFrame) -> pl.DataFrame:
    """Every planned leg of the runs that reported at all. `gained` is null where an end went unreported."""
    stops = _timing_points(history)
    same_run = pl.col("run") == pl.col("run").shift(-1)
    origin = pl.col("run").is_first_distinct()
    departure_delay = pl.col("actual_departure") - pl.col("scheduled_departure")
    arrival_delay = pl.when(~origin).then(pl.col("actual_arrival") - pl.col("scheduled_arrival"))
    ends = [pl.col("station"), pl.col("to")]
    legs = (
        stops.with_columns(delay_before=pl.coalesce(arrival_delay, departure_delay))
        .with_columns(
            to=pl.col("station").shift(-1),
            delay=pl.col("delay_before").shift(-1),
            planned_start=pl.coalesce("scheduled_departure", "scheduled_arrival"),
            planned_end=pl.coalesce("scheduled_arrival", "scheduled_departure").shift(-1),
            end=pl.coalesce("actual_arrival", pl.when("passes").then("actual_departure")).shift(-1),
            planned_dwell=pl.when(~origin).then(pl.col("scheduled_departure") - pl.col("scheduled_arrival")),
            stop=~origin & ~pl.col("passes"),
            number_of_stops=(~pl.col("passes")).sum().over("run"),
            origin=pl.col("station").first().over("run"),
            destination=pl.col("station").last().over("run"),
            # The time at the station beyond both the timetable and the planned dwell.
            overstay=(departure_delay - arrival_delay.clip(0)).clip(0).fill_null(0),
        )
        .filter(same_run & (pl.col("station") != pl.col("to")) & (pl.col("planned_end") >= pl.col("planned_start")))
        .rename({"actual_departure": "start"})
        .with_columns(
            planned_dwell=pl.col("planned_dwell").clip(0).fill_null(0),
            planned_running=pl.col("planned_end") - pl.col("planned_start"),
            first_end=pl.min_horizontal(ends),
            second_end=pl.max_horizontal(ends),
        )
    )
    credible = ((pl.col("delay") - pl.col("delay_before")).abs() <= _LARGEST_CHANGE_MINUTES) & (
        pl.col("delay").abs() <= _LARGEST_DELAY_MINUTES
    )
    return legs.with_columns(
        section=pl.struct("first_end", "second_end").rank("dense"),
        gained=pl.when(credible).then(pl.col("delay").clip(0) - pl.col("delay_before").clip(0)),
        overstay=pl.when(pl.col("overstay") <= _LARGEST_CHANGE_MINUTES).then("overstay").otherwise(0),
    ).drop("scheduled_arrival", "scheduled_departure", "actual_arrival", "passes")


def _timing_points(history: pl.DataFrame) -> pl.DataFrame:
    """A station that hardly ever reports is left out, so that the legs on either side become one."""
    reported = pl.col("actual_arrival").is_not_null() | pl.col("actual_departure").is_not_null()
    return (
        canonical(history)
        .filter(~pl.col("cancelled"), pl.coalesce("scheduled_arrival", "scheduled_departure").is_not_null())
        .select(
            *RUN,
            "station",
            "passes",
            pl.col(TIMES).dt.epoch("ms") / 60_000,
            pl.col("train_class").fill_null(ALL),
            run=pl.struct(RUN).rle_id(),
        )
        .filter(reported.any().over("run"))
        .filter(reported.mean().over("station") >= _RARELY_REPORTED)
    )
