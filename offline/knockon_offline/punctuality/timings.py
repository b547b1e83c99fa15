"""The stretches and dwells whose planned time nearly always proves too short or too long."""

import polars as pl

from knockon_offline.punctuality.selection import Selection
from knockon_schemas.history_table import RUN, TIMES

NEARLY_ALWAYS = 0.8
FEWEST_RUNS = 10
NOTICEABLE_S = 30  # reports in whole minutes can be this far from a timetable in half minutes
HURRIED_FROM_S = 180  # a train this late uses what spare time there is, up to its delay


def stretches(history: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    """From a departure to the next timing point, which may be a passing point."""
    stops = _stops(history)
    reaches = pl.col("scheduled_arrival").is_not_null()
    spans = stops.select(
        "train_id",
        "line",
        from_station="station",
        to_station=pl.col("station").shift(-1),
        planned_start_s="scheduled_departure",
        start_s="actual_departure",
        planned_end_s=pl.when(reaches).then("scheduled_arrival").when("passes").then("scheduled_departure").shift(-1),
        end_s=pl.when(reaches).then("actual_arrival").otherwise("actual_departure").shift(-1),
        same_run=pl.col("run") == pl.col("run").shift(-1),
    )
    place = ["from_station", "to_station"]
    return _misfits(spans.filter("same_run", selection.matches(place)), place)


def dwells(history: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    """Each way apart, since crossings and connections make them differ."""
    spans = _stops(history).select(
        "train_id",
        "line",
        "station",
        "passes",
        towards=pl.when(pl.col("run") == pl.col("run").shift(-1)).then(pl.col("station").shift(-1)),
        planned_start_s="scheduled_arrival",
        start_s="actual_arrival",
        planned_end_s="scheduled_departure",
        end_s="actual_departure",
    )
    calls = spans.filter(~pl.col("passes"), pl.col("towards").is_not_null(), selection.matches())
    return _misfits(calls, ["station", "towards"])


def _stops(history: pl.DataFrame) -> pl.DataFrame:
    """A cancelled stop keeps its place but loses its times, so that no stretch is measured across it."""
    times = [pl.when(~pl.col("cancelled")).then(pl.col(name).dt.epoch("s")).alias(name) for name in TIMES]
    return history.with_columns(*times, run=pl.struct(RUN).rle_id())


def _misfits(spans: pl.DataFrame, place: list[str]) -> pl.DataFrame:
    """Trains are judged together if they have the same planned time there, to the half minute."""
    before_s, after_s = pl.col("start_s") - pl.col("planned_start_s"), pl.col("end_s") - pl.col("planned_end_s")
    spans = spans.filter(pl.col("end_s") >= pl.col("start_s"), pl.col("planned_end_s") >= pl.col("planned_start_s"))
    spans = spans.with_columns(
        planned_s=pl.col("planned_end_s") - pl.col("planned_start_s"),
        late_s=before_s,
        change_s=after_s - before_s,
        lost_s=after_s - before_s.clip(0),  # an early train that waits for its time loses nothing
    ).with_columns(half_minutes=(pl.col("planned_s") + 15) // 30)
    group = [*place, "half_minutes"]
    # Spare time may show only in late trains, since punctual ones use it up.
    hurried = spans.filter(pl.col("late_s") >= HURRIED_FROM_S)
    found = [
        _nearly_always(spans, group, "lost_s", 1).with_columns(verdict=pl.lit("loses time")),
        *(
            _nearly_always(judged, group, "change_s", -1).with_columns(verdict=pl.lit("time to spare"))
            for judged in (spans, hurried)
        ),
    ]
    largest_first = (pl.col("usual_s") - pl.col("planned_s")).abs() * pl.col("runs")
    misfits = pl.concat(found).unique(group, keep="first").sort(-largest_first, *group)
    return misfits.drop("half_minutes")


def _nearly_always(spans: pl.DataFrame, group: list[str], difference: str, sign: int) -> pl.DataFrame:
    planned_s, difference_s = pl.col("planned_s").median(), pl.col(difference)
    return (
        spans.group_by(group)
        .agg(
            runs=pl.len(),
            share=(sign * difference_s > NOTICEABLE_S).mean(),
            planned_s=planned_s,
            usual_s=(planned_s + difference_s.median()).clip(0),
            fitting_s=(planned_s + difference_s.quantile(NEARLY_ALWAYS, "linear")).clip(0),
        )
        .filter(pl.col("runs") >= FEWEST_RUNS, pl.col("share") >= NEARLY_ALWAYS)
        .with_columns(pl.col("planned_s", "usual_s", "fitting_s").round().cast(pl.Int64))
    )
