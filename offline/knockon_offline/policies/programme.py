"""The linear programme: the least delay for the least money, with all the policies together.

A variable is the share of one project that is carried out, so each factor stays between its present value and the
best observed. Projects overlap, and on no section may they together save more lateness than arises there.
"""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import linprog

from knockon_offline.policies.projects import Projects, yearly_worth
from knockon_schemas.policy_results import Costs, FactorChange, Programme, Spending

_BUDGET_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0)  # of what the best mix costs


def optimise(candidates: list[Projects], legs: pl.DataFrame, costs: Costs) -> Programme:
    """The value of time makes the two objectives one. The front holds cost to a budget instead."""
    if not candidates:
        nothing = Spending(cost=0, benefit=0, minutes_saved_per_day=0, cost_by_policy={})
        return Programme(best=nothing, factors=[], front=[])
    lost = legs.group_by("section").agg(lost=(pl.col("gained").clip(0) * pl.col("weight")).sum()).sort("section")
    savings = sparse.hstack([_savings(each, lost["section"].to_numpy()) for each in candidates]).tocsr()
    saved = savings.sum(axis=0)
    cost = np.concatenate([each.places["cost"] for each in candidates])
    owner = np.concatenate([[each.entry.name] * each.places.height for each in candidates])
    worth, limits = yearly_worth(costs), lost["lost"].to_numpy()

    def spending(shares: np.ndarray) -> Spending:
        by_policy = {str(name): float((cost * shares)[owner == name].sum()) for name in dict.fromkeys(owner)}
        minutes = float(saved @ shares)
        return Spending(
            cost=cost @ shares, benefit=minutes * worth, minutes_saved_per_day=minutes, cost_by_policy=by_policy
        )

    best = linprog(cost / worth - saved, savings, limits, bounds=(0, 1)).x
    with_budget = sparse.vstack([savings, cost[None, :] / worth])
    front = [
        linprog(1e-6 * cost / worth - saved, with_budget, [*limits, share * cost @ best / worth], bounds=(0, 1)).x
        for share in _BUDGET_SHARES
    ]
    return Programme(
        best=spending(best), factors=_factor_changes(candidates, best, legs), front=list(map(spending, front))
    )


def _savings(projects: Projects, sections: np.ndarray) -> sparse.coo_array:
    """Minutes a day, by section and project."""
    cells = (
        projects.legs.join(projects.places.select("place").with_row_index("project"), on="place", maintain_order="left")
        .group_by("section", "project")
        .agg((pl.col("saved") * pl.col("weight")).sum())
    )
    at = np.searchsorted(sections, cells["section"].to_numpy()), cells["project"].to_numpy()
    return sparse.coo_array((cells["saved"].to_numpy(), at), shape=(len(sections), projects.places.height))


def _factor_changes(candidates: list[Projects], shares: np.ndarray, legs: pl.DataFrame) -> list[FactorChange]:
    moved: dict[str, float] = defaultdict(float)
    ends = np.cumsum([each.places.height for each in candidates])
    for each, its_shares in zip(candidates, np.split(shares, ends[:-1]), strict=True):
        done = each.legs.join(
            each.places.select("place", done=pl.Series(its_shares)), on="place", maintain_order="left"
        )
        totals = done.select((pl.col("change").struct.unnest() * pl.col("weight") * pl.col("done")).sum())
        for factor, total in totals.row(0, named=True).items():
            moved[factor] += total
    changes = []
    for factor, total in moved.items():
        known = legs.select("weight", value=pl.col(factor).cast(pl.Float64)).drop_nulls()
        if abs(total) > 1e-9 and known.height:
            mean = float(np.average(known["value"], weights=known["weight"]))
            changes.append(FactorChange(factor=factor, mean=mean, optimal=mean + total / float(known["weight"].sum())))
    return changes
