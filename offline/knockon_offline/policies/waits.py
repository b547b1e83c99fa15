"""Why a train overstayed at a station: for a single line, behind another train, or in its own dwell."""

import polars as pl

# How long after another train has gone by it can still be the reason for waiting.
_SINGLE_LINE_MINUTES = 5
_HEADWAY_MINUTES = 3


def with_waits(legs: pl.DataFrame) -> pl.DataFrame:
    """Split `overstay` into `siding_wait`, `signal_wait` and `dwell_overrun`, and name the train waited for."""
    entered = pl.coalesce("start", pl.col("end") - pl.col("planned_running"), "planned_start")
    legs = legs.sort(entered, "run", "planned_start")
    before = {name: pl.col(name).shift().over("section") for name in ("station", "end", "planned_end", "train_id")}
    ahead = {name: pl.col(name).shift().over("station", "to") for name in ("start", "planned_start", "train_id")}

    # Where the track is not known, a wait just after a train has come the other way is not blamed on the dwell.
    met = (before["station"] != pl.col("station")) & (pl.col("start") - before["end"]).is_between(
        0, _SINGLE_LINE_MINUTES
    )
    single = pl.col("track") == "single"
    shares_track = (single | ((pl.col("track") != "double") & met)).fill_null(False)

    def either(sharing: pl.Expr | int, following: pl.Expr | int) -> pl.Expr:
        return pl.when(shares_track).then(sharing).otherwise(following)

    ready = pl.col("start") - pl.col("overstay")
    released = pl.min_horizontal("start", pl.col("cleared") + pl.col("margin"))
    was_in_the_way = pl.col("cleared") <= pl.col("start")
    return (
        legs.with_columns(
            blocker=either(before["train_id"], ahead["train_id"]),
            cleared=either(before["end"], ahead["start"]),
            planned_cleared=either(before["planned_end"], ahead["planned_start"]),
            margin=either(_SINGLE_LINE_MINUTES, _HEADWAY_MINUTES),
        )
        .with_columns(wait=pl.when(was_in_the_way).then((released - ready).clip(0)).otherwise(0))
        .with_columns(
            siding_wait=pl.col("wait") * single,
            signal_wait=pl.col("wait") * ~single,
            dwell_overrun=(pl.col("overstay") - pl.col("wait")).round(6).clip(0) * pl.col("stop"),
        )
    )
