"""A measure at each place where it could be taken: the lateness that it would save, and its cost."""

from dataclasses import dataclass

import polars as pl

from knockon_offline.policies.catalogue import DAYS_A_YEAR, Entry, Measure
from knockon_offline.policies.regression import Fit, Group
from knockon_schemas.policy_results import Costs

_GROUP = ("train_class", "track")


@dataclass(frozen=True)
class Projects:
    """`places` has a row for each project. `legs` has those that they touch, with each factor's `change`."""

    entry: Entry
    places: pl.DataFrame  # place, stations, saved_a_day, benefit, cost, ratio
    legs: pl.DataFrame

    def only(self, places: pl.DataFrame) -> "Projects":
        return Projects(self.entry, places, self.legs.join(places, on="place", how="semi", maintain_order="left"))


def changes(legs: pl.DataFrame, entry: Entry, measure: Measure) -> pl.DataFrame:
    """The legs on which the measure would change anything."""
    return legs.select(
        *_GROUP,
        *entry.place_names,
        "run",
        "section",
        "cluster",
        "weight",
        "gained",
        place=entry.place,
        change=pl.struct(change.fill_null(0).alias(factor) for factor, change in measure.change.items()),
        capital=measure.capital,
        per_leg=measure.per_leg.fill_null(0),
    ).filter((pl.col("change").struct.field(measure.lever) != 0).any().over("place", *_GROUP))


def daily_change(legs: pl.DataFrame) -> dict[Group, dict[str, float]]:
    """How far each factor moves in a day, summed over the legs of each group."""
    totals = legs.group_by(_GROUP).agg((pl.col("change").struct.unnest() * pl.col("weight")).sum()).sort(_GROUP)
    return {(row.pop("train_class"), row.pop("track")): row for row in totals.iter_rows(named=True)}


def projects(legs: pl.DataFrame, entry: Entry, measure: Measure, fits: dict[Group, Fit], costs: Costs) -> Projects:
    """Equation 6 at each place, from the groups in `fits`. No place saves more lateness than arises there."""
    saved = pl.lit(None, pl.Float64)
    for (train_class, track), fit in fits.items():
        estimates = dict(zip(fit.factors, fit.estimates, strict=True))
        effects = (pl.col("change").struct.field(factor) * estimates.get(factor, 0) for factor in measure.change)
        member = (pl.col("train_class") == train_class) & (pl.col("track") == track)
        saved = pl.when(member).then(-pl.sum_horizontal(effects)).otherwise(saved)
    legs = legs.with_columns(saved=saved).drop_nulls("saved")

    saved_a_day = (pl.col("saved") * pl.col("weight")).sum()
    lost_a_day = (pl.col("gained").clip(0) * pl.col("weight")).sum()
    within_bounds = pl.when(saved_a_day > lost_a_day).then(lost_a_day / saved_a_day).otherwise(1).over("place")
    legs = legs.with_columns(share=within_bounds).with_columns(
        pl.col("saved") * pl.col("share"),
        change=pl.struct(pl.col("change").struct.unnest() * pl.col("share")),
    )
    places = (
        legs.group_by("place", maintain_order=True)
        .agg(
            pl.col(entry.place_names).first(),
            saved_a_day=saved_a_day,
            cost=pl.col("capital").max() * costs.yearly(1) + (pl.col("per_leg") * pl.col("weight")).sum() * DAYS_A_YEAR,
        )
        .filter(pl.col("cost") > 0)
        .with_columns(stations=pl.concat_list(entry.place_names))
        .with_columns(benefit=pl.col("saved_a_day") * yearly_worth(costs))
        .with_columns(ratio=pl.col("benefit") / pl.col("cost"))
        .sort(pl.col("ratio").round(9), "place", descending=[True, False])
    )
    return Projects(entry, places, legs)


def yearly_worth(costs: Costs) -> float:
    """Of one train being a minute less late every day."""
    return DAYS_A_YEAR * costs.passengers * costs.value_of_time
