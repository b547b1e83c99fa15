"""Why a train overstayed at a station: for a single line, behind another train, or in its own dwell."""

import polars as pl

# How long after another train has gone by it can still be the reason for waiting.
_SINGLE_LINE_MINUTES = 5
_HEADWAY_MINUTES = 3
_NEARLY_ALWAYS = 0.99


def with_waits(legs: pl.DataFrame) -> pl.DataFrame:
    """Split `overstay` into `siding_wait`, `signal_wait` and `dwell_overrun`, and name the train waited for."""
    entered = pl.coalesce("start", pl.col("end") - pl.col("planned_running"), "planned_start")
    legs = legs.sort(entered, "run", "planned_start")
    on_section = pl.col("station", "end", "planned_end", "train_id").shift().over("section")
    in_direction = pl.col("start", "planned_start", "train_id").shift().over("station", "to")
    legs = legs.with_columns(on_section.name.suffix("_before"), in_direction.name.suffix("_ahead"))

    # Where the track is not known, a wait that may have been for a single line is not blamed on the dwell.
    clear_for = pl.col("start") - pl.col("end_before")
    just_met = (pl.col("station_before") != pl.col("station")) & clear_for.is_between(0, _SINGLE_LINE_MINUTES)
    one_at_a_time = (clear_for >= 0).mean().over("section") >= _NEARLY_ALWAYS
    single = pl.col("track") == "single"
    shares_track = (single | ((pl.col("track") != "double") & (just_met | one_at_a_time))).fill_null(False)

    def either(sharing: pl.Expr | int, following: pl.Expr | int) -> pl.Expr:
        return pl.when(shares_track).then(sharing).otherwise(following)

    ready = pl.col("start") - pl.col("overstay")
    released = pl.min_horizontal("start", pl.col("cleared") + pl.col("margin"))
    was_in_the_way = pl.col("cleared") <= pl.col("start")
    return (
        legs.with_columns(
            blocker=either(pl.col("train_id_before"), pl.col("train_id_ahead")),
            cleared=either(pl.col("end_before"), pl.col("start_ahead")),
            planned_cleared=either(pl.col("planned_end_before"), pl.col("planned_start_ahead")),
            margin=either(_SINGLE_LINE_MINUTES, _HEADWAY_MINUTES),
        )
        .with_columns(wait=pl.when(was_in_the_way).then((released - ready).clip(0)).otherwise(0))
        .with_columns(
            siding_wait=pl.col("wait") * single,
            signal_wait=pl.col("wait") * ~single,
            dwell_overrun=(pl.col("overstay") - pl.col("wait")).round(6).clip(0) * pl.col("stop"),
        )
    )
