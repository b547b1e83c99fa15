"""Tables in which a stop's row says when the train left the stop before."""

import polars as pl

COLUMN = "actual_previous_departure"
UNPLACED = "departures from a stop that has no row"


def moved_back(rows: pl.DataFrame) -> pl.DataFrame:
    """Give each such time to the row before, and leave in `COLUMN` those that cannot be. Rows must be numbered.

    The row before is not the stop before if another run, numbered in the same way, has a stop between the two.
    """
    stops = rows.select("run", at=pl.int_range(pl.len()), stop=pl.struct("station", "stop_sequence").rank("dense"))
    stops = stops.with_columns(following=pl.col("stop").shift(-1).over("run"))
    may_skip = rows["stop_sequence"].diff().shift(-1) > 1
    pairs = stops.filter(may_skip).select("stop", "following").drop_nulls().unique()
    apart = (
        stops.drop("following")
        .join(pairs, on="stop")
        .join(stops.select("run", following="stop", following_at="at"), on=["run", "following"])
        .filter(pl.col("following_at") > pl.col("at") + 1)
    )
    skips = stops.join(apart, on=["stop", "following"], how="semi")["at"]
    is_next = (pl.col("run") == pl.col("run").shift(-1)) & ~pl.int_range(pl.len()).is_in(skips.implode())
    return rows.with_columns(
        pl.coalesce("actual_departure", pl.when(is_next).then(pl.col(COLUMN).shift(-1))),
        pl.when(~is_next.shift().fill_null(False)).then(COLUMN).alias(COLUMN),
    )
