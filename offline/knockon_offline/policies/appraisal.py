"""One policy's benefit over its cost, how sure that is, and whether to recommend it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from knockon_offline.policies.catalogue import Entry
from knockon_offline.policies.clusters import LATE_MINUTES
from knockon_offline.policies.projects import Projects, changes, daily_change, projects, yearly_worth
from knockon_offline.policies.regression import FEWEST_SECTIONS, Fit, Group
from knockon_schemas.policy_results import Costs, Place, Policy, Verdict

_NORMAL_95 = 1.96


@dataclass(frozen=True)
class Appraisal:
    policy: Policy
    supported: list[Projects]  # everywhere that a significant effect applies, whether or not it pays


def appraise(
    number: int, entry: Entry, legs: pl.DataFrame, fits: dict[Group, Fit], costs: Costs, clusters: int
) -> Appraisal | None:
    """None if no regression could estimate the policy's factor."""
    touched = [changes(legs, entry, measure) for measure in entry.measures]
    tests = [
        (position, group, *fits[group].effect(change))
        for position, measure in enumerate(entry.measures)
        for group, change in daily_change(touched[position]).items()
        if group in fits and measure.lever in fits[group].factors
    ]
    if not tests:
        return None
    # Each measure and group is one more chance of a fluke, so together they share the 5% (Bonferroni).
    confidence = 1 - 0.05 / len(tests)
    significant = [test for test in tests if -test[2] > test[3] * fits[test[1]].errors_to_span(confidence)]
    everywhere = [
        projects(touched[position], entry, measure, used, costs)
        for position, measure in enumerate(entry.measures)
        if (used := {group: fits[group] for tested, group, *_ in significant or tests if tested == position})
    ]
    chosen = _worth_doing(everywhere) if significant else everywhere
    places = pl.concat(each.places for each in chosen)
    if places.is_empty():
        return None

    benefit, cost = float(places["benefit"].sum()), float(places["cost"].sum())
    margin = _margin_minutes(chosen, fits) * yearly_worth(costs)
    verdict = _verdict(benefit, margin, cost, bool(significant))
    policy = Policy(
        policy=entry.name,
        number=number,
        title=entry.title,
        benefit=benefit,
        cost=cost,
        ratio=benefit / cost,
        ratio_low=(benefit - margin) / cost,
        ratio_high=(benefit + margin) / cost,
        minutes_saved_per_day=float(places["saved_a_day"].sum()),
        verdict=verdict,
        recommended=verdict == "recommended",
        places=_places(chosen, legs, clusters, yearly_worth(costs)) if verdict == "recommended" else [],
    )
    return Appraisal(policy, everywhere if policy.recommended else [])


def why_not_estimated(entry: Entry) -> str:
    levers = " or ".join(measure.lever for measure in entry.measures)
    return f"{levers} varies too little here, or over too few legs or sections (it may take {FEWEST_SECTIONS})"


def _verdict(benefit: float, margin: float, cost: float, significant: bool) -> Verdict:
    if benefit + margin < 0:
        return "wrong sign"
    if not significant or benefit <= margin:
        return "insignificant"
    return "recommended" if benefit > cost else "does not pay"


def _worth_doing(everywhere: list[Projects]) -> list[Projects]:
    """The projects that pay or, if none does, the best."""
    best = max((ratio for each in everywhere for ratio in each.places["ratio"]), default=1)
    return [each.only(each.places.filter(pl.col("ratio") >= min(best, 1))) for each in everywhere]


def _margin_minutes(chosen: list[Projects], fits: dict[Group, Fit]) -> float:
    """Half the 95% interval of the minutes saved a day: from the coefficients, and from which runs were seen.

    The groups share runs and sections, so their errors are added as if they all erred together.
    """
    coefficients = sum(
        fits[group].effect(change)[1] * fits[group].errors_to_span()
        for each in chosen
        for group, change in daily_change(each.legs).items()
    )
    unusual = (pl.col("saved") - pl.col("saved").mean().over("section", "place", "train_class")) * pl.col("weight")
    by_run = (
        pl.concat(each.legs.select("run", unusual) for each in chosen)
        .group_by("run", maintain_order=True)
        .sum()["saved"]
    )
    return float(np.hypot(coefficients, _NORMAL_95 * np.linalg.norm(by_run.to_numpy())))


def _places(chosen: list[Projects], legs: pl.DataFrame, clusters: int, worth: float) -> list[Place]:
    def summed(legs: pl.DataFrame, value: pl.Expr) -> dict[tuple[int, int], float]:
        sums = legs.group_by("place", "cluster").agg((value * pl.col("weight")).sum())
        return {(place, cluster): total for place, cluster, total in sums.iter_rows()}

    benefits = summed(pl.concat(each.legs.drop("change") for each in chosen), pl.col("saved") * worth)
    losses = summed(legs.with_columns(place=chosen[0].entry.place), pl.col("gained") >= LATE_MINUTES)
    totals = pl.concat(each.places for each in chosen).group_by("place", maintain_order=True)
    places = []
    for place, stations, benefit, cost in totals.agg(pl.col("stations").first(), pl.sum("benefit", "cost")).iter_rows():
        shares = [benefits.get((place, cluster), 0) for cluster in range(clusters)]
        enough = min(cost, max(shares, default=0))
        places.append(
            Place(
                name=" to ".join(stations),
                stations=stations,
                benefit=benefit,
                cost=cost,
                ratio=benefit / cost,
                clusters=[cluster for cluster, share in enumerate(shares) if share >= enough and share > 0],
                usual_losses_per_day=[losses.get((place, cluster), 0) for cluster in range(clusters)],
            )
        )
    return sorted(places, key=lambda place: -place.ratio)
